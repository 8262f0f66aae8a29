//! One key that may act as root. Its transactions pay fees like any other.

#![no_std]

mod benchmarks;

use core::marker::PhantomData;
use mortise_framework::prelude::*;

/// One key that may act as root.
#[derive(Module)]
#[module(genesis, benchmarks)]
pub struct Sudo<C: Dispatch> {
    /// The account that may act as root.
    key: Value<AccountId>,
    events: Events<Event>,
    calls: PhantomData<C>,
}

/// The events of `Sudo`.
#[derive(Encode, TypeInfo)]
#[allow(missing_docs)]
pub enum Event {
    /// A call was made as root, with this result.
    Sudid { sudo_result: Result<(), DispatchError> },
    /// The key changed.
    KeyChanged { old: Option<AccountId>, new: AccountId },
    /// The key was removed.
    KeyRemoved,
    /// A call was made for another account, with this result.
    SudoAsDone { sudo_result: Result<(), DispatchError> },
}

/// Why a call of `Sudo` was refused.
#[derive(Debug, PartialEq, Encode, TypeInfo)]
pub enum Error {
    /// Only the sudo key may do this.
    RequireSudo,
}

const CHECK: Weight = Weight::micros(4).reads(1);

#[calls]
#[allow(clippy::boxed_local, reason = "a call that holds a call would have no size unboxed")]
impl<C: Dispatch> Sudo<C> {
    /// Makes `call` as root. This succeeds even if `call` fails: the `Sudid` event has its result.
    #[call(index = 0, weight = CHECK.plus(call.weight()))]
    pub fn sudo(&self, origin: Origin, call: Box<C>) -> Outcome<Error> {
        self.admit(origin)?;
        self.events.emit(Event::Sudid { sudo_result: call.dispatch(Origin::Root) });
        Ok(())
    }

    /// Hands the key to `new`.
    #[call(index = 2, weight = CHECK.reads(1).writes(1))]
    pub fn set_key(&self, origin: Origin, new: MultiAddress) -> Outcome<Error> {
        self.admit(origin)?;
        let new = new.account()?;
        let old = self.key.update(|key| key.replace(new));
        self.events.emit(Event::KeyChanged { old, new });
        Ok(())
    }

    /// Makes `call` as if `who` had signed it. The `SudoAsDone` event has its result.
    #[call(index = 3, weight = CHECK.plus(call.weight()))]
    pub fn sudo_as(&self, origin: Origin, who: MultiAddress, call: Box<C>) -> Outcome<Error> {
        self.admit(origin)?;
        let sudo_result = call.dispatch(Origin::Signed(who.account()?));
        self.events.emit(Event::SudoAsDone { sudo_result });
        Ok(())
    }

    /// Removes the key. Unless the chain has another way to act as root, it can never be upgraded
    /// again.
    #[call(index = 4, weight = CHECK.writes(1))]
    pub fn remove_key(&self, origin: Origin) -> Outcome<Error> {
        self.admit(origin)?;
        self.key.remove();
        self.events.emit(Event::KeyRemoved);
        Ok(())
    }

    /// The account that may act as root.
    pub fn key(&self) -> Option<AccountId> {
        self.key.get()
    }

    fn admit(&self, origin: Origin) -> Result<(), Error> {
        let is_key = matches!(origin, Origin::Signed(who) if self.key() == Some(who));
        ensure!(is_key || origin == Origin::Root, Error::RequireSudo);
        Ok(())
    }
}

/// The first sudo key.
#[derive(Default, Encode, Decode, TypeInfo)]
pub struct SudoGenesis {
    /// The account that may act as root, if any.
    pub key: Option<AccountId>,
}

impl<C: Dispatch> Genesis for Sudo<C> {
    type Genesis = SudoGenesis;

    fn preset(&self, preset: &Preset) -> SudoGenesis {
        SudoGenesis { key: preset.sudo }
    }

    fn genesis(&self, settings: SudoGenesis) -> Result<(), GenesisError> {
        self.key.update(|key| *key = settings.key);
        Ok(())
    }
}
