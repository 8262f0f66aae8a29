//! Hash functions.

use crate::backend::hashing as host;

/// Blake2b with a 16-byte output.
pub fn blake2_128(data: &[u8]) -> [u8; 16] {
    host::blake2_128(data)
}

/// Blake2b with a 32-byte output: the hash of blocks, extrinsics and trie nodes.
pub fn blake2_256(data: &[u8]) -> [u8; 32] {
    host::blake2_256(data)
}

/// xxHash64. Fast, and unsafe for input that a user can choose.
pub fn twox_64(data: &[u8]) -> [u8; 8] {
    host::twox_64(data)
}

/// xxHash64 with two seeds. Fast, and unsafe for input that a user can choose.
pub fn twox_128(data: &[u8]) -> [u8; 16] {
    host::twox_128(data)
}

/// Keccak-256, as Ethereum has it.
pub fn keccak_256(data: &[u8]) -> [u8; 32] {
    host::keccak_256(data)
}

/// SHA-256.
pub fn sha2_256(data: &[u8]) -> [u8; 32] {
    host::sha2_256(data)
}
