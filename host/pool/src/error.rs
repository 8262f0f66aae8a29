//! Why the pool refuses a transaction.

use mortise_api::TransactionValidityError;
use mortise_chain::ChainError;
use mortise_primitives::Hash;

use crate::Status;

/// Why a transaction did not enter the pool. Only the last two are this node's fault.
#[derive(Debug, thiserror::Error)]
pub enum PoolError {
    /// The runtime refused it.
    #[error(transparent)]
    Invalid(#[from] TransactionValidityError),
    /// The runtime gave no verdict, by trapping or running out of fuel.
    #[error("{0}")]
    Runtime(String),
    /// The runtime named no tag, so nothing would tell the pool that it is spent.
    #[error("the transaction provides no tags")]
    NoTags,
    /// No block or queue could hold it.
    #[error("the transaction takes {bytes} bytes, and the limit is {limit}")]
    TooLarge {
        /// Its size.
        bytes: usize,
        /// The most that the pool takes.
        limit: usize,
    },
    /// It is in the pool, or in a recent block.
    #[error("transaction {0} is already imported")]
    AlreadyImported(Hash),
    /// It does not outbid a transaction that provides the same tag.
    #[error("priority {offered} does not replace {rival}, which has {held}")]
    PriorityTooLow {
        /// The transaction that stays.
        rival: Hash,
        /// The priority of all that it would replace, together.
        held: u64,
        /// Its own priority.
        offered: u64,
    },
    /// Its queue is full of transactions with at least its priority.
    #[error("the pool is full")]
    Full,
    /// A block was deleted while the pool was reading its branch.
    #[error("block {0} is not known")]
    UnknownBlock(Hash),
    /// The chain could not be read.
    #[error(transparent)]
    Chain(#[from] ChainError),
}

impl PoolError {
    /// Whether the error says nothing about the transaction.
    pub(crate) fn is_ours(&self) -> bool {
        matches!(self, Self::UnknownBlock(_) | Self::Chain(_))
    }

    /// What the error means to the watcher of a transaction that had been accepted before.
    pub(crate) fn status(&self) -> Status {
        match self {
            Self::PriorityTooLow { rival, .. } => Status::Usurped(*rival),
            Self::Full => Status::Dropped,
            _ => Status::Invalid,
        }
    }
}
