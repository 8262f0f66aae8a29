//! The ten statuses of a transaction, with Substrate's SCALE indices and JSON names.

use codec::{Decode, Encode};
use mortise_primitives::Hash;
use serde::{Serialize, Serializer};

/// A step in a transaction's life.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum Status {
    /// It waits for a transaction that must come first.
    #[codec(index = 0)]
    Future,
    /// It can go in the next block.
    #[codec(index = 1)]
    Ready,
    /// It was sent to the peers with these ids.
    #[codec(index = 2)]
    Broadcast(Vec<String>),
    /// It is in this block of the best chain.
    #[codec(index = 3)]
    InBlock(#[serde(serialize_with = "hex")] Hash),
    /// This block, which held it, left the best chain. It enters the pool again.
    #[codec(index = 4)]
    Retracted(#[serde(serialize_with = "hex")] Hash),
    /// This block, which holds it, is still not final 512 blocks later.
    #[codec(index = 5)]
    FinalityTimeout(#[serde(serialize_with = "hex")] Hash),
    /// It is in this block for good.
    #[codec(index = 6)]
    Finalized(#[serde(serialize_with = "hex")] Hash),
    /// The transaction with this hash took its place.
    #[codec(index = 7)]
    Usurped(#[serde(serialize_with = "hex")] Hash),
    /// The pool had no room for it, or no block took it in time.
    #[codec(index = 8)]
    Dropped,
    /// It is no longer valid.
    #[codec(index = 9)]
    Invalid,
}

impl Status {
    /// Whether no status follows this one.
    pub fn is_last(&self) -> bool {
        matches!(self, Self::Finalized(_) | Self::FinalityTimeout(_))
    }

    /// Whether it is neither in the pool nor in a block of any fork. It may still enter again.
    pub fn is_gone(&self) -> bool {
        matches!(self, Self::Usurped(_) | Self::Dropped | Self::Invalid)
    }
}

fn hex<S: Serializer>(hash: &Hash, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(hash)
}
