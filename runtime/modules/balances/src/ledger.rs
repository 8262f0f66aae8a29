//! The arithmetic of free balances.
//!
//! No balance can overflow, because their sum is the total issuance and that is checked whenever
//! it grows.

use crate::{Balances, Error, Event};
use mortise_framework::prelude::*;
use mortise_system::{AccountData, update_account};

/// Whether a withdrawal may take an account below the existential deposit.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Emptying {
    Allowed,
    Refused,
}

impl Emptying {
    pub(crate) fn unless(keep_alive: bool) -> Self {
        if keep_alive { Self::Refused } else { Self::Allowed }
    }
}

pub(crate) fn add(balance: Balance, amount: Balance) -> Balance {
    balance.checked_add(amount).expect("the total issuance bounds every sum of balances")
}

impl Balances {
    /// The existential deposit, or one if that is zero: an account with nothing does not exist.
    pub(crate) fn minimum(&self) -> Balance {
        self.existential_deposit.max(1)
    }

    /// Takes `amount` from the free balance, and answers the dust that went with it.
    pub(crate) fn take_free(
        &self,
        balance: &mut AccountData,
        amount: Balance,
        emptying: Emptying,
    ) -> Result<Balance, Error> {
        let left = balance.free.checked_sub(amount).ok_or(Error::InsufficientBalance)?;
        if left >= self.minimum() {
            balance.free = left;
            return Ok(0);
        }
        ensure!(emptying == Emptying::Allowed && balance.reserved == 0, Error::Expendability);
        balance.free = 0;
        Ok(left)
    }

    fn withdraw(&self, who: &AccountId, amount: Balance, emptying: Emptying) -> Result<(), Error> {
        let dust = update_account(who, |balance| self.take_free(balance, amount, emptying))?;
        if dust > 0 {
            self.lower_issuance(dust);
            self.events.emit(Event::DustLost { account: *who, amount: dust });
        }
        Ok(())
    }

    fn deposit(&self, who: &AccountId, amount: Balance) -> Result<(), Error> {
        let is_new = update_account(who, |balance| {
            let is_new = balance.free == 0;
            balance.free = add(balance.free, amount);
            ensure!(balance.free >= self.minimum(), Error::ExistentialDeposit);
            Ok::<_, Error>(is_new)
        })?;
        if is_new {
            self.events.emit(Event::Endowed { account: *who, free_balance: amount });
        }
        Ok(())
    }

    /// The caller must undo the writes if this fails, as dispatch does.
    pub(crate) fn move_funds(
        &self,
        from: &AccountId,
        to: &AccountId,
        amount: Balance,
        emptying: Emptying,
    ) -> Result<(), Error> {
        if from == to {
            // Withdrawing first could burn dust that the deposit would have saved.
            ensure!(self.free(from) >= amount, Error::InsufficientBalance);
            return Ok(());
        }
        self.withdraw(from, amount, emptying)?;
        self.deposit(to, amount)?;
        self.events.emit(Event::Transfer { from: *from, to: *to, amount });
        Ok(())
    }

    pub(crate) fn create(&self, who: &AccountId, amount: Balance) -> Result<(), Error> {
        let issuance = self.total_issuance.get().checked_add(amount);
        let issuance = issuance.ok_or(Error::IssuanceOverflow)?;
        self.deposit(who, amount)?;
        self.total_issuance.set(&issuance);
        Ok(())
    }

    pub(crate) fn destroy(
        &self,
        who: &AccountId,
        amount: Balance,
        emptying: Emptying,
    ) -> Result<(), Error> {
        self.withdraw(who, amount, emptying)?;
        self.lower_issuance(amount);
        Ok(())
    }

    pub(crate) fn lower_issuance(&self, amount: Balance) {
        self.total_issuance.update(|issuance| {
            *issuance = issuance.checked_sub(amount).expect("the issuance includes every balance");
        });
    }
}
