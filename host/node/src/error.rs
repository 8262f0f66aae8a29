//! Why a node did not start, or stopped.

use mortise_primitives::BlockId;

/// A fault of the node's machine or configuration, or of a quorum of its chain's validators.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Error {
    #[error(transparent)]
    Spec(#[from] crate::SpecError),
    #[error(transparent)]
    Chain(#[from] mortise_chain::ChainError),
    #[error(transparent)]
    Keystore(#[from] mortise_keystore::Error),
    #[error(transparent)]
    SigningRecord(#[from] mortise_signer::RecordError),
    #[error(transparent)]
    Network(#[from] mortise_network::Error),
    #[error(transparent)]
    Pool(#[from] mortise_pool::JournalError),
    #[error(transparent)]
    Listen(#[from] mortise_rpc::StartError),
    #[error(
        "an archive needs the state of every block, and --sync warp skips the old ones; \
         use --sync full, or a database without --state-pruning archive"
    )]
    WarpArchive,
    #[error(
        "the chain spec's override after {anchor} would undo {committed}, which this validator has \
         signed and other nodes may have finalized; write it again with `mortise validator recover`, \
         giving this node's --url too"
    )]
    OverrideBelowCommitment { anchor: BlockId, committed: BlockId },
    #[error("sync stopped: {0}")]
    Sync(#[from] mortise_sync::Error),
    #[error("authoring stopped: {0}")]
    Authoring(#[from] mortise_authoring::Error),
    #[error("finality stopped: {0}")]
    Finality(#[from] mortise_finality::Error),
    #[error("checking parachains stopped: {0}")]
    Backing(#[from] mortise_backing::Error),
    #[error(transparent)]
    Parachain(#[from] mortise_collator::Error),
    #[error("a service stopped unexpectedly: {0}")]
    Stopped(String),
}
