//! Erasure coding of a parachain's block data, one piece for each validator, and the folder in which
//! a validator keeps its own.

mod coding;
mod store;

pub use coding::{Coded, Piece, RecoveryError, needed, recover};
pub use store::{KEPT_BLOCKS, Store, StoreError};
