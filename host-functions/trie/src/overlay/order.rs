//! An overlay's keys in order, at logarithmic amortized cost however many were removed.
//!
//! The order is brought up to date only when somebody asks, so blocks that never iterate do not
//! pay for it. It holds at most one key and one range for each of the overlay's cells.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound::{Included, Unbounded};
use std::sync::Arc;

use super::{Cell, Content, Overlay};
use crate::ReadError;
use crate::trie::successor;

#[derive(Default)]
pub(super) struct Order {
    /// Written keys that have a value.
    present: BTreeSet<Arc<[u8]>>,
    /// Cells written since `present` was last brought up to date.
    unordered: Vec<usize>,
    /// Disjoint ranges, from start to exclusive end, in which every key of the trie was once
    /// removed. One that comes back is in `present`, so a range never becomes wrong.
    skipped: BTreeMap<Vec<u8>, Vec<u8>>,
}

impl Order {
    pub(super) fn note(&mut self, index: usize, cell: &mut Cell) {
        if !cell.unordered {
            cell.unordered = true;
            self.unordered.push(index);
        }
    }

    fn catch_up(&mut self, cells: &mut [Cell]) {
        for index in self.unordered.drain(..) {
            let cell = &mut cells[index];
            cell.unordered = false;
            match (&cell.content, cell.skipped) {
                (Content::Absent, _) | (Content::Unknown, false) => {
                    self.present.remove(&cell.key[..])
                }
                _ => self.present.insert(cell.key.clone()),
            };
        }
    }

    /// The skipped range that holds `key` or ends at it.
    fn range_at(&self, key: &[u8]) -> Option<(&Vec<u8>, &Vec<u8>)> {
        let before = self.skipped.range::<[u8], _>((Unbounded, Included(key))).next_back();
        before.filter(|(_, end)| *key <= ***end)
    }

    /// Adds a range, merged with all that it touches.
    fn skip(&mut self, start: &[u8], end: &[u8]) {
        let start = self.range_at(start).map_or(start, |(start, _)| start).to_vec();
        let end = self.range_at(end).map_or(end, |(_, end)| end).to_vec();
        self.skipped.extract_if(&start..=&end, |_, _| true).for_each(drop);
        self.skipped.insert(start, end);
    }
}

impl Overlay {
    /// The least key that is at least `from`.
    pub(super) fn seek(&mut self, from: &[u8]) -> Result<Option<Vec<u8>>, ReadError> {
        self.order.catch_up(&mut self.cells);
        let stored = loop {
            let start = self.order.range_at(from).map_or(from, |(_, end)| end);
            let Some(key) = self.base.seek(start)? else { break None };
            match self.index.get(&key[..]).map(|&index| &mut self.cells[index]) {
                Some(Cell { content: Content::Absent, skipped, .. }) => *skipped = true,
                _ => break Some(key),
            }
            self.order.skip(from, &successor(&key));
        };
        let written = self.order.present.range::<[u8], _>((Included(from), Unbounded)).next();
        Ok(stored.into_iter().chain(written.map(|key| key.to_vec())).min())
    }
}
