//! Where every [`Trie`](mortise_trie::Trie) of a store reads its records.
//!
//! A record never changes and an id is never used twice, so one bounded cache serves every fork
//! and every age of the chain, and nothing in it can be stale. Pruning and lost forks evict from it,
//! or a small state would soon fill it with its past. The few records that they miss age out.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use mortise_trie::records::{RecordId, Source};
use mortise_trie::{ReadError, Update};
use quick_cache::Weighter;
use quick_cache::sync::Cache;

use crate::database::Database;
use crate::queue::Queue;
use crate::spares::Spares;
use crate::{Finalized, StoreError, segments};

const CACHE_BYTES: u64 = 512 << 20;
/// Only for sizing the cache's tables.
const TYPICAL_RECORD_BYTES: u64 = 2 << 10;
/// A longer record is cached only once it is read: most, such as a block's events, never are.
const MAX_PRECACHED_BYTES: usize = 32 << 10;

#[derive(Clone)]
struct Footprint;

impl Weighter<RecordId, Arc<[u8]>> for Footprint {
    fn weight(&self, _: &RecordId, record: &Arc<[u8]>) -> u64 {
        // The constant stands for the cache's own entry and the allocator's rounding.
        record.len() as u64 + 128
    }
}

pub(crate) struct States {
    pub(crate) database: Database,
    pub(crate) queue: Queue,
    pub(crate) spares: Spares,
    cache: Cache<RecordId, Arc<[u8]>, Footprint>,
    next_version: AtomicU64,
}

impl States {
    pub(crate) fn new(database: Database, next_version: u64) -> Self {
        let records = (CACHE_BYTES / TYPICAL_RECORD_BYTES) as usize;
        let cache = Cache::with_weighter(records, CACHE_BYTES, Footprint);
        let (queue, spares) = Default::default();
        Self { database, queue, spares, cache, next_version: next_version.into() }
    }

    /// Moves the cache on to a new state, which is the likeliest to be read next.
    pub(crate) fn expect(&self, state: &Update) {
        state.replaced().iter().for_each(|id| self.forget(id));
        for (id, record) in state.created() {
            if record.len() <= MAX_PRECACHED_BYTES {
                self.cache.insert(*id, record.clone());
            }
        }
    }

    /// Lets go of what a durable step of finality has made useless.
    pub(crate) fn settle(&self, step: &Finalized) {
        for block in step.abandoned.iter().filter_map(|block| self.spares.block(&block.hash)) {
            block.state.created().iter().for_each(|(id, _)| self.forget(id));
        }
        self.spares.settle(&step.finalized);
    }

    pub(crate) fn forget(&self, id: &RecordId) {
        self.cache.remove(id);
    }

    #[cfg(test)]
    pub(crate) fn cached_records(&self) -> usize {
        self.cache.len()
    }
}

impl Source for States {
    fn record(&self, id: RecordId) -> Result<Arc<[u8]>, ReadError> {
        if let Some(record) = self.cache.get(&id) {
            return Ok(record);
        }
        let record = match self.queue.find(|block| block.record(id)) {
            Some(record) => record,
            None => {
                let stored = self.database.read(|table, txn| segments::read(table, txn, id));
                match stored.map_err(StoreError::from)? {
                    Some(record) => record,
                    None => return self.spares.record(id).ok_or(ReadError::Pruned),
                }
            }
        };
        self.cache.insert(id, record.clone());
        Ok(record)
    }

    fn next_version(&self) -> u64 {
        self.next_version.fetch_add(1, Ordering::Relaxed)
    }
}
