//! Why a round of relaying ended early.

use mortise_client::Failure;
use std::time::Duration;

/// A fault of a provider, of the node, or of the bridge's set-up.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum Error {
    #[error("a provider's URL must be of the form http://host:port/path or https://host/path")]
    Url,
    #[error("{provider} does not answer: {cause}")]
    Unreachable { provider: String, cause: String },
    #[error("{provider} limits the rate of requests")]
    RateLimited { provider: String, retry_after: Option<Duration> },
    #[error("{provider} refused {request}: {message:?}")]
    Refused { provider: String, request: String, message: String },
    #[error("the provider's {what} is unusable: {cause}")]
    Answer { what: String, cause: String },
    #[error("the provider does not have {0}")]
    Missing(String),
    #[error("the provider's chain does not have block {0}, which is final here")]
    Diverged(u64),
    #[error("governance has not started {0}")]
    NotStarted(String),
    #[error("governance has paused {0}")]
    Paused(String),
    #[error("governance has not added a vault with this address on the provider's chain")]
    UnknownVault,
    #[error("the transaction failed on Ethereum, or locked nothing in this vault")]
    NoLock,
    #[error("an Ethereum key is 64 hex digits")]
    Key,
    #[error("{0} is not the contract that was expected")]
    NoContract(String),
    #[error("the light client follows another chain than this node's")]
    OtherChain,
    #[error("the base fee, {0} wei, is over the most that this relay pays for gas")]
    GasTooDear(u128),
    #[error("the account has a transaction that is not mined yet")]
    Pending,
    #[error("the bridge is frozen")]
    Frozen,
    #[error("the bridge was misled and cannot be frozen, so governance must halt it: {0}")]
    NotFrozen(Box<Failure>),
    #[error(
        "block {0} is final only by an override of the chain spec, which a bridge cannot follow"
    )]
    Forced(u32),
    #[error("the bridge believes a block {0} that this node has not finalized")]
    Unconfirmed(u32),
    #[error("this chain's {0} is not the one that this relay knows")]
    Incompatible(String),
    #[error("{call} failed: {failure}")]
    Failed { call: String, failure: Box<Failure> },
    #[error(transparent)]
    Node(#[from] mortise_client::Error),
}

impl Error {
    pub(crate) fn answer(what: impl ToString, cause: impl ToString) -> Self {
        Self::Answer {
            what: what.to_string(),
            cause: cause.to_string().escape_debug().take(300).collect(),
        }
    }
}
