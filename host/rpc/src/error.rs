//! Why a call fails, and the code that Substrate gives the same failure.

use jsonrpsee::types::error::{INTERNAL_ERROR_CODE, METHOD_NOT_FOUND_CODE, SERVER_IS_BUSY_CODE};
use jsonrpsee::types::{ErrorObject, ErrorObjectOwned};
use mortise_api::TransactionValidityError::{Invalid, Unknown};
use mortise_chain::ChainError;
use mortise_pool::PoolError;
use mortise_primitives::{BlockNumber, Hash};
use mortise_trie::ReadError;

use crate::namespaces::KeyError;

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error(transparent)]
    Params(#[from] ErrorObjectOwned),
    #[error("RPC call is unsafe to be called externally")]
    Unsafe,
    #[error("Server is busy, try again later")]
    Busy,
    #[error("The call was interrupted")]
    Interrupted,
    #[error("The subscriber is too slow, and was cut off")]
    TooSlow,
    #[error("Too many bytes wait for this client: read the answers, then ask again")]
    Unread,
    #[error("The subscription stops: {0}")]
    Stopped(String),
    #[error("Client error: this node does not keep block {0}")]
    NotKept(BlockNumber),
    #[error("Too many {what}: the limit is {limit}")]
    TooMany { what: &'static str, limit: usize },
    #[error("Cannot resolve a block range: {0}")]
    Range(&'static str),
    #[error("Extrinsic has invalid format: its length prefix does not match its length")]
    BadExtrinsic,
    #[error("Client error: block {0} is not known")]
    UnknownBlock(Hash),
    #[error("Client error: {0}")]
    Chain(#[from] ChainError),
    #[error("Client error: {0}")]
    Read(#[from] ReadError),
    #[error(transparent)]
    Pool(#[from] PoolError),
    #[error(transparent)]
    Keys(#[from] KeyError),
}

impl Error {
    /// The error as `method` reports it: on Substrate, codes depend on the namespace.
    pub(crate) fn into_object(self, method: &str) -> ErrorObjectOwned {
        let namespace = method.split('_').next().unwrap_or_default();
        match self {
            Self::Params(object) => object,
            Self::Pool(refusal) => refusal_object(refusal),
            error => ErrorObject::owned(error.code(namespace), error.to_string(), None::<()>),
        }
    }

    fn code(&self, namespace: &str) -> i32 {
        match (self, namespace) {
            (Self::Unsafe, _) => METHOD_NOT_FOUND_CODE,
            (Self::Busy | Self::Unread, _) => SERVER_IS_BUSY_CODE,
            (Self::Interrupted | Self::TooSlow, _) => INTERNAL_ERROR_CODE,
            (Self::TooMany { .. }, "archive") => SERVER_IS_BUSY_CODE,
            (_, "archive" | "chainHead" | "transaction" | "transactionWatch") => {
                INTERNAL_ERROR_CODE
            }
            (Self::Keys(_), _) => 1040,
            (Self::BadExtrinsic, "author") => 1001,
            (_, "author") => 1002,
            (Self::TooMany { .. }, "chain") => 3001,
            (_, "chain") => 3002,
            (Self::Range(_), "state") => 4001,
            (Self::TooMany { .. }, "state") => 4002,
            (_, "state") => 4003,
            (Self::BadExtrinsic, _) => 2,
            _ => 1,
        }
    }
}

/// Wallets match on these codes, messages and reasons.
fn refusal_object(refusal: PoolError) -> ErrorObjectOwned {
    let (code, message) = match &refusal {
        PoolError::Invalid(Invalid(_)) | PoolError::TooLarge { .. } => {
            (1010, "Invalid Transaction".into())
        }
        PoolError::Invalid(Unknown(_)) => (1011, "Unknown Transaction Validity".into()),
        PoolError::AlreadyImported(_) => (1013, "Transaction Already Imported".into()),
        PoolError::PriorityTooLow { held, offered, .. } => {
            (1014, format!("Priority is too low: ({held} vs {offered})"))
        }
        PoolError::Full | PoolError::AccountFull(_) => (1016, "Immediately Dropped".into()),
        PoolError::NoTags => (1019, "No tags provided".into()),
        PoolError::Runtime(_)
        | PoolError::UnknownBlock(_)
        | PoolError::Chain(_)
        | PoolError::Journal(_) => (1002, format!("Verification Error: {refusal}")),
    };
    ErrorObject::owned(code, message, Some(refusal.to_string()))
}
