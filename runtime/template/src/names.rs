//! An example module: names that accounts pay to own.

use mortise_balances::Balances;
use mortise_framework::prelude::*;

/// Whatever a user chooses the length of needs a bound.
pub type Name = BoundedVec<u8, 32>;

/// Names and their owners.
// Private fields are storage and events. `pub` fields are settings, which lib.rs gives.
#[derive(Module)]
#[module(benchmarks)]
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
    /// A name has a new owner.
    Claimed { name: Name, owner: AccountId },
    /// A name is free again.
    Freed { name: Name },
}

#[derive(Debug, PartialEq, Encode, TypeInfo)]
pub enum Error {
    /// The name already has an owner.
    Taken,
    /// Nobody owns the name.
    Unclaimed,
}

// A call's first argument says who may make it. An error undoes all that the call did.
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

    /// Takes `name` from its owner.
    #[call(index = 1, weight = Weight::micros(10).reads(1).writes(1))]
    pub fn revoke(&self, _: Root, name: Name) -> Outcome<Error> {
        self.owners.take(&name).ok_or(Error::Unclaimed)?;
        self.events.emit(Event::Freed { name });
        Ok(())
    }

    /// The owner of `name`.
    pub fn owner(&self, name: &Name) -> Option<AccountId> {
        self.owners.get(name)
    }
}

// The worst case of each call. `mortise bench weights` fails if one takes more than its weight.
impl Benchmarks for Names {
    fn benchmarks(&self, bench: &mut Bench<NamesCall>) {
        bench.call("the longest name", |case| {
            Ok((case.signed(), NamesCall::Claim { name: case.bytes(32).try_into()? }))
        });
        bench.call("the longest name", |case| {
            let name = case.bytes(32).try_into()?;
            self.owners.insert(&name, &case.caller());
            Ok((Origin::Root, NamesCall::Revoke { name }))
        });
    }
}
