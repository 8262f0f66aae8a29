//! Sessions, the validators that author and finalize them, and their keys.
//!
//! The first block of session M announces M+1 and plans M+2, so what changes in session N shows in
//! N+3. The validators are a list that root edits, unless another module elects them.
//! [`MAX_VALIDATORS`] and [`MAX_HISTORY`] bound all that is stored, but for each account's keys.

#![no_std]

extern crate alloc;

mod benchmarks;
mod genesis;
mod keys;
mod migration;
mod rotation;

pub use genesis::SessionGenesis;

use alloc::collections::BTreeSet;
use keys::{Claim, KeyId};
use mortise_framework::{
    OrNone, Twox64Concat,
    prelude::*,
    primitives::{self, Progress, SessionKeys},
};
use mortise_timestamp::Timestamp;

/// The most validators. The memory that finality takes grows with the square of their number.
pub const MAX_VALIDATORS: usize = 128;
/// The most blocks in a session. Finality has a bounded number of rounds for each.
pub const MAX_SESSION_BLOCKS: BlockNumber = 10_000;
/// The most sessions that are remembered.
pub const MAX_HISTORY: u32 = 4_096;

/// The accounts of a session's validators.
pub type Accounts = BoundedVec<AccountId, MAX_VALIDATORS>;
type Seat = (AccountId, SessionKeys);

/// Sessions and their validators.
#[derive(Module)]
#[module(hooks, genesis, benchmarks)]
pub struct Session {
    /// The accounts of the validators, in the order of their turns.
    validators: Value<Accounts, OrDefault>,
    /// The number of this session.
    current_index: Value<u32, OrDefault>,
    /// The keys that each validator has registered.
    next_keys: Map<AccountId, SessionKeys>,
    /// The number of blocks in a session.
    length: Value<BlockNumber, OrDefault>,
    /// Where this session starts and ends. Genesis has none.
    progress: Value<Progress>,
    /// The root of all messages to other chains so far.
    outbound_root: Value<Hash, OrDefault>,
    /// The session after this one.
    next: Value<primitives::Session>,
    /// The validators of this session, with their keys.
    active_keys: Value<Vec<Seat>, OrDefault>,
    /// The validators of the next session, with their keys.
    queued_keys: Value<Vec<Seat>, OrDefault>,
    /// The validators of the session after the next, with their keys.
    planned_keys: Value<Vec<Seat>, OrDefault>,
    /// Who is to validate in the sessions that are not planned yet.
    wanted: Value<Accounts, OrDefault>,
    /// Whether the validators are elected. Otherwise root edits their list.
    elected: Value<bool, OrDefault>,
    /// The account for which each controller sets keys.
    controllers: Map<AccountId, AccountId>,
    /// The owner of each key that is registered, or is in a remembered or coming session.
    key_owner: Map<KeyId, AccountId>,
    /// What ties each key to its owner.
    claims: Map<KeyId, Claim, OrDefault>,
    /// This session and the remembered ones, by id.
    history: Map<u64, Record, OrNone, Twox64Concat>,
    /// The ids in `History`, oldest first.
    remembered: Value<Vec<u64>, OrDefault>,
    /// How many sessions are remembered. This one always is.
    history_depth: Value<u32, OrDefault>,
    events: Events<Event>,
    /// The blocks in a session of a test chain. A chain's own number is in `Length`.
    pub blocks: BlockNumber,
    /// Where the length of a slot comes from.
    pub timestamp: &'static Timestamp,
}

/// A session that has started.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Record {
    /// Its blocks and keys.
    pub session: primitives::Session,
    /// The account of each of its validators.
    pub owners: Vec<AccountId>,
    /// The hash of the session that it announced.
    pub next_session: Hash,
}

/// The events of `Session`.
#[derive(Encode, TypeInfo)]
#[allow(missing_docs)]
pub enum Event {
    /// A session started with this block.
    NewSession { session_index: u32 },
    /// An account registered keys.
    KeysSet { validator: AccountId },
    /// An account no longer has keys registered.
    KeysPurged { validator: AccountId },
    /// Root changed the list of validators.
    ValidatorsSet { validators: Accounts },
}

/// Why keys or a list of validators were refused.
#[derive(Debug, PartialEq, Encode, TypeInfo)]
pub enum Error {
    /// The proof is neither empty nor both keys' signatures for the sender.
    InvalidProof,
    /// The proof of possession of the BLS key does not hold.
    InvalidPossession,
    /// Anybody can sign with this ed25519 key.
    WeakKey,
    /// One of the keys belongs to another account.
    DuplicatedKey,
    /// The account has registered no keys.
    NoKeys,
    /// The account is on the list of validators, and keeps its keys until it is removed.
    StillListed,
    /// The account is not on the list of validators.
    NotListed,
    /// The account would be on the list of validators twice.
    ListedTwice,
    /// A chain needs at least one validator.
    TooFewValidators,
    /// A chain has at most 128 validators.
    TooManyValidators,
    /// The validators are elected, so their list cannot be edited.
    Elected,
}

const EDIT: Weight = Weight::micros(260).reads(MAX_VALIDATORS as u64 + 2).writes(2);

#[calls]
impl Session {
    /// Registers keys for the sender, or for the stash that it controls. Sent in session N, they
    /// sign from session N+3. `proof` is empty, or is from `author_rotateKeysWithOwner` for the
    /// sender, in which case nobody can take the keys by registering them first.
    // Two BLS signatures and two ed25519 ones, none of them batched.
    #[call(index = 0, weight = Weight::micros(4_000).reads(24).writes(16))]
    pub fn set_keys(
        &self,
        Signed(sender): Signed,
        keys: SessionKeys,
        proof: Vec<u8>,
    ) -> Outcome<Error> {
        let (validator, is_proven) = (self.owner_for(sender), !proof.is_empty());
        ensure!(self.may_claim(&validator, &keys, is_proven), Error::DuplicatedKey);
        ensure!(!keys::is_weak(&keys), Error::WeakKey);
        ensure!(keys.verify().is_some(), Error::InvalidPossession);
        ensure!(!is_proven || keys::proves(&proof, &keys, &sender), Error::InvalidProof);
        self.register(&validator, &keys, is_proven);
        self.events.emit(Event::KeysSet { validator });
        Ok(())
    }

    /// Removes the keys of the sender, or of the stash that it controls, so that it is not elected.
    /// The sessions that are already planned keep them.
    #[call(index = 1, weight = Weight::micros(20).reads(12).writes(6))]
    pub fn purge_keys(&self, Signed(sender): Signed) -> Outcome<Error> {
        let validator = self.owner_for(sender);
        ensure!(self.has_keys(&validator), Error::NoKeys);
        ensure!(self.elected.get() || !self.wanted.get().contains(&validator), Error::StillListed);
        self.deregister(&validator);
        Ok(())
    }

    /// Replaces the list of validators, from the third session after this one. Each needs keys.
    #[call(index = 32, weight = EDIT)]
    pub fn set_validators(&self, _: Root, validators: Accounts) -> Outcome<Error> {
        Ok(self.edit(|list| {
            *list = validators;
            Ok(())
        })?)
    }

    /// Adds a validator to the list, from the third session after this one. It needs keys.
    #[call(index = 33, weight = EDIT)]
    pub fn add_validator(&self, _: Root, who: MultiAddress) -> Outcome<Error> {
        let who = who.account()?;
        Ok(self.edit(|list| list.try_push(who).or(Err(Error::TooManyValidators)))?)
    }

    /// Takes a validator off the list, from the third session after this one.
    #[call(index = 34, weight = EDIT)]
    pub fn remove_validator(&self, _: Root, who: MultiAddress) -> Outcome<Error> {
        let who = who.account()?;
        Ok(self.edit(|list| {
            ensure!(list.contains(&who), Error::NotListed);
            list.retain(|listed| *listed != who);
            Ok(())
        })?)
    }

    fn edit(&self, change: impl FnOnce(&mut Accounts) -> Result<(), Error>) -> Result<(), Error> {
        ensure!(!self.elected.get(), Error::Elected);
        let before = self.wanted.get();
        let mut validators = before.clone();
        change(&mut validators)?;
        ensure!(!validators.is_empty(), Error::TooFewValidators);
        // Collecting into the set would link a sort.
        let mut seen = BTreeSet::new();
        ensure!(validators.iter().all(|who| seen.insert(*who)), Error::ListedTwice);
        // One that is already listed keeps the keys of its seat.
        let has_keys = |who| before.contains(who) || self.has_keys(who);
        ensure!(validators.iter().all(has_keys), Error::NoKeys);
        self.wanted.set(&validators);
        self.events.emit(Event::ValidatorsSet { validators });
        Ok(())
    }
}

/// What other modules read.
impl Session {
    /// Sets the root of the outbox, for the commitments of the blocks after this one.
    #[doc(hidden)]
    pub fn set_outbound_root(&self, root: Hash) {
        self.outbound_root.set(&root);
    }

    /// The number of this session.
    pub fn current_index(&self) -> u32 {
        self.current_index.get()
    }

    /// The accounts of the validators, in the order of their turns.
    pub fn validators(&self) -> Accounts {
        self.validators.get()
    }

    /// The validators of the session after the next, which is the last that is planned.
    pub fn planned(&self) -> Accounts {
        accounts(&self.planned_keys.get())
    }

    /// Who is to validate in the sessions that are not planned yet.
    pub fn wanted(&self) -> Accounts {
        self.wanted.get()
    }

    /// Whether `who` validates in this session or in either of the two that follow.
    pub fn is_seated(&self, who: &AccountId) -> bool {
        let sessions = [&self.planned_keys, &self.queued_keys, &self.active_keys];
        sessions.iter().any(|seats| seats.get().iter().any(|(owner, _)| owner == who))
    }

    /// Where this session starts and ends. Genesis has none.
    pub fn progress(&self) -> Option<Progress> {
        self.progress.get()
    }

    /// The session after this one.
    pub fn next(&self) -> Option<primitives::Session> {
        self.next.get()
    }

    /// The session with this id, if it has started and is still remembered.
    pub fn record(&self, id: u64) -> Option<Record> {
        self.history.get(&id)
    }

    /// Whether [`Session::record`] has the session with this id.
    pub fn remembers(&self, id: u64) -> bool {
        self.history.contains(&id)
    }

    /// The author of this block.
    pub fn author(&self) -> Option<AccountId> {
        let record = self.record(self.progress()?.session)?;
        record.owners.get(record.session.author(mortise_system::slot()?)?).copied()
    }

    /// Whether `who` has keys registered.
    pub fn has_keys(&self, who: &AccountId) -> bool {
        self.next_keys.contains(who)
    }

    /// The owner of a seal key.
    pub fn seal_owner(&self, seal: &[u8; 32]) -> Option<AccountId> {
        self.key_owner.get(&keys::seal_id(seal))
    }
}

/// For the one module that elects the validators.
impl Session {
    /// Takes the list of validators from root, or gives it back. An upgrade gives it back, in case
    /// the electing module is gone, so that module calls this in `on_upgrade` too.
    pub fn set_elected(&self, elected: bool) {
        self.elected.set(&elected);
    }

    /// Names the validators of the sessions that are not planned yet. One without keys has those of
    /// its seat in the last planned session, or else is left out. If all are, the set stays.
    pub fn elect(&self, validators: &Accounts) {
        self.wanted.set(validators);
    }

    /// Remembers this many sessions, the present one included, and at most [`MAX_HISTORY`].
    pub fn remember(&self, sessions: u32) {
        self.history_depth.set(&sessions.min(MAX_HISTORY));
    }

    /// Makes the keys that `controller` sets those of `stash`, or with `None` its own again.
    pub fn delegate(&self, controller: &AccountId, stash: Option<AccountId>) {
        self.controllers.update(controller, |owner| *owner = stash);
    }
}

/// The first seat of each account, up to the limit. Only a forced session can have any others.
fn distinct(seats: impl IntoIterator<Item = Seat>) -> Vec<Seat> {
    let mut seen = BTreeSet::new();
    seats.into_iter().filter(|(who, _)| seen.insert(*who)).take(MAX_VALIDATORS).collect()
}

fn accounts(seats: &[Seat]) -> Accounts {
    let accounts = Vec::from_iter(distinct(seats.iter().copied()).into_iter().map(|(who, _)| who));
    accounts.try_into().expect("distinct seats are within the limit")
}
