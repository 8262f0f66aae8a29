//! What can go wrong, split by who is at fault: the block, the caller or this machine.

use mortise_api::{Call, CoreVersion, Refusal};
use mortise_executor::{BlobError, Fault, MachineFault};
use mortise_primitives::{BlockId, DigestError, Hash, JustificationError, SessionError, Slot};
use mortise_state::StoreError;
use mortise_trie::ReadError;

/// Why the chain could not answer or change.
#[derive(Debug, thiserror::Error)]
pub enum ChainError {
    /// The block's fork can no longer grow, because another was finalized.
    #[error("block {0} is not the finalized block or a descendant of it")]
    Abandoned(Hash),
    /// The runtime failed.
    #[error("the runtime failed in {method}: {fault}")]
    Runtime {
        /// The method that was called.
        method: String,
        /// How it failed.
        fault: Fault,
    },
    /// The runtime's answer does not have the method's type.
    #[error("the runtime's answer to {0} is malformed")]
    BadAnswer(&'static str),
    /// The blob is not a runtime that this node can run.
    #[error(transparent)]
    Blob(#[from] BlobError),
    /// The state has no runtime.
    #[error("the state has no runtime at `:code`")]
    NoCode,
    /// The runtime lacks an API that a node needs.
    #[error("the runtime lacks the {0} API")]
    MissingApi(&'static str),
    /// The runtime refused the genesis settings.
    #[error("the runtime refused the genesis settings: {0}")]
    GenesisRefused(String),
    /// The runtime made a block that no importer would take.
    #[error("the runtime made an invalid block: {0}")]
    BuiltInvalid(BadBlock),
    /// A new runtime failed on a copy of the state, in this way.
    #[error("the new runtime fails its rehearsal: {0}")]
    Rehearsal(String),
    /// The database was made for another genesis.
    #[error(
        "the database holds another chain (genesis {stored}, not {expected}); \
         use another --base-path, or delete it with `mortise purge-chain`"
    )]
    OtherChain {
        /// The database's genesis.
        stored: Hash,
        /// The genesis that was asked for.
        expected: Hash,
    },
    /// The database is empty and no genesis was given.
    #[error("the database holds no chain yet")]
    Empty,
    /// The chain runs a finality protocol from after this release.
    #[error("the chain uses finality protocol {0}, which this node lacks; upgrade the node")]
    Outdated(u32),
    /// The database has finalized blocks that an override rules out.
    #[error(
        "the chain spec's override after {0} would undo blocks that this node has finalized; \
         it must name the newest of them, or a later block"
    )]
    OverrideTooLate(BlockId),
    /// The finalized block is not in the session that the chain spec leads to.
    #[error(
        "the session after {0} in the database is not the one that the chain spec gives; \
         start the node with the spec that has the chain's overrides, and no others"
    )]
    OverrideDiffers(BlockId),
    /// An override's session has an id that the chain has used or planned.
    #[error("the chain spec's override after {0} needs a session id above {1}")]
    OverrideSession(BlockId, u64),
    /// No block can be built under an override.
    #[error(
        "no block can be built under the chain spec's override after {0}: {1}. Its `code` may need \
         a higher version than the chain's runtime, and its `session` a runtime that can be forced"
    )]
    OverrideFails(BlockId, Box<ChainError>),
    /// The database contradicts itself.
    #[error("the database is damaged ({0}); restore it, or sync again after `mortise purge-chain`")]
    Damaged(&'static str),
    /// The database failed, or no longer has the state.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// A state could not be read.
    #[error(transparent)]
    Read(#[from] ReadError),
    /// This machine could not run the runtime.
    #[error(transparent)]
    Machine(#[from] MachineFault),
}

/// For loading a runtime, whose only call asks its version.
impl From<mortise_executor::Error> for ChainError {
    fn from(error: mortise_executor::Error) -> Self {
        Self::in_call(CoreVersion::METHOD, error)
    }
}

impl ChainError {
    pub(crate) fn in_call(method: &str, error: mortise_executor::Error) -> Self {
        match error {
            mortise_executor::Error::Blob(error) => Self::Blob(error),
            mortise_executor::Error::Runtime(fault) => {
                Self::Runtime { method: method.into(), fault }
            }
            mortise_executor::Error::Machine(fault) => Self::Machine(fault),
        }
    }

    /// Whether the node does not have the block that was named.
    pub fn is_unknown_block(&self) -> bool {
        matches!(self, Self::Store(StoreError::UnknownBlock))
    }

    /// Whether the chain's runtime is to blame, so that every node would see the same.
    pub fn is_runtime_fault(&self) -> bool {
        matches!(
            self,
            Self::Runtime { .. } | Self::BadAnswer(_) | Self::BuiltInvalid(_) | Self::Rehearsal(_)
        )
    }
}

/// The rule that a block breaks.
#[derive(Debug, thiserror::Error)]
pub enum BadBlock {
    /// It is over [`mortise_primitives::Block::MAX_BYTES`].
    #[error("the block is too large: {0} bytes")]
    TooLarge(usize),
    /// Its number is not its parent's plus one.
    #[error("wrong number: the block does not follow its parent")]
    Number,
    /// A digest item is missing, repeated or malformed.
    #[error(transparent)]
    Digest(#[from] DigestError),
    /// Its slot is not later than its parent's.
    #[error("wrong slot: it is not after the parent's")]
    SlotNotLater,
    /// No slot of the session starts at that time.
    #[error("wrong slot: none starts at that time")]
    SlotMisaligned,
    /// The seal is not the signature of the validator whose turn it was.
    #[error("wrong seal: it is not by the slot's author")]
    Seal,
    /// Its digest contradicts what earlier headers announced.
    #[error("wrong session: {0}")]
    Session(&'static str),
    /// It announces a session that no chain could run.
    #[error("wrong next session: {0}")]
    NextSession(#[from] SessionError),
    /// Its body is not the one that its header names.
    #[error("wrong extrinsics root")]
    ExtrinsicsRoot,
    /// Executing it gives another state.
    #[error("wrong state root")]
    StateRoot,
    /// Executing it gives another digest, parent or number.
    #[error("wrong digest: the runtime makes another header")]
    Header,
    /// The runtime refused one of its extrinsics.
    #[error("extrinsic {index} is refused: {refusal}")]
    Extrinsic {
        /// The extrinsic's place in the block.
        index: usize,
        /// The runtime's reason.
        refusal: Refusal,
    },
    /// One of its transactions has a signature that does not hold.
    #[error("wrong signature on a transaction")]
    Signature,
    /// The runtime failed on it.
    #[error("{0}")]
    Execution(Box<ChainError>),
    /// It keeps the old runtime although the pending one works.
    #[error("the block passes over a runtime upgrade that works")]
    UpgradeSkipped,
    /// Its author's chain spec has other overrides than this node's.
    #[error("this node's chain spec {0}")]
    Overridden(&'static str),
}

/// Why a block was not imported.
#[derive(Debug, thiserror::Error)]
pub enum ImportError {
    /// No node will take the block.
    #[error(transparent)]
    Bad(#[from] BadBlock),
    /// The justification that came with it proves nothing. The block itself may be good.
    #[error("wrong justification: {0}")]
    Justification(#[from] JustificationError),
    /// The parent is unknown, or on a fork that can no longer be finalized.
    #[error("its parent {0} is not the finalized block or a known descendant of it")]
    NoParent(Hash),
    /// Its slot has not begun by this machine's clock. It may be imported later.
    #[error("its slot, at {} ms, is in the future; check this machine's clock", .0.start_millis)]
    Early(Slot),
    /// Too many blocks are waiting for finality.
    #[error("too many blocks are waiting for finality")]
    TooManyUnfinalized,
    /// This machine failed. That says nothing about the block.
    #[error(transparent)]
    Local(ChainError),
}

impl From<ChainError> for ImportError {
    fn from(error: ChainError) -> Self {
        match error {
            ChainError::Runtime { fault: Fault::BadSignature, .. } => BadBlock::Signature.into(),
            ChainError::Abandoned(parent) => Self::NoParent(parent),
            error if error.is_runtime_fault() => BadBlock::Execution(error.into()).into(),
            error => Self::Local(error),
        }
    }
}

/// Why a block was not finalized.
#[derive(Debug, thiserror::Error)]
pub enum FinalizeError {
    /// The justification proves nothing, or a session before the block's has not been finished.
    #[error("wrong justification: {0}")]
    Justification(#[from] JustificationError),
    /// The block is unknown, already final, or on an abandoned fork.
    #[error("block {0} is not waiting for finality")]
    NotPending(Hash),
    /// This machine failed.
    #[error(transparent)]
    Local(#[from] ChainError),
}
