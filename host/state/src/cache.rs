//! The records that were read or written lately, up to `CACHE_BYTES`.
//!
//! The cache is far larger than the processor's, so its work is mostly waiting for memory. Each
//! method therefore takes many ids, and first looks them all up in a loop whose waits overlap.

use std::hint::black_box;
use std::sync::Arc;

use mortise_trie::records::RecordId;
use parking_lot::RwLock;
use quick_cache::Weighter;

const CACHE_BYTES: u64 = 512 << 20;
/// A writer lets readers in after this many records.
const WRITTEN_TOGETHER: usize = 128;

#[derive(Clone)]
struct Footprint;

impl Weighter<RecordId, Arc<[u8]>> for Footprint {
    fn weight(&self, _: &RecordId, record: &Arc<[u8]>) -> u64 {
        // The constant stands for the cache's own entry and the allocator's rounding.
        record.len() as u64 + 128
    }
}

type Records = quick_cache::unsync::Cache<RecordId, Arc<[u8]>, Footprint>;

pub(crate) struct Cache(RwLock<Records>);

impl Cache {
    pub(crate) fn new() -> Self {
        Self(RwLock::new(Records::with_weighter(CACHE_BYTES, Footprint)))
    }

    pub(crate) fn get(&self, id: &RecordId) -> Option<Arc<[u8]>> {
        self.0.read().get(id).cloned()
    }

    pub(crate) fn get_all(&self, ids: &[RecordId]) -> Vec<Option<Arc<[u8]>>> {
        let records = self.0.read();
        warm(&records, ids);
        ids.iter().map(|id| records.get(id).cloned()).collect()
    }

    pub(crate) fn insert_all(&self, new: impl Iterator<Item = (RecordId, Arc<[u8]>)>) {
        let mut new = new.peekable();
        while new.peek().is_some() {
            let mut records = self.0.write();
            new.by_ref().take(WRITTEN_TOGETHER).for_each(|(id, record)| records.insert(id, record));
        }
    }

    pub(crate) fn remove_all(&self, ids: &[RecordId]) {
        for ids in ids.chunks(WRITTEN_TOGETHER) {
            warm(&self.0.read(), ids);
            let mut records = self.0.write();
            let removed = Vec::from_iter(ids.iter().filter_map(|id| records.remove(id)));
            // Freeing them needs no lock.
            drop((records, removed));
        }
    }

    #[cfg(test)]
    pub(crate) fn len(&self) -> usize {
        self.0.read().len()
    }
}

/// Taking a record changes counts, and the processor finishes each such change before it goes on.
fn warm(records: &Records, ids: &[RecordId]) {
    let found = Vec::from_iter(ids.iter().filter_map(|id| records.peek(id)));
    // A page has its header first, and a patch the id of its base last.
    let ends = found.iter().flat_map(|record| [record.first(), record.get(64), record.last()]);
    black_box(ends.fold(0, |any, byte| any | byte.unwrap_or(&0)));
}
