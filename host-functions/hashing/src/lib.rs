//! The hash functions of the host interface. None allocates.

#![no_std]

use sha2::Digest as _;
use xxhash_rust::xxh64::xxh64;

/// Blake2b with a 16-byte digest.
#[inline]
pub fn blake2_128(data: &[u8]) -> [u8; 16] {
    blake2(data)
}

/// Blake2b with a 32-byte digest.
#[inline]
pub fn blake2_256(data: &[u8]) -> [u8; 32] {
    blake2(data)
}

/// xxHash64 with seed 0, little-endian. Collisions are easy to make.
#[inline]
pub fn twox_64(data: &[u8]) -> [u8; 8] {
    xxh64(data, 0).to_le_bytes()
}

/// xxHash64 with seeds 0 and 1, each little-endian. Collisions are easy to make.
#[inline]
pub fn twox_128(data: &[u8]) -> [u8; 16] {
    (u128::from(xxh64(data, 0)) | u128::from(xxh64(data, 1)) << 64).to_le_bytes()
}

/// Keccak-256 as Ethereum has it, which is not SHA3-256.
pub fn keccak_256(data: &[u8]) -> [u8; 32] {
    sha3::Keccak256::digest(data).into()
}

/// SHA-256.
pub fn sha2_256(data: &[u8]) -> [u8; 32] {
    sha2::Sha256::digest(data).into()
}

fn blake2<const N: usize>(data: &[u8]) -> [u8; N] {
    let mut digest = [0; N];
    digest.copy_from_slice(blake2b_simd::Params::new().hash_length(N).hash(data).as_bytes());
    digest
}
