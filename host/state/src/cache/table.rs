//! A hash table of records within a budget of bytes, which evicts those not read lately.
//!
//! It has open addressing and is at most half full, so an id is nearly always at its home slot or the
//! next. Unlike a general table it can therefore fetch the slots of many ids from memory at once.

use std::hash::BuildHasher;
use std::hint::black_box;
use std::mem;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use foldhash::quality::RandomState;
use mortise_trie::records::RecordId;

/// What a record takes beside its bytes: slots, counts and the allocator's rounding.
const OVERHEAD_BYTES: usize = 128;
/// Eviction sweeps this many slots and then jumps. A straight sweep would leave the table empty behind
/// it and crowded ahead.
const SWEPT_TOGETHER: usize = 16;

struct Entry {
    /// Without an id's padding, two entries fit a line of the processor's cache.
    id: [u8; RecordId::BYTES],
    record: Arc<[u8]>,
    /// Whether it was read since the last sweep.
    is_wanted: AtomicBool,
}

pub(super) struct Table {
    /// A power of two of them. No empty one is between an entry and its home.
    slots: Vec<Option<Entry>>,
    hasher: RandomState,
    len: usize,
    bytes: usize,
    budget: usize,
    /// How many slots eviction has looked at.
    swept: usize,
}

impl Table {
    pub(super) fn new(budget: usize) -> Self {
        let (slots, hasher) = (empty_slots(SWEPT_TOGETHER), RandomState::default());
        Self { slots, hasher, len: 0, bytes: 0, budget, swept: 0 }
    }

    /// Brings the slots of `ids` into the processor's cache. Nothing waits for these reads, so they overlap.
    pub(super) fn warm(&self, ids: impl Iterator<Item = RecordId>) {
        let homes = Vec::from_iter(ids.map(|id| self.home(id)));
        let taken = |at: usize| usize::from(self.slots[self.wrap(at)].is_some());
        black_box(homes.into_iter().fold(0, |sum, home| sum | taken(home) | taken(home + 1)));
    }

    pub(super) fn get(&self, id: RecordId) -> Option<&Arc<[u8]>> {
        let entry = self.slots[self.place(id)].as_ref()?;
        // A write would take the slot from the other cores' caches.
        if !entry.is_wanted.load(Relaxed) {
            entry.is_wanted.store(true, Relaxed);
        }
        Some(&entry.record)
    }

    /// A record that would take over an eighth of the budget is left out.
    pub(super) fn insert(&mut self, id: RecordId, record: Arc<[u8]>) {
        let bytes = record.len() + OVERHEAD_BYTES;
        if bytes > self.budget / 8 || self.slots[self.place(id)].is_some() {
            return;
        }
        while self.bytes + bytes > self.budget {
            self.sweep();
        }
        if 2 * self.len == self.slots.len() {
            let old = mem::replace(&mut self.slots, empty_slots(4 * self.len));
            old.into_iter().flatten().for_each(|entry| self.put(entry));
        }
        self.put(Entry { id: id.0, record, is_wanted: false.into() });
        (self.len, self.bytes) = (self.len + 1, self.bytes + bytes);
    }

    pub(super) fn remove(&mut self, id: RecordId) -> Option<Arc<[u8]>> {
        self.remove_at(self.place(id))
    }

    #[cfg(test)]
    pub(super) fn len(&self) -> usize {
        self.len
    }

    fn wrap(&self, at: usize) -> usize {
        at & (self.slots.len() - 1)
    }

    fn home(&self, id: RecordId) -> usize {
        self.wrap(self.hasher.hash_one(id.0) as usize)
    }

    /// The slot that has `id`, or else the empty one that it would take.
    fn place(&self, id: RecordId) -> usize {
        let mut at = self.home(id);
        while self.slots[at].as_ref().is_some_and(|entry| entry.id != id.0) {
            at = self.wrap(at + 1);
        }
        at
    }

    fn put(&mut self, entry: Entry) {
        let at = self.place(RecordId(entry.id));
        self.slots[at] = Some(entry);
    }

    fn remove_at(&mut self, at: usize) -> Option<Arc<[u8]>> {
        let Entry { record, .. } = self.slots[at].take()?;
        (self.len, self.bytes) = (self.len - 1, self.bytes - record.len() - OVERHEAD_BYTES);
        // The gap may be between the entries that follow and their homes.
        let mut next = self.wrap(at + 1);
        while let Some(entry) = self.slots[next].take() {
            self.put(entry);
            next = self.wrap(next + 1);
        }
        Some(record)
    }

    /// Looks at one slot, and evicts its record unless that was read since the last look.
    fn sweep(&mut self) {
        // An odd factor visits every run of slots before it comes back to any.
        let run = (self.swept / SWEPT_TOGETHER).wrapping_mul(0x9e37_79b1);
        let at = self.wrap(run.wrapping_mul(SWEPT_TOGETHER) + self.swept % SWEPT_TOGETHER);
        self.swept = self.swept.wrapping_add(1);
        if self.slots[at].as_mut().is_some_and(|entry| !mem::take(entry.is_wanted.get_mut())) {
            self.remove_at(at);
        }
    }
}

fn empty_slots(count: usize) -> Vec<Option<Entry>> {
    (0..count).map(|_| None).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::prelude::*;
    use std::collections::BTreeMap;

    fn id(number: u16) -> RecordId {
        RecordId(std::array::from_fn(|at| number.to_le_bytes()[at % 2]))
    }

    #[test]
    fn within_its_budget_it_is_a_map() {
        let rng = &mut StdRng::seed_from_u64(0);
        for ids in [3, 9, 40, 3_000] {
            let (mut table, mut model) = (Table::new(1 << 30), BTreeMap::new());
            for _ in 0..20_000 {
                let number = rng.random_range(0..ids);
                assert_eq!(table.get(id(number)), model.get(&number));
                if rng.random_bool(0.6) {
                    let record = Arc::<[u8]>::from(number.to_le_bytes().repeat(number.into()));
                    table.insert(id(number), record.clone());
                    model.insert(number, record);
                } else {
                    assert_eq!(table.remove(id(number)), model.remove(&number));
                }
            }
            let bytes = model.values().map(|record| record.len() + OVERHEAD_BYTES).sum();
            assert_eq!((table.len, table.bytes), (model.len(), bytes));
        }
    }

    #[test]
    fn a_flood_stays_within_the_budget_and_spares_what_is_being_read() {
        let mut table = Table::new(1_000 * (OVERHEAD_BYTES + 2));
        for number in 0..20_000u16 {
            table.insert(id(number), number.to_le_bytes().into());
            assert_eq!(table.len, usize::from(number + 1).min(1_000));
            for wanted in 0..10.min(number) {
                assert_eq!(table.get(id(wanted)), Some(&wanted.to_le_bytes().into()));
            }
        }
        assert_eq!(table.slots.len(), 2_048);
    }

    #[test]
    fn a_huge_record_evicts_nothing() {
        let mut table = Table::new(8_000);
        table.insert(id(0), [0].into());
        table.insert(id(1), vec![0; 1_001 - OVERHEAD_BYTES].into());
        assert!(table.get(id(0)).is_some() && table.get(id(1)).is_none());
    }
}
