//! The nodes of the state trie, and the check of a read proof: the part of `mortise-trie` that a
//! browser needs too.

#![no_std]

extern crate alloc;

#[doc(hidden)]
pub mod nibbles;
#[doc(hidden)]
pub mod node;
mod proof;

pub use proof::{ProofError, read_proof};

type Hash = [u8; 32];

#[inline]
fn blake2_256(data: &[u8]) -> Hash {
    let mut hash = Hash::default();
    hash.copy_from_slice(blake2b_simd::Params::new().hash_length(32).hash(data).as_bytes());
    hash
}
