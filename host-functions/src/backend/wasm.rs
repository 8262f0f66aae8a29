//! The back end of a blob: imports generated from the WIT.

#[allow(clippy::all, missing_docs, unreachable_pub, unsafe_code, reason = "it is generated")]
pub mod bindings {
    include!("../../wit/guest.rs");
}

use bindings::mortise::host as imports;

pub(crate) use imports::{bls, code};

type Words = (u64, u64, u64, u64);

fn bytes<const N: usize>(words: &[u64]) -> [u8; N] {
    let mut bytes = [0; N];
    for (chunk, word) in bytes.as_chunks_mut().0.iter_mut().zip(words) {
        *chunk = word.to_le_bytes();
    }
    bytes
}

fn bytes32(words: Words) -> [u8; 32] {
    bytes(&<[u64; 4]>::from(words))
}

fn words(bytes: &[u8; 32]) -> Words {
    let chunks = bytes.as_chunks().0;
    core::array::from_fn::<_, 4, _>(|index| u64::from_le_bytes(chunks[index])).into()
}

pub(crate) mod storage {
    pub(crate) use super::imports::storage::*;

    pub(crate) fn root() -> [u8; 32] {
        super::bytes32(super::imports::storage::root())
    }
}

pub(crate) mod hashing {
    use super::{bytes, bytes32, imports::hashing as host, words};
    use core::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

    /// The last 32 bytes that were hashed to 16, then that hash. A transaction looks up its sender
    /// several times in a row.
    static LAST: [AtomicU64; 6] = [const { AtomicU64::new(0) }; 6];
    static HAS_LAST: AtomicBool = AtomicBool::new(false);

    pub(crate) fn blake2_128(data: &[u8]) -> [u8; 16] {
        let hash = || <[u64; 2]>::from(host::blake2b128(data));
        let Ok(key) = data.try_into().map(words).map(<[u64; 4]>::from) else {
            return bytes(&hash());
        };
        let is_last = key.iter().zip(&LAST).all(|(word, last)| *word == last.load(Relaxed));
        if !(is_last && HAS_LAST.load(Relaxed)) {
            key.iter()
                .chain(&hash())
                .zip(&LAST)
                .for_each(|(word, last)| last.store(*word, Relaxed));
            HAS_LAST.store(true, Relaxed);
        }
        bytes(&[LAST[4].load(Relaxed), LAST[5].load(Relaxed)])
    }

    pub(crate) fn blake2_256(data: &[u8]) -> [u8; 32] {
        bytes32(host::blake2b256(data))
    }

    pub(crate) fn twox_64(data: &[u8]) -> [u8; 8] {
        host::twox64(data).to_le_bytes()
    }

    pub(crate) fn twox_128(data: &[u8]) -> [u8; 16] {
        bytes(&<[u64; 2]>::from(host::twox128(data)))
    }

    pub(crate) fn keccak_256(data: &[u8]) -> [u8; 32] {
        bytes32(host::keccak256(data))
    }

    pub(crate) fn sha2_256(data: &[u8]) -> [u8; 32] {
        bytes32(host::sha256(data))
    }
}

pub(crate) mod signatures {
    use super::imports::signatures as host;
    pub(crate) use host::{Scheme, require, verify};

    pub(crate) fn secp256k1_recover(signature: &[u8], hash: &[u8]) -> Option<[u8; 64]> {
        host::secp256k1_recover(signature, hash)?.try_into().ok()
    }
}

pub(crate) mod trie {
    use super::{bytes32, imports::trie as host, words};
    use alloc::vec::Vec;
    pub(crate) use host::ProofError;

    pub(crate) fn root(entries: &[(Vec<u8>, Vec<u8>)]) -> [u8; 32] {
        bytes32(host::root(entries))
    }

    pub(crate) fn ordered_root(values: &[Vec<u8>]) -> [u8; 32] {
        bytes32(host::ordered_root(values))
    }

    pub(crate) fn read_proof(
        root: &[u8; 32],
        proof: &[Vec<u8>],
        key: &[u8],
    ) -> Result<Option<Vec<u8>>, ProofError> {
        host::read_proof(words(root), proof, key)
    }
}

pub(crate) mod log {
    use super::imports::log as host;
    use crate::log::Level;

    pub(crate) fn write(level: Level, message: &str) {
        let level = match level {
            Level::Error => host::Level::Error,
            Level::Warn => host::Level::Warn,
            Level::Info => host::Level::Info,
            Level::Debug => host::Level::Debug,
        };
        host::write(level, message)
    }

    pub(crate) fn abort(reason: &str) -> ! {
        host::abort(reason);
        core::arch::wasm32::unreachable()
    }
}
