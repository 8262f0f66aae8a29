//! The chain's currency: transfers, burns and holds.
//!
//! The total issuance always equals the sum of all free and held balances. An account that has
//! any funds keeps at least the existential deposit free.

#![no_std]

extern crate alloc;

mod benchmarks;
mod genesis;
mod holds;
mod ledger;

pub use genesis::BalancesGenesis;
pub use holds::{HoldReason, MAX_HOLDS};

use holds::Hold;
use ledger::Emptying;
use mortise_framework::prelude::*;

/// The chain's currency.
#[derive(Module)]
#[module(hooks, genesis, benchmarks)]
pub struct Balances {
    /// The sum of all balances, free and held.
    total_issuance: Value<Balance, OrDefault>,
    /// What each account has on hold, and why.
    holds: Map<AccountId, BoundedVec<Hold, MAX_HOLDS>, OrDefault>,
    events: Events<Event>,
    errors: Errors<Error>,
    /// The least free balance of an account. What is left below it is burned.
    pub existential_deposit: Balance,
}

/// The events of `Balances`.
#[derive(Encode, TypeInfo)]
#[allow(missing_docs)]
pub enum Event {
    /// An account received its first funds.
    #[codec(index = 0)]
    Endowed { account: AccountId, free_balance: Balance },
    /// An account fell below the existential deposit, and the rest was burned.
    #[codec(index = 1)]
    DustLost { account: AccountId, amount: Balance },
    /// Funds moved between two accounts.
    #[codec(index = 2)]
    Transfer { from: AccountId, to: AccountId, amount: Balance },
    /// Root set an account's free balance.
    #[codec(index = 3)]
    BalanceSet { who: AccountId, free: Balance },
    /// Funds were put on hold.
    #[codec(index = 4)]
    Reserved { who: AccountId, amount: Balance },
    /// Funds on hold became free.
    #[codec(index = 5)]
    Unreserved { who: AccountId, amount: Balance },
    /// Funds on hold were burned.
    #[codec(index = 9)]
    Slashed { who: AccountId, amount: Balance },
    /// New funds were made.
    #[codec(index = 10)]
    Minted { who: AccountId, amount: Balance },
    /// Free funds were burned.
    #[codec(index = 11)]
    Burned { who: AccountId, amount: Balance },
}

/// Why funds could not move.
#[derive(Debug, PartialEq, Encode, TypeInfo)]
pub enum Error {
    /// The account's free balance is too low.
    InsufficientBalance,
    /// The receiving account would have less than the existential deposit.
    ExistentialDeposit,
    /// The account must keep the existential deposit free.
    Expendability,
    /// The account has funds on hold for too many reasons.
    TooManyHolds,
    /// Less than that is on hold for this reason.
    InsufficientHold,
    /// The total issuance would be too large to count.
    IssuanceOverflow,
}

/// The most at which any block of the reference runtime takes 10,000.
const TRANSFER: Weight = Weight::nanos(1_900).reads(2).writes(2);
/// Emptying an account also burns its dust.
const EMPTYING_TRANSFER: Weight = Weight::micros(5).reads(4).writes(3);

#[calls]
impl Balances {
    /// Sends `value` to `dest`. If less than the existential deposit is left, that is burned.
    #[call(index = 0, weight = EMPTYING_TRANSFER)]
    pub fn transfer_allow_death(
        &self,
        Signed(from): Signed,
        dest: MultiAddress,
        Compact(value): Compact<Balance>,
    ) -> Outcome<Error> {
        Ok(self.move_funds(&from, &dest.account()?, value, Emptying::Allowed)?)
    }

    /// Like `transfer_allow_death`, but root chooses the sender.
    #[call(index = 2, weight = EMPTYING_TRANSFER)]
    pub fn force_transfer(
        &self,
        _: Root,
        source: MultiAddress,
        dest: MultiAddress,
        Compact(value): Compact<Balance>,
    ) -> Outcome<Error> {
        Ok(self.move_funds(&source.account()?, &dest.account()?, value, Emptying::Allowed)?)
    }

    /// Sends `value` to `dest`, unless the sender would have less than the existential deposit.
    #[call(index = 3, weight = TRANSFER)]
    pub fn transfer_keep_alive(
        &self,
        Signed(from): Signed,
        dest: MultiAddress,
        Compact(value): Compact<Balance>,
    ) -> Outcome<Error> {
        Ok(self.move_funds(&from, &dest.account()?, value, Emptying::Refused)?)
    }

    /// Sends all free funds to `dest`. The existential deposit stays if `keep_alive` is set or
    /// the sender has funds on hold.
    #[call(index = 4, weight = EMPTYING_TRANSFER)]
    pub fn transfer_all(
        &self,
        Signed(from): Signed,
        dest: MultiAddress,
        keep_alive: bool,
    ) -> Outcome<Error> {
        let balance = mortise_system::account(&from).data;
        let kept = if keep_alive || balance.reserved > 0 { self.minimum() } else { 0 };
        let value = balance.free.saturating_sub(kept);
        Ok(self.move_funds(&from, &dest.account()?, value, Emptying::unless(keep_alive))?)
    }

    /// Sets the free balance of `who`, and changes the total issuance to match. Less than the
    /// existential deposit counts as zero.
    #[call(index = 8, weight = Weight::micros(5).reads(3).writes(2))]
    pub fn force_set_balance(
        &self,
        _: Root,
        who: MultiAddress,
        Compact(new_free): Compact<Balance>,
    ) -> Outcome<Error> {
        let who = who.account()?;
        let free = if new_free < self.minimum() { 0 } else { new_free };
        let old = self.free(&who);
        if free > old {
            self.create(&who, free - old)?;
        } else {
            self.destroy(&who, old - free, Emptying::Allowed)?;
        }
        self.events.emit(Event::BalanceSet { who, free });
        Ok(())
    }

    /// Burns `value` of the caller's free funds. Unless `keep_alive` is set, that may empty the
    /// account.
    #[call(index = 10, name = "burn", weight = Weight::micros(5).reads(3).writes(2))]
    pub fn burn_own(
        &self,
        Signed(who): Signed,
        Compact(value): Compact<Balance>,
        keep_alive: bool,
    ) -> Outcome<Error> {
        self.destroy(&who, value, Emptying::unless(keep_alive))?;
        self.events.emit(Event::Burned { who, amount: value });
        Ok(())
    }
}

/// For other modules. Each of these changes nothing if it fails, and never empties an account.
impl Balances {
    /// The sum of all balances.
    pub fn total_issuance(&self) -> Balance {
        self.total_issuance.get()
    }

    /// The free balance of `who`, existential deposit included.
    pub fn free(&self, who: &AccountId) -> Balance {
        mortise_system::account(who).data.free
    }

    /// Moves free funds.
    pub fn transfer(
        &self,
        from: &AccountId,
        to: &AccountId,
        amount: Balance,
    ) -> Result<(), DispatchError> {
        self.atomically(|| self.move_funds(from, to, amount, Emptying::Refused))
    }

    /// Makes new funds.
    pub fn mint(&self, who: &AccountId, amount: Balance) -> Result<(), DispatchError> {
        self.create(who, amount).map_err(|error| self.errors.raise(error))?;
        self.events.emit(Event::Minted { who: *who, amount });
        Ok(())
    }

    /// Burns free funds.
    pub fn burn(&self, who: &AccountId, amount: Balance) -> Result<(), DispatchError> {
        self.burn_fee(who, amount)?;
        self.events.emit(Event::Burned { who: *who, amount });
        Ok(())
    }

    /// Burns free funds without an event, for a caller whose own event says the same.
    pub fn burn_fee(&self, who: &AccountId, amount: Balance) -> Result<(), DispatchError> {
        self.destroy(who, amount, Emptying::Refused).map_err(|error| self.errors.raise(error))
    }

    fn atomically(&self, change: impl FnOnce() -> Result<(), Error>) -> Result<(), DispatchError> {
        mortise_framework::transact(change).map_err(|error| self.errors.raise(error))
    }
}

impl Hooks for Balances {
    /// A chain on which a hundredth of all funds cannot pay for a remark is of no use to anybody.
    fn endow(&self, who: &AccountId) {
        let issued = self.total_issuance();
        // If this fails, so does the transaction, which is what a rehearsal is there to find.
        _ = self.mint(who, (issued / 100).min(Balance::MAX - issued));
    }

    fn describe(&self, description: &mut Description) {
        // polkadot.js warns if no type has this path, and a hold has its shape.
        description.known_as::<Hold>("pallet_balances::types::ReserveData");
    }
}
