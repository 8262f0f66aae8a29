//! Funds that an account owns but cannot spend, each under a reason that a module chooses.
//! An account's holds always sum to its reserved balance.

use crate::{
    Balances, Error, Event,
    ledger::{Emptying, add},
};
use mortise_framework::prelude::*;
use mortise_system::{AccountData, update_account};

/// The most reasons for which one account can have funds on hold.
pub const MAX_HOLDS: usize = 16;

/// The name of a hold, such as `*b"staking "`. Each module uses its own.
pub type HoldReason = [u8; 8];

#[derive(Encode, Decode, TypeInfo)]
pub(crate) struct Hold {
    id: HoldReason,
    amount: Balance,
}

impl Balances {
    /// What `who` has on hold for `reason`.
    pub fn held(&self, reason: HoldReason, who: &AccountId) -> Balance {
        self.holds.get(who).iter().find(|hold| hold.id == reason).map_or(0, |hold| hold.amount)
    }

    /// Puts free funds on hold. The existential deposit must stay free.
    pub fn hold(
        &self,
        reason: HoldReason,
        who: &AccountId,
        amount: Balance,
    ) -> Result<(), DispatchError> {
        self.change_hold(reason, who, |balance, held| {
            self.take_free(balance, amount, Emptying::Refused)?;
            Ok(add(held, amount))
        })?;
        self.events.emit(Event::Reserved { who: *who, amount });
        Ok(())
    }

    /// Frees funds that are on hold.
    pub fn release(
        &self,
        reason: HoldReason,
        who: &AccountId,
        amount: Balance,
    ) -> Result<(), DispatchError> {
        self.change_hold(reason, who, |balance, held| {
            let left = held.checked_sub(amount).ok_or(Error::InsufficientHold)?;
            balance.free = add(balance.free, amount);
            Ok(left)
        })?;
        self.events.emit(Event::Unreserved { who: *who, amount });
        Ok(())
    }

    /// Burns up to `amount` of what is on hold for `reason`, and answers how much that was.
    pub fn slash(&self, reason: HoldReason, who: &AccountId, amount: Balance) -> Balance {
        let amount = amount.min(self.held(reason, who));
        if amount > 0 {
            self.change_hold(reason, who, |_, held| Ok(held - amount))
                .expect("lowering a hold needs no new place in the list");
            self.lower_issuance(amount);
            self.events.emit(Event::Slashed { who: *who, amount });
        }
        amount
    }

    /// Sets the hold to what `change` makes of it, and the reserved balance to match.
    fn change_hold(
        &self,
        reason: HoldReason,
        who: &AccountId,
        change: impl FnOnce(&mut AccountData, Balance) -> Result<Balance, Error>,
    ) -> Result<(), DispatchError> {
        let entry = self.holds.entry(who);
        let mut holds = entry.get();
        let held = holds.iter().find(|hold| hold.id == reason).map_or(0, |hold| hold.amount);
        holds.retain(|hold| hold.id != reason);
        update_account(who, |balance| {
            let amount = change(balance, held)?;
            if amount > 0 {
                holds.try_push(Hold { id: reason, amount }).or(Err(Error::TooManyHolds))?;
            }
            balance.reserved = holds.iter().map(|hold| hold.amount).fold(0, add);
            Ok(())
        })
        .map_err(|error| self.errors.raise(error))?;
        if holds.is_empty() {
            entry.remove();
        } else {
            entry.set(&holds);
        }
        Ok(())
    }
}
