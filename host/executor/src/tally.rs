//! Counting what a call does, for benchmarks. No count depends on a cache or a clock. A tally keeps
//! each key that it has seen, which the instance's budget bounds.

use mortise_crypto::Scheme;
use std::collections::HashSet;

/// What one call did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// Wasm instructions, at the engine's prices.
    pub fuel: u64,
    /// Reads, writes, hashes, storage transactions and required signatures.
    pub host_calls: u64,
    /// The bytes that those passed either way.
    pub copied_bytes: u64,
    /// The bytes among them that were hashed.
    pub hashed_bytes: u64,
    /// The bytes among them that were stored.
    pub stored_bytes: u64,
    /// Keys that were read for the first time.
    pub keys_read: u64,
    /// Keys that were written for the first time.
    pub keys_written: u64,
    /// Required signatures that an importer checks in batches.
    pub batched_signatures: u64,
    /// Required signatures that it checks one by one.
    pub unbatched_signatures: u64,
    /// What the budget charged for all other host functions, but for compiling a blob.
    pub other_nanos: u64,
}

/// The keys that earlier calls have read and written, which a block pays for only once.
#[derive(Default)]
pub struct Tally {
    read: HashSet<Vec<u8>>,
    written: HashSet<Vec<u8>>,
    counts: Counts,
    /// What the budget charged for the counted items.
    itemized_nanos: u64,
}

/// Host work that is counted apart, since a budget's price for it is far above its time.
pub(crate) enum Item<'a> {
    Transaction,
    Hash,
    Read(&'a [u8]),
    Answer,
    Write(&'a [u8]),
    Require(Scheme),
    Compile,
}

impl Tally {
    pub(crate) fn add(&mut self, item: Item, bytes: usize, charged_nanos: u64) {
        let (counts, bytes) = (&mut self.counts, bytes as u64);
        self.itemized_nanos += charged_nanos;
        counts.host_calls += u64::from(!matches!(item, Item::Answer));
        counts.copied_bytes += bytes;
        match item {
            Item::Transaction | Item::Answer => {}
            Item::Hash | Item::Compile => counts.hashed_bytes += bytes,
            Item::Read(key) => {
                let is_new = !self.written.contains(key) && self.read.insert(key.into());
                counts.keys_read += u64::from(is_new);
            }
            Item::Write(key) => {
                let is_new = self.written.insert(key.into());
                counts.keys_written += u64::from(is_new);
                counts.stored_bytes += if is_new { bytes } else { bytes - key.len() as u64 };
            }
            Item::Require(scheme) => {
                counts.hashed_bytes += bytes;
                match scheme {
                    Scheme::Sr25519 | Scheme::Ed25519 => counts.batched_signatures += 1,
                    Scheme::Ecdsa => counts.unbatched_signatures += 1,
                }
            }
        }
    }

    /// Ends a call, for which the budget charged this much in all.
    pub(crate) fn close(&mut self, fuel: u64, charged_nanos: u64) -> Counts {
        let other_nanos = charged_nanos.saturating_sub(std::mem::take(&mut self.itemized_nanos));
        Counts { fuel, other_nanos, ..std::mem::take(&mut self.counts) }
    }
}
