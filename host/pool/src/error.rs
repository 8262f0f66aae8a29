//! Why the pool refuses a transaction, and why it stops.

use std::{io, path::PathBuf, sync::Arc};

use mortise_api::{InvalidTransaction, TransactionValidityError};
use mortise_chain::ChainError;
use mortise_primitives::Hash;

use crate::Status;

/// Why a transaction did not enter the pool. Only the last three are this node's fault.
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
    #[error("the transaction is too large: it takes {bytes} bytes, and the limit is {limit}")]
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
    /// Its queue is full of transactions with at least its claim.
    #[error("the pool is full")]
    Full,
    /// Its queue holds as many of its account's transactions as it may.
    #[error("the pool is full for this account: it takes {0} of its transactions in this queue")]
    AccountFull(usize),
    /// A block was deleted while the pool was reading its branch.
    #[error("block {0} is not known")]
    UnknownBlock(Hash),
    /// The chain could not be read.
    #[error(transparent)]
    Chain(#[from] ChainError),
    /// It could not have been kept across a restart.
    #[error(transparent)]
    Journal(#[from] JournalError),
}

/// The file of local transactions cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum JournalError {
    /// It cannot be read or written.
    #[error("cannot keep the pool's journal at {}: {cause}; give the node a writable disk with room", path.display())]
    Io {
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: Arc<io::Error>,
    },
    /// It has another format, or a later version.
    #[error("{} is not a pool journal that this version reads; move it away to start without its transactions", .0.display())]
    Unknown(PathBuf),
}

impl PoolError {
    /// Whether the error says nothing about the transaction.
    pub(crate) fn is_ours(&self) -> bool {
        matches!(self, Self::UnknownBlock(_) | Self::Chain(_) | Self::Journal(_))
    }

    /// Whether a transaction that is in a block would be refused so.
    pub(crate) fn may_be_for_inclusion(&self) -> bool {
        let stale: TransactionValidityError = InvalidTransaction::Stale.into();
        matches!(self, Self::AlreadyImported(_))
            || matches!(self, Self::Invalid(why) if *why == stale)
    }

    /// What the error means to the watcher of a transaction that had been accepted before.
    pub(crate) fn status(&self) -> Status {
        match self {
            Self::PriorityTooLow { rival, .. } => Status::Usurped(*rival),
            Self::Full | Self::AccountFull(_) => Status::Dropped,
            _ => Status::Invalid,
        }
    }
}
