//! Substrate's base-16 Merkle trie (Blake2-256, state version 1), bit for bit.
//!
//! A [`Trie`] is one immutable state. An [`Overlay`] gathers changes over it and turns them into
//! an [`Update`], which a database stores through the items in [`records`]. With [`ranges`], one
//! state is turned into another that only strangers have.

mod compare;
mod entries;
mod lanes;
mod lookups;
mod overlay;
mod page;
mod proof;
pub mod ranges;
pub mod records;
mod slot;
#[cfg(test)]
mod tests;
mod trie;
mod update;
mod witness;
mod workers;

pub use compare::Differences;
pub use entries::{ordered_root, root, root_in_place};
pub use mortise_trie_node::{ProofError, read_proof};
pub use overlay::{NoTransaction, Overlay};
pub use trie::Trie;
pub use update::Update;
pub use witness::Witness;

use mortise_trie_node::{nibbles, node};

/// A Blake2-256 hash.
pub type Hash = [u8; 32];

/// The longest key that a state can hold. It bounds the depth of the trie and the size of a record.
pub const MAX_KEY_BYTES: usize = 1024;

/// Why a state gave no answer. Only `Witness` says anything about a block's validity.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ReadError {
    /// A record of this state is no longer stored.
    #[error("this state has been pruned, or its fork abandoned")]
    Pruned,
    /// A record does not decode.
    #[error("a stored state record is damaged; purge the chain and sync again")]
    Corrupt,
    /// The database failed, for this reason.
    #[error("cannot read the state: {0}")]
    Database(String),
    /// The caller wrote under a key of this many bytes, which it should have refused.
    #[error("a key of {0} bytes is over the limit of {MAX_KEY_BYTES}")]
    KeyTooLong(usize),
    /// The state is a witness, which has this fault.
    #[error("the witness {0}")]
    Witness(&'static str),
}
