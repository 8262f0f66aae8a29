//! Accounts, blocks and upgrades: the module that every runtime has, at index 0.
//!
//! There is only ever one, so other modules reach it by this crate's free functions.

#![no_std]

extern crate alloc;

mod account;
mod benchmarks;
#[doc(hidden)]
pub mod lifecycle;
mod limits;
mod migrations;
mod store;
mod upgrade;

pub use account::{AccountData, AccountInfo, account, update_account};
pub use limits::{BLOCK_HASH_COUNT, DispatchClass};
pub use migrations::is_migrating;
pub use store::{DispatchInfo, Event, Pays};

use mortise_framework::{
    Share, host,
    prelude::*,
    primitives::{DigestItem, ForcedSession, Slot},
};
use store::STORE;

/// Accounts, blocks and upgrades.
#[derive(Module)]
#[module(hooks, benchmarks)]
pub struct System {
    /// The most weight in a block.
    pub max_block_weight: Weight,
    /// The most bytes of extrinsics in a block.
    pub max_block_bytes: u32,
    /// The prefix of this chain's addresses.
    #[module(name = "SS58Prefix")]
    pub ss58_prefix: u16,
}

/// Why a new runtime was refused.
#[derive(Debug, PartialEq, Encode, TypeInfo)]
pub enum Error {
    /// The new runtime has another name than this one.
    InvalidSpecName,
    /// The new runtime's spec version is not higher than this one's.
    SpecVersionNeedsToIncrease,
    /// The code is not a runtime that this chain's nodes can run.
    FailedToExtractRuntimeVersion,
    /// The new runtime lacks an API that nodes need.
    MissingApi,
    /// No upgrade is authorized.
    NothingAuthorized,
    /// The code is not the one that was authorized.
    Unauthorized,
}

#[calls]
impl System {
    /// Puts `remark` in the block and does nothing else.
    #[call(index = 0, weight = Weight::micros(5).plus(Weight::nanos(2).times(remark.len() as u64)))]
    pub fn remark(&self, _: Origin, remark: Vec<u8>) -> Outcome<Error> {
        drop(remark);
        Ok(())
    }

    /// Replaces the runtime. The next block runs the new code, and takes no transactions.
    // Checking the code means compiling it. Over half a block allows that only once in each.
    #[call(index = 2, weight = self.max_block_weight.percent(60))]
    pub fn set_code(&self, _: Root, code: Vec<u8>) -> Outcome<Error> {
        Ok(upgrade::schedule(&code, host::REVISION)?)
    }

    /// Puts `remark` in the block, and its hash in an event.
    #[call(index = 7, weight = Weight::micros(7).plus(Weight::nanos(5).times(remark.len() as u64)))]
    pub fn remark_with_event(&self, Signed(sender): Signed, remark: Vec<u8>) -> Outcome<Error> {
        STORE.events.emit(Event::Remarked { sender, hash: Hash::of(&remark) });
        Ok(())
    }

    /// Lets anybody apply the runtime whose blob has this Blake2-256 hash, once. It replaces any
    /// earlier authorization.
    #[call(index = 9, weight = Weight::micros(4).writes(2))]
    pub fn authorize_upgrade(&self, _: Root, code_hash: Hash) -> Outcome<Error> {
        upgrade::authorize(code_hash, host::REVISION);
        Ok(())
    }

    /// As `set_code`, from anybody, for the code that was authorized.
    #[call(index = 11, weight = self.max_block_weight.percent(60))]
    pub fn apply_authorized_upgrade(&self, _: Origin, code: Vec<u8>) -> Outcome<Error> {
        Ok(upgrade::schedule_authorized(&code)?)
    }

    /// As `set_code`, for a runtime that needs a later revision of the host interface than this one
    /// does. Upgrade the nodes first: one that lacks the revision cannot follow the chain any further.
    #[call(index = 32, weight = self.max_block_weight.percent(60))]
    pub fn set_code_for_host(&self, _: Root, code: Vec<u8>, revision: u32) -> Outcome<Error> {
        Ok(upgrade::schedule(&code, revision)?)
    }

    /// As `authorize_upgrade`, for a runtime that needs what `set_code_for_host` is for.
    #[call(index = 33, weight = Weight::micros(4).writes(2))]
    pub fn authorize_upgrade_for_host(
        &self,
        _: Root,
        code_hash: Hash,
        revision: u32,
    ) -> Outcome<Error> {
        upgrade::authorize(code_hash, revision);
        Ok(())
    }
}

impl Hooks for System {
    fn on_initialize(&self, _: BlockNumber) -> Weight {
        Weight::micros(100).reads(8).writes(8)
    }

    fn describe_other_fields(&self, description: &mut Description) {
        let docs = description.docs;
        STORE.describe_fields(description);
        description.docs = docs;
    }

    fn describe(&self, description: &mut Description) {
        description.known_as::<AccountInfo>("frame_system::AccountInfo");
        description.known_as::<AccountData>("pallet_balances::types::AccountData");
        description.known_as::<DispatchInfo>("frame_support::dispatch::DispatchInfo");
        description.known_as::<DispatchClass>("frame_support::dispatch::DispatchClass");
        description.known_as::<Pays>("frame_support::dispatch::Pays");
        self.describe_limits(description);
    }
}

/// The number of the block being built, or else of the last one.
pub fn block_number() -> BlockNumber {
    STORE.number.get()
}

/// The hash of genesis, or of one of the [`BLOCK_HASH_COUNT`] blocks before this one.
pub fn block_hash(number: BlockNumber) -> Option<Hash> {
    Some(STORE.block_hash.get(&number)).filter(|hash| *hash != Hash::default())
}

/// The hash of genesis, or zeros while genesis is built.
pub fn genesis_hash() -> Hash {
    STORE.block_hash.get(&0)
}

/// The slot of the block being built, or else of the last one. For genesis, the launch time.
pub fn slot() -> Option<Slot> {
    STORE.digest.get().slot().ok()
}

/// The session that the chain spec forces from this block on, if it does.
pub fn forced_session() -> Option<ForcedSession> {
    STORE.digest.get().forced_session().ok().flatten()
}

/// Adds an item to the header of the block being built, or of genesis.
pub fn add_to_digest(item: DigestItem) {
    STORE.digest.update(|digest| digest.logs.push(item));
}

/// How full the block is, by weight or by length, whichever is more. For `on_finalize`: before
/// that, it may lack the latest extrinsics.
pub fn block_fullness() -> Share {
    lifecycle::Usage::load().fullness()
}
