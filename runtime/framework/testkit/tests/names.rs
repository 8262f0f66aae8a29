//! The module that `docs/runtime.md` shows, with its tests.

#![allow(missing_docs)]

use mortise_balances::Balances;
use mortise_framework::prelude::*;
use mortise_testkit::{ALICE, BOB, CHARLIE, TestChain};

pub type Name = BoundedVec<u8, 32>;

#[derive(Module)]
pub struct Names {
    /// The owner of each claimed name.
    owners: Map<Name, AccountId>,
    events: Events<Event>,
    /// Burned on each claim, so that squatting costs something.
    pub price: Balance,
    pub balances: &'static Balances,
}

#[derive(Encode, TypeInfo)]
pub enum Event {
    Claimed { name: Name, owner: AccountId },
}

#[derive(Debug, PartialEq, Encode, TypeInfo)]
pub enum Error {
    /// The name already has an owner.
    Taken,
}

#[calls]
impl Names {
    /// Burns the price and gives `name` to the caller.
    #[call(index = 0, weight = Weight::micros(20).reads(3).writes(3))]
    pub fn claim(&self, Signed(owner): Signed, name: Name) -> Outcome<Error> {
        ensure!(!self.owners.contains(&name), Error::Taken);
        self.balances.burn(&owner, self.price)?;
        self.owners.insert(&name, &owner);
        self.events.emit(Event::Claimed { name, owner });
        Ok(())
    }
}

#[test]
fn a_claimed_name_cannot_be_claimed_again() {
    let mut chain = TestChain::dev();
    let names = chain.install(NamesConfig { price: 10, balances: chain.balances() });
    let mut claim = |who| chain.transact(|| names.claim(Signed(who), Name::from(b"oak")));
    assert_eq!(claim(ALICE), Ok(()));
    assert_eq!(claim(BOB), Err(Error::Taken.into()));
    assert!(chain.emitted(Event::Claimed { name: Name::from(b"oak"), owner: ALICE }));
    assert!(!chain.emitted(Event::Claimed { name: Name::from(b"oak"), owner: BOB }));
}

#[test]
fn the_error_of_another_module_keeps_that_modules_index() {
    let mut chain = TestChain::dev();
    let names = chain.install(NamesConfig { price: 10, balances: chain.balances() });
    let too_poor = DispatchError::of_module(2, &mortise_balances::Error::InsufficientBalance);
    let outcome = chain.transact(|| names.claim(Signed(CHARLIE), Name::from(b"oak")));
    assert_eq!(outcome, Err(too_poor.into()));
}
