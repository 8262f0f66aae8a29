//! Where every [`Trie`](mortise_trie::Trie) of a store reads its records.
//!
//! A record never changes and an id is never used twice, so one bounded cache serves every fork
//! and every age of the chain, and nothing in it can be stale. Pruning and lost forks evict from it,
//! or a small state would soon fill it with its past. The few records that they miss age out.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use mortise_trie::records::{RecordId, Source};
use mortise_trie::{ReadError, Update};

use crate::cache::Cache;
use crate::database::Database;
use crate::queue::Queue;
use crate::spares::Spares;
use crate::{Finalized, StoreError, reads};

/// A longer record is cached only once it is read: most, such as a block's events, never are.
const MAX_PRECACHED_BYTES: usize = 32 << 10;

pub(crate) struct States {
    pub(crate) database: Database,
    pub(crate) queue: Queue,
    pub(crate) spares: Spares,
    pub(crate) cache: Cache,
    next_version: AtomicU64,
}

impl States {
    pub(crate) fn new(database: Database, next_version: u64) -> Self {
        let (queue, spares) = Default::default();
        Self { database, queue, spares, cache: Cache::new(), next_version: next_version.into() }
    }

    /// Caches a new state, which is the likeliest to be read next. Whoever writes it evicts what it replaces.
    pub(crate) fn expect(&self, state: &Update) {
        let small =
            state.created().iter().filter(|(_, record)| record.len() <= MAX_PRECACHED_BYTES);
        self.cache.insert_all(&Vec::from_iter(small.map(|(id, record)| (*id, record))));
    }

    /// Lets go of what a durable step of finality has made useless.
    pub(crate) fn settle(&self, step: &Finalized) {
        for block in step.abandoned.iter().filter_map(|block| self.spares.block(&block.hash)) {
            self.cache.remove_all(&Vec::from_iter(block.state.created().iter().map(|it| it.0)));
        }
        self.spares.settle(&step.finalized);
    }

    /// Finds the records that are none in `found`.
    fn fetch_missing(
        &self,
        ids: &[RecordId],
        found: &mut [Option<Arc<[u8]>>],
    ) -> Result<(), ReadError> {
        let mut missing = Vec::from_iter(ids.iter().zip(found).filter(|(_, it)| it.is_none()));
        if missing.is_empty() {
            return Ok(());
        }
        for (id, place) in &mut missing {
            **place = self.queue.find(|block| block.record(**id));
        }
        let mut unqueued = Vec::from_iter(missing.iter_mut().filter(|(_, place)| place.is_none()));
        let ids = Vec::from_iter(unqueued.iter().map(|(id, _)| **id));
        // The transaction starts after the look in the queue, so it has whatever had left that.
        let stored = self.database.read(|table, txn| reads::records(table, txn, &ids));
        for ((_, place), record) in unqueued.iter_mut().zip(stored.map_err(StoreError::from)?) {
            **place = record;
        }
        let read = missing.iter().filter_map(|(id, it)| Some((**id, it.as_ref()?)));
        self.cache.insert_all(&Vec::from_iter(read));
        for (id, place) in missing.into_iter().filter(|(_, place)| place.is_none()) {
            *place = self.spares.record(*id);
        }
        Ok(())
    }
}

impl Source for States {
    fn record(&self, id: RecordId) -> Result<Arc<[u8]>, ReadError> {
        let mut found = [self.cache.get(id)];
        self.fetch_missing(&[id], &mut found)?;
        let [record] = found;
        record.ok_or(ReadError::Pruned)
    }

    fn records(&self, ids: &[RecordId]) -> Result<Vec<Arc<[u8]>>, ReadError> {
        let mut found = self.cache.get_all(ids);
        self.fetch_missing(ids, &mut found)?;
        found.into_iter().map(|record| record.ok_or(ReadError::Pruned)).collect()
    }

    fn next_version(&self) -> u64 {
        self.next_version.fetch_add(1, Ordering::Relaxed)
    }
}
