//! Ethereum's headers, receipts and transactions, and the one question that a bridge asks about
//! them: is this in a finalized block? See [`LightClient`].
//!
//! Everything is read in place from the bytes that were submitted, and those bytes are what is
//! hashed. No input makes a reader panic, and memory is linear in the input.

#![no_std]

extern crate alloc;

pub mod abi;
mod client;
mod header;
mod history;
mod receipt;
pub mod rlp;
mod signature;
mod transaction;
pub mod trie;

pub use client::{
    ANCHOR_SEARCH, Ancestry, LightClient, MAX_ANCESTRY, ProofError, Proven, ReceiptProof,
    TransactionProof,
};
pub use header::{BlockId, Header, MAX_HEADER_BYTES, RawHeader};
pub use history::{History, Progress, Shelf, Shelved};
pub use receipt::{Log, Receipt, bloom_may_hold};
pub use signature::{RECOVERY_WEIGHT, Signature};
pub use transaction::Transaction;

use mortise_framework::{host::hashing::keccak_256, primitives::Hash};

/// An account or contract on Ethereum.
pub type Address = [u8; 20];

/// Ethereum's hash function.
pub fn keccak(data: &[u8]) -> Hash {
    Hash(keccak_256(data))
}
