//! What can go wrong. None of it is ever the fault of a block's author.

use std::path::PathBuf;

use heed::MdbError::{Corrupted, Invalid, PageNotFound};
use mortise_trie::ReadError;

/// Why the store could not answer or change.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    /// No such block is stored.
    #[error("the block is unknown")]
    UnknownBlock,
    /// The block is stored, but its state no longer is.
    #[error("the state of block {0} has been pruned; --state-pruning archive keeps every state")]
    Pruned(u32),
    /// The block, or another genesis, is stored already.
    #[error("block {0} is already stored")]
    AlreadyStored(u32),
    /// The parent is neither the finalized block nor a descendant of it.
    #[error("the parent is not the finalized block or a known descendant of it")]
    NoParent,
    /// The block's number is not its parent's plus one.
    #[error("the block's number does not follow its parent's")]
    WrongNumber,
    /// The block's state was not made over its parent's, as this store gave it.
    #[error("the block's state does not extend its parent's")]
    WrongState,
    /// The block to finalize is unknown, final already or abandoned.
    #[error("the block is not waiting for finality")]
    NotPending,
    /// Another store has this directory open.
    #[error("the database at {0} is in use; stop the other node, or use another --base-path")]
    Locked(PathBuf),
    /// The database has a format from after this release.
    #[error("the database has format {0}, which this node cannot read; upgrade the node")]
    NewerFormat(u32),
    /// The database is an archive, and pruning it could not be undone.
    #[error("the database is an archive; drop --state-pruning, or run `mortise purge-chain` first")]
    LeavingArchive,
    /// A warp is unfinished, so the database can take no block and cannot become an archive.
    #[error(
        "the database holds an unfinished warp sync; start the node with --sync warp, and not as \
         an archive, to finish it, or delete it with `mortise purge-chain`"
    )]
    Warping,
    /// The database is not at the point that this step of a warp needs.
    #[error("cannot warp: {0}")]
    CannotWarp(&'static str),
    /// This part of the database fails its checksum, does not decode or is missing.
    #[error("the database is damaged ({0}); restore it, or sync again after `mortise purge-chain`")]
    Damaged(&'static str),
    /// The database cannot be opened or read, for this reason.
    #[error("cannot use the database: {0}; its folder must be writable, on a sound disk")]
    Unavailable(String),
    /// A write failed, for this reason. Nothing more is written until the store is opened again.
    #[error(
        "writing to the database failed: {0}. Free some space or repair the disk, then restart \
         the node; every finalized block is still stored"
    )]
    WriteFailed(String),
}

impl From<StoreError> for ReadError {
    fn from(error: StoreError) -> Self {
        match error {
            StoreError::Damaged(_) => Self::Corrupt,
            StoreError::Unavailable(cause) => Self::Database(cause),
            other => Self::Database(other.to_string()),
        }
    }
}

/// Why a transaction ended early. It keeps the engine's errors out of the public interface.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Fault {
    #[error(transparent)]
    Engine(#[from] heed::Error),
    #[error("the database is damaged ({0})")]
    Damaged(&'static str),
    #[error("it is closed")]
    Closed,
}

impl From<std::io::Error> for Fault {
    fn from(error: std::io::Error) -> Self {
        Self::Engine(error.into())
    }
}

impl From<Fault> for StoreError {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Damaged(part) => Self::Damaged(part),
            Fault::Engine(heed::Error::Mdb(Invalid | Corrupted | PageNotFound)) => {
                Self::Damaged("its index")
            }
            other => Self::Unavailable(other.to_string()),
        }
    }
}
