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

use mortise_hashing::blake2_256;

type Hash = [u8; 32];
