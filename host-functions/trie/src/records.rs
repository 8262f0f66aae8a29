//! What a database does for a trie: it keeps immutable byte strings by id.

use std::hint::black_box;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::ReadError;

/// The name of one record. Ids sort by version, so a database writes them in sequence.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
// So that it moves in whole words. A read that spans two recent writes stalls the processor.
#[repr(align(8))]
pub struct RecordId(pub [u8; RecordId::BYTES]);

impl RecordId {
    /// The length of an id.
    pub const BYTES: usize = 14;

    /// The record that holds the value of an update's `change`th key.
    pub(crate) fn value(version: u64, change: u32) -> Self {
        Self::new(version, change, 0)
    }

    /// The page whose path is the first `nibbles` of the last changed key under it.
    ///
    /// This numbers children before parents without a counter that threads would race for.
    pub(crate) fn page(version: u64, last_change: u32, nibbles: usize) -> Self {
        Self::new(version, last_change, u16::MAX - nibbles as u16)
    }

    /// Orders the ids of one version as their bytes do, in one comparison.
    pub(crate) fn place_in_version(self) -> u64 {
        let [_, _, _, _, _, _, last @ ..] = self.0;
        u64::from_be_bytes(last)
    }

    fn new(version: u64, change: u32, height: u16) -> Self {
        let mut id = [0; Self::BYTES];
        id[..8].copy_from_slice(&version.to_be_bytes());
        id[8..12].copy_from_slice(&change.to_be_bytes());
        id[12..].copy_from_slice(&height.to_be_bytes());
        Self(id)
    }
}

/// Where the records of a family of states are kept.
///
/// A record is an `Arc`, which has its count beside its first bytes: one cache miss for both.
pub trait Source: Send + Sync {
    /// The record, or [`ReadError::Pruned`] if it is gone.
    fn record(&self, id: RecordId) -> Result<Arc<[u8]>, ReadError>;

    /// [`Self::record`] for each, in order. A source may overlap the waits for them.
    fn records(&self, ids: &[RecordId]) -> Result<Vec<Arc<[u8]>>, ReadError> {
        ids.iter().map(|id| self.record(*id)).collect()
    }

    /// A number above that of every earlier answer and every record ever stored.
    fn next_version(&self) -> u64;
}

/// The source of states that hold all their records themselves.
#[derive(Default)]
pub(crate) struct NoDatabase(AtomicU64);

impl Source for NoDatabase {
    fn record(&self, _: RecordId) -> Result<Arc<[u8]>, ReadError> {
        Err(ReadError::Pruned)
    }

    fn next_version(&self) -> u64 {
        self.0.fetch_add(1, Ordering::Relaxed)
    }
}

/// Brings `parts` into the processor's cache. Nothing waits for these reads, so they overlap.
#[doc(hidden)]
pub fn warm<'a>(parts: impl IntoIterator<Item = &'a [u8]>) {
    let mut any = 0;
    for part in parts {
        part.iter().step_by(64).for_each(|byte| any |= byte);
        any |= part.last().unwrap_or(&0);
    }
    black_box(any);
}
