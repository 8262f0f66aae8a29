//! Why the client could not do what was asked.

use std::time::Duration;

use mortise_primitives::Hash;

use crate::Status;

/// A mistake in the request, a refusal by the node, or a fault in the node or the way to it.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum Error {
    #[error("the node's URL must be of the form ws://host:port or http://host:port")]
    Url,
    #[error("this client has no TLS: reach the node through a tunnel, by ws://")]
    Tls,
    #[error("no node answers at {url}: {cause}")]
    Connect { url: String, cause: String },
    #[error("the connection to the node was lost: {0}")]
    Disconnected(String),
    #[error("gave up waiting for {what} after {after:?}")]
    Timeout { what: String, after: Duration },
    /// A JSON-RPC error. The message includes the error's data.
    #[error("{message} (error {code} from {method})")]
    Refused { method: String, code: i32, message: String },
    #[error("the node's answer to {method} is malformed: {cause}")]
    Answer { method: String, cause: String },
    #[error("the node has no block {0}")]
    UnknownBlock(String),
    #[error("the node has no justification for block {0}")]
    NoJustification(u32),
    #[error(
        "the node has no threshold justification: the chain has no key yet, or it is not signing"
    )]
    NoThresholdJustification,
    #[error("the node's answer fails verification: {0}")]
    Unverified(#[from] mortise_light::Error),
    #[error("a block is `best`, `finalized`, a number or a hash")]
    NotABlock,
    #[error("the runtime's metadata is unusable: {0}")]
    Metadata(String),
    #[error("{owner} has no {kind} `{name}`; it has: {known}")]
    Unknown { owner: String, kind: &'static str, name: String, known: String },
    #[error("{item} takes ({expected}), but got {found} value(s)")]
    Arguments { item: String, expected: String, found: usize },
    #[error("{item} cannot take this: {cause}")]
    Encode { item: String, cause: mortise_scale_json::Error },
    #[error("{item} does not decode: {cause}")]
    Decode { item: String, cause: mortise_scale_json::Error },
    #[error("{item} has {bytes} bytes more than its type")]
    TrailingBytes { item: String, bytes: usize },
    #[error("the runtime's transactions need the extension {0}, which this client does not know")]
    UnknownExtension(String),
    #[error("a transaction's lifetime is a power of two from 4 to 4096 blocks, not {0}")]
    Period(u64),
    /// The last status of a transaction that did not become final.
    #[error("the transaction was not finalized: {0}")]
    NotFinalized(Status),
    #[error("block {0} does not show what came of the transaction")]
    NoOutcome(Hash),
}

impl Error {
    pub(crate) fn answer(method: &str, cause: impl ToString) -> Self {
        Self::Answer { method: method.to_owned(), cause: cause.to_string() }
    }
}
