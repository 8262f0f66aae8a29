//! Substrate's base-16 trie with Blake2-256, state version 1.

use crate::backend::trie as host;
use alloc::vec::Vec;

/// Why a read proof shows nothing about a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProofError {
    /// The proof lacks a node or value on the way to the key.
    Incomplete,
    /// A node on the way to the key does not decode.
    Malformed,
}

/// The root of these keys and values. Of two equal keys the later counts.
#[cfg(not(mortise_web))]
pub fn root(entries: &[(Vec<u8>, Vec<u8>)]) -> [u8; 32] {
    host::root(entries)
}

/// The root of these values, each under its compact-encoded index.
#[cfg(not(mortise_web))]
pub fn ordered_root(values: &[Vec<u8>]) -> [u8; 32] {
    host::ordered_root(values)
}

/// What a read proof shows under `key`: its value, or that it has none.
pub fn read_proof(
    root: &[u8; 32],
    proof: &[Vec<u8>],
    key: &[u8],
) -> Result<Option<Vec<u8>>, ProofError> {
    host::read_proof(root, proof, key).map_err(|error| match error {
        host::ProofError::Incomplete => ProofError::Incomplete,
        host::ProofError::Malformed => ProofError::Malformed,
    })
}
