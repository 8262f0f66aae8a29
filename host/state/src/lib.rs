//! The node's database: blocks with their states, on every fork that can still be finalized.
//!
//! Headers, bodies and justifications are opaque bytes. `docs/storage.md` has the format.

mod cache;
mod chunk;
mod database;
mod error;
mod forks;
mod jobs;
mod paging;
mod preload;
mod queue;
mod reads;
mod rows;
mod segments;
mod size;
mod spares;
mod states;
mod store;
#[cfg(test)]
mod tests;
mod warp;

use std::num::NonZeroU32;

use codec::{Decode, Encode};
pub use error::StoreError;
use mortise_trie::{Hash, Update};
pub use size::state_bytes;
pub use spares::Spare;
pub use store::Store;
pub use warp::{JustifiedHeader, WarpProgress};

/// Which finalized states to keep. Blocks and unfinalized states are always kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Pruning {
    /// This many of the latest.
    #[codec(index = 0)]
    Keep(NonZeroU32),
    /// All of them.
    #[codec(index = 1)]
    Archive,
}

impl Default for Pruning {
    fn default() -> Self {
        Self::Keep(const { NonZeroU32::new(256).unwrap() })
    }
}

impl Pruning {
    /// The number of the oldest state to keep once block `finalized` is final.
    fn oldest_kept(self, finalized: u32) -> u32 {
        match self {
            Self::Keep(states) => finalized.saturating_sub(states.get() - 1),
            Self::Archive => 0,
        }
    }
}

/// A block's hash and number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Encode, Decode)]
pub struct BlockId {
    /// The hash of its header.
    pub hash: Hash,
    /// Its distance from genesis.
    pub number: u32,
}

/// A block to store.
pub struct NewBlock {
    /// Its hash and number.
    pub id: BlockId,
    /// Its parent's hash. Genesis may have any.
    pub parent: Hash,
    /// Its encoded header.
    pub header: Vec<u8>,
    /// Its encoded body.
    pub body: Vec<u8>,
    /// Its state, made over the parent's [`Store::state`], or for genesis [`Store::empty_state`].
    pub state: Update,
}

/// What one step of finality decided.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Finalized {
    /// The blocks that became final, ascending.
    pub finalized: Vec<BlockId>,
    /// The blocks that now never can, parents first. They are deleted.
    pub abandoned: Vec<BlockId>,
}
