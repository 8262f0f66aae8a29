//! System's storage and events. They are apart from its settings so that free functions can reach
//! them without knowing the runtime.

use crate::{
    AccountInfo, DispatchClass,
    lifecycle::Usage,
    limits::PerDispatchClass,
    migrations::Underway,
    upgrade::{Authorization, LastUpgrade},
};
use alloc::string::String;
use mortise_framework::{
    Twox64Concat,
    prelude::*,
    primitives::{Digest, Extrinsic},
};

pub(crate) static STORE: Store = Store::new(0, StoreConfig {});

#[derive(Module)]
#[module(name = "System")]
pub(crate) struct Store {
    /// The nonce and balance of each account.
    pub(crate) account: Map<AccountId, AccountInfo, OrDefault>,
    /// The hashes of genesis and of recent blocks.
    pub(crate) block_hash: Map<BlockNumber, Hash, OrDefault, Twox64Concat>,
    /// The weight of this block.
    pub(crate) block_weight: Value<PerDispatchClass<Weight>, OrDefault>,
    /// The number of this block.
    pub(crate) number: Value<BlockNumber, OrDefault>,
    /// The hash of the block before this one.
    pub(crate) parent_hash: Value<Hash, OrDefault>,
    /// The digest of this block, without its seal.
    pub(crate) digest: Value<Digest, OrDefault>,
    /// The runtime that wrote this state.
    pub(crate) last_runtime_upgrade: Value<LastUpgrade>,
    /// The upgrade that anybody may apply.
    pub(crate) authorized_upgrade: Value<Authorization>,
    /// The hash of the runtime that was accepted in this block.
    pub(crate) pending_upgrade: Value<Hash>,
    /// The last block that an upgrade or its migrations kept free of transactions.
    pub(crate) upgraded_at: Value<BlockNumber>,
    /// The migration under way. Blocks take no transactions while there is one.
    pub(crate) migration: Value<Underway>,
    /// The first check that failed among the migrations of the last upgrade.
    pub(crate) failed_check: Value<String>,
    /// What the block being built holds so far. A finished block has none.
    pub(crate) usage: Value<Usage>,
    /// The extrinsics of the block being built, in batches. A finished block has none.
    pub(crate) batches: Value<Vec<Vec<Extrinsic>>, OrDefault>,
    pub(crate) events: Events<Event>,
}

/// The events of `System`.
#[derive(Encode, TypeInfo)]
#[allow(missing_docs)]
pub enum Event {
    /// An extrinsic's call succeeded.
    #[codec(index = 0)]
    ExtrinsicSuccess { dispatch_info: DispatchInfo },
    /// An extrinsic's call failed and was undone. Its fee was paid.
    #[codec(index = 1)]
    ExtrinsicFailed { dispatch_error: DispatchError, dispatch_info: DispatchInfo },
    /// A new runtime was accepted. The next block runs it.
    #[codec(index = 2)]
    CodeUpdated,
    /// An account received its first funds.
    #[codec(index = 3)]
    NewAccount { account: AccountId },
    /// An account has no funds left. It keeps its nonce.
    #[codec(index = 4)]
    KilledAccount { account: AccountId },
    /// An account made a remark with this hash.
    #[codec(index = 5)]
    Remarked { sender: AccountId, hash: Hash },
    /// Anybody may now apply the runtime with this hash. Its version is always checked.
    #[codec(index = 6)]
    UpgradeAuthorized { code_hash: Hash, check_version: bool },
    /// The new runtime failed its rehearsal or its first block, so the chain goes on under the old.
    #[codec(index = 32)]
    CodeDiscarded,
    /// The storage of the module with this index reached this version.
    #[codec(index = 33)]
    MigrationCompleted { module: u8, version: u16 },
    /// A check before or after this migration failed. `FailedCheck` says why.
    #[codec(index = 34)]
    MigrationCheckFailed { module: u8, version: u16 },
}

/// What an extrinsic took.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, TypeInfo)]
pub struct DispatchInfo {
    /// Its call's weight, plus the base weight if it is a transaction.
    pub weight: Weight,
    /// `Mandatory` for an inherent, otherwise `Normal`.
    pub class: DispatchClass,
    /// `No` for an inherent, otherwise `Yes`.
    pub pays_fee: Pays,
}

/// Whether an extrinsic pays a fee.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, TypeInfo)]
pub enum Pays {
    /// It does.
    Yes,
    /// It does not.
    No,
}
