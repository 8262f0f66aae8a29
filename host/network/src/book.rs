//! The address records that a node knows and passes on.
//!
//! It keeps [`NODES_PER_VALIDATOR`] records for each validator of the set. A node that is behind
//! cannot tell who else is a validator, so it also keeps [`MAX_OUTSIDERS`] other keys, and makes
//! room among them at the cost of the peer that supplied the most.

use crate::record::Record;
use mortise_link::{Peer, ValidatorKey};
use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
};

/// More than one, so that twins on a key are both heard and their double votes are seen.
const NODES_PER_VALIDATOR: usize = 3;
const MAX_OUTSIDERS: usize = 1_024;

#[derive(Default)]
pub(crate) struct Book {
    set: BTreeSet<ValidatorKey>,
    /// Newest first, and never empty.
    records: BTreeMap<ValidatorKey, Vec<Entry>>,
    /// The validators of the set that each node has proven to be.
    proven: BTreeMap<Peer, Vec<ValidatorKey>>,
    edition: u64,
}

struct Entry {
    record: Record,
    source: Peer,
    edition: u64,
}

/// How far a peer has been told: of the set's records, and of the others.
#[derive(Default)]
pub(crate) struct Cursor([u64; 2]);

impl Book {
    /// Whether the set has changed.
    pub(crate) fn set_validators(&mut self, set: BTreeSet<ValidatorKey>) -> bool {
        if set == self.set {
            return false;
        }
        // Peers may have dropped these while they were outsiders, so they go round again.
        for key in set.difference(&self.set) {
            for entry in self.records.get_mut(key).into_iter().flatten() {
                self.edition += 1;
                entry.edition = self.edition;
            }
        }
        self.set = set;
        self.trim_outsiders();
        self.index();
        true
    }

    pub(crate) fn validators(&self) -> &BTreeSet<ValidatorKey> {
        &self.set
    }

    /// The validators of the set that `peer` is.
    pub(crate) fn keys_of(&self, peer: Peer) -> &[ValidatorKey] {
        self.proven.get(&peer).map_or(&[], Vec::as_slice)
    }

    /// Newest first.
    pub(crate) fn records_of(&self, validator: &ValidatorKey) -> impl Iterator<Item = &Record> {
        self.records.get(validator).into_iter().flatten().map(|entry| &entry.record)
    }

    /// Whether a record is worth checking.
    pub(crate) fn is_news(&self, record: &Record) -> bool {
        let as_new = self
            .records_of(&record.claim.validator)
            .take_while(|known| known.claim.sequence >= record.claim.sequence);
        as_new
            .enumerate()
            .all(|(nth, known)| known.peer() != record.peer() && nth + 1 < NODES_PER_VALIDATOR)
    }

    /// Adds a record whose signatures hold.
    pub(crate) fn insert(&mut self, record: Record, source: Peer) {
        if !self.is_news(&record) {
            return;
        }
        let validator = record.claim.validator;
        self.edition += 1;
        let entries = self.records.entry(validator).or_default();
        entries.retain(|entry| entry.record.peer() != record.peer());
        entries.push(Entry { record, source, edition: self.edition });
        entries.sort_by_key(|entry| Reverse(entry.record.claim.sequence));
        entries.truncate(NODES_PER_VALIDATOR);
        if self.set.contains(&validator) { self.index() } else { self.trim_outsiders() }
    }

    /// Up to `limit` records that `peer` has not been told of, those of the set first.
    pub(crate) fn news_for(&self, peer: Peer, cursor: &mut Cursor, limit: usize) -> Vec<Record> {
        let mut news = Vec::new();
        for (key, entries) in &self.records {
            let class = usize::from(!self.set.contains(key));
            let untold = |entry: &&Entry| entry.edition > cursor.0[class] && entry.source != peer;
            news.extend(entries.iter().filter(untold).map(|entry| (class, entry)));
        }
        news.sort_by_key(|(class, entry)| (*class, entry.edition));
        news.truncate(limit);
        for (class, entry) in &news {
            cursor.0[*class] = entry.edition;
        }
        news.into_iter().map(|(_, entry)| entry.record.clone()).collect()
    }

    fn index(&mut self) {
        self.proven.clear();
        for key in &self.set {
            for entry in self.records.get(key).into_iter().flatten() {
                self.proven.entry(entry.record.peer()).or_default().push(*key);
            }
        }
    }

    fn trim_outsiders(&mut self) {
        if self.records.len() <= MAX_OUTSIDERS {
            return;
        }
        let mut supplied = BTreeMap::<Peer, Vec<(u64, ValidatorKey)>>::new();
        for (key, entries) in self.records.iter().filter(|(key, _)| !self.set.contains(*key)) {
            supplied.entry(entries[0].source).or_default().push((entries[0].edition, *key));
        }
        for _ in MAX_OUTSIDERS..supplied.values().map(Vec::len).sum() {
            let Some(keys) = supplied.values_mut().max_by_key(|keys| keys.len()) else { return };
            if let Some(oldest) = (0..keys.len()).min_by_key(|nth| keys[*nth].0) {
                self.records.remove(&keys.swap_remove(oldest).1);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::record::Claim;

    const SOURCE: Peer = Peer([100; 32]);
    const SPAMMER: Peer = Peer([101; 32]);

    fn key(number: u16) -> ValidatorKey {
        std::array::from_fn(|nth| number.to_le_bytes()[nth % 2])
    }

    fn record(validator: u16, node: u8, sequence: u64) -> Record {
        let claim =
            Claim { validator: key(validator), node: [node; 32], sequence, addresses: vec![] };
        Record { claim, by_validator: [0; 64], by_node: [0; 64] }
    }

    #[test]
    fn only_a_validators_newest_nodes_count_and_only_while_it_is_in_the_set() {
        let mut book = Book::default();
        for (node, sequence) in [(1, 10), (2, 30), (3, 20), (2, 25), (4, 40), (1, 10)] {
            book.insert(record(7, node, sequence), SOURCE);
        }
        let kept: Vec<_> = book.records_of(&key(7)).cloned().collect();
        assert_eq!(kept, [record(7, 4, 40), record(7, 2, 30), record(7, 3, 20)]);
        assert!(book.keys_of(Peer([4; 32])).is_empty());
        book.set_validators([key(7)].into());
        assert_eq!(book.keys_of(Peer([4; 32])), [key(7)]);
        assert!(book.keys_of(Peer([1; 32])).is_empty());
        book.set_validators([key(8)].into());
        assert!(book.keys_of(Peer([4; 32])).is_empty());
    }

    #[test]
    fn made_up_keys_push_out_only_each_other() {
        let mut book = Book::default();
        book.set_validators([key(0)].into());
        book.insert(record(0, 1, 1), SPAMMER);
        book.insert(record(1, 2, 1), SOURCE);
        for validator in 2..MAX_OUTSIDERS as u16 + 20 {
            book.insert(record(validator, 3, 1), SPAMMER);
        }
        assert_eq!(book.records.len(), 1 + MAX_OUTSIDERS);
        assert!(book.records.contains_key(&key(0)) && book.records.contains_key(&key(1)));
    }

    #[test]
    fn a_peer_is_told_each_record_once_and_those_of_the_set_first() {
        let (mut book, mut cursor) = (Book::default(), Cursor::default());
        book.set_validators([key(3)].into());
        (1..=3).for_each(|validator| book.insert(record(validator, 1, 1), SOURCE));
        assert_eq!(book.news_for(SOURCE, &mut Cursor::default(), 2), []);
        assert_eq!(book.news_for(SPAMMER, &mut cursor, 2), [record(3, 1, 1), record(1, 1, 1)]);
        assert_eq!(book.news_for(SPAMMER, &mut cursor, 2), [record(2, 1, 1)]);
        book.insert(record(1, 1, 1), SOURCE);
        assert_eq!(book.news_for(SPAMMER, &mut cursor, 2), []);
    }
}
