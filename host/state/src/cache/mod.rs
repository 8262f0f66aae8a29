//! The records that were read or written lately, up to `CACHE_BYTES`.
//!
//! The cache is far larger than the processor's, so its work is mostly waiting for memory. Each
//! method therefore takes many ids, and first touches all that they need in loops whose waits overlap.

mod table;

use std::hint::black_box;
use std::sync::Arc;

use mortise_trie::records::RecordId;
use parking_lot::RwLock;

use table::Table;

const CACHE_BYTES: usize = 512 << 20;
/// A writer lets readers in after this many records.
const WRITTEN_TOGETHER: usize = 128;

pub(crate) struct Cache(RwLock<Table>);

impl Cache {
    pub(crate) fn new() -> Self {
        Self(RwLock::new(Table::new(CACHE_BYTES)))
    }

    pub(crate) fn get(&self, id: RecordId) -> Option<Arc<[u8]>> {
        self.0.read().get(id).cloned()
    }

    pub(crate) fn get_all(&self, ids: &[RecordId]) -> Vec<Option<Arc<[u8]>>> {
        let table = self.0.read();
        table.warm(ids.iter().copied());
        let found = Vec::from_iter(ids.iter().map(|id| table.get(*id)));
        warm(found.iter().flatten().copied());
        found.into_iter().map(Option::<&_>::cloned).collect()
    }

    pub(crate) fn insert_all(&self, new: &[(RecordId, &Arc<[u8]>)]) {
        for new in new.chunks(WRITTEN_TOGETHER) {
            warm(new.iter().map(|(_, record)| *record));
            let mut table = self.0.write();
            table.warm(new.iter().map(|(id, _)| *id));
            new.iter().for_each(|&(id, record)| table.insert(id, record.clone()));
        }
    }

    pub(crate) fn remove_all(&self, ids: &[RecordId]) {
        for ids in ids.chunks(WRITTEN_TOGETHER) {
            let mut table = self.0.write();
            table.warm(ids.iter().copied());
            let removed = Vec::from_iter(ids.iter().filter_map(|id| table.remove(*id)));
            // Freeing them needs no lock.
            drop(table);
            warm(removed.iter());
        }
    }

    #[cfg(test)]
    pub(crate) fn len(&self) -> usize {
        self.0.read().len()
    }
}

/// Taking or dropping a record changes its count, and the processor finishes that before it goes on.
fn warm<'a>(records: impl Iterator<Item = &'a Arc<[u8]>>) {
    let mut any = 0;
    for record in records {
        // A page has its header first, and a patch the id of its base last.
        let last = record.len().saturating_sub(1);
        let byte = |at: usize| usize::from(record.get(at.min(last)).copied().unwrap_or(0));
        any |= Arc::strong_count(record) | byte(48) | byte(last);
    }
    black_box(any);
}
