//! Receipts and their logs.

use alloy_primitives::{Bloom, BloomInput};
use alloy_rlp::encode;
use mortise_ethereum::{Address, rlp};
use mortise_framework::prelude::*;

/// A big-endian number or an address, padded to a word of Solidity's encoding.
pub fn word(bytes: impl AsRef<[u8]>) -> [u8; 32] {
    let mut word = [0; 32];
    word[32 - bytes.as_ref().len()..].copy_from_slice(bytes.as_ref());
    word
}

/// An event.
#[derive(Clone, Debug, Default)]
#[allow(missing_docs)]
pub struct Log {
    pub address: Address,
    pub topics: Vec<[u8; 32]>,
    pub data: Vec<u8>,
}

/// What a transaction did.
#[derive(Clone, Debug, Default)]
#[allow(missing_docs)]
pub struct Receipt {
    pub kind: u8,
    pub reverted: bool,
    pub logs: Vec<Log>,
}

impl Receipt {
    /// A success of type 2.
    pub fn of(logs: impl Into<Vec<Log>>) -> Self {
        Self { kind: 2, reverted: false, logs: logs.into() }
    }

    pub(crate) fn bloom(&self) -> Bloom {
        let mut bloom = Bloom::ZERO;
        for log in &self.logs {
            bloom.accrue(BloomInput::Raw(&log.address));
            log.topics.iter().for_each(|topic| bloom.accrue(BloomInput::Raw(topic)));
        }
        bloom
    }

    /// As the receipts trie holds it.
    pub fn encoded(&self) -> Vec<u8> {
        let log = |log: &Log| {
            rlp::join(&[encode(log.address), encode(&log.topics), encode(&log.data[..])])
        };
        let logs = rlp::join(&Vec::from_iter(self.logs.iter().map(log)));
        let fields =
            [encode(u8::from(!self.reverted)), encode(21_000u32), encode(self.bloom().0.0), logs];
        Some(self.kind).filter(|kind| *kind != 0).into_iter().chain(rlp::join(&fields)).collect()
    }
}
