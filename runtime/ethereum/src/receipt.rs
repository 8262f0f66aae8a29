//! Receipts of every transaction type, and their logs.

use crate::{Address, keccak, rlp};
use mortise_framework::prelude::*;

/// What a transaction did.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Receipt<'a> {
    /// The type of its transaction.
    pub kind: u8,
    /// Whether the transaction succeeded. Receipts from before Byzantium do not say.
    pub succeeded: Option<bool>,
    /// Its events, in order.
    pub logs: Vec<Log<'a>>,
}

/// An event.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Log<'a> {
    /// The contract that emitted it.
    pub address: Address,
    /// The hash of its signature, then its indexed arguments.
    pub topics: Vec<Hash>,
    /// Its other arguments.
    pub data: &'a [u8],
}

impl<'a> Receipt<'a> {
    /// The receipt, if `encoded` is one as the receipts trie holds it.
    pub fn read(encoded: &'a [u8]) -> Option<Self> {
        let (kind, payload) = rlp::envelope(encoded)?;
        let (succeeded, logs) = match rlp::list(payload)?[..] {
            [outcome, _gas, _bloom, logs] => match rlp::bytes(outcome)? {
                [] => (Some(false), logs),
                [1] => (Some(true), logs),
                state_root if state_root.len() == 32 => (None, logs),
                _ => return None,
            },
            // Some Aura chains began with EIP-98, which has no outcome at all.
            [_gas, _bloom, logs] => (None, logs),
            _ => return None,
        };
        let logs = rlp::list(logs)?.into_iter().map(Log::read).collect::<Option<_>>()?;
        Some(Self { kind, succeeded, logs })
    }
}

impl<'a> Log<'a> {
    fn read(encoded: &'a [u8]) -> Option<Self> {
        let [address, topics, data] = rlp::tuple(encoded)?;
        let topics = rlp::list(topics)?.into_iter().map(|topic| rlp::value(topic).map(Hash));
        Some(Self {
            address: rlp::value(address)?,
            topics: topics.collect::<Option<_>>()?,
            data: rlp::bytes(data)?,
        })
    }
}

/// Whether a block with this bloom can have a log with `item` as its address or as a topic.
pub fn bloom_may_hold(bloom: &[u8; 256], item: &[u8]) -> bool {
    keccak(item).0.chunks(2).take(3).all(|pair| {
        let bit = usize::from(u16::from_be_bytes([pair[0], pair[1]]) % 2048);
        bloom[255 - bit / 8] & (1 << (bit % 8)) != 0
    })
}
