//! The order in which an author takes ready transactions: by rank, each after what it requires.
//!
//! The walk holds no borrow of the queue, so the pool stays open while a block is built, and it
//! costs only as much as the author takes. It remembers the tags and ranks that it has passed.

use std::collections::{BinaryHeap, HashMap, HashSet};
use std::sync::Arc;

use mortise_primitives::{Extrinsic, Hash};

use super::{Queue, Tag, lane::Rank};

#[derive(Default)]
pub(crate) struct Order {
    /// How far down the ready lane the walk has come.
    cursor: Option<Rank>,
    provided: HashSet<Tag>,
    /// Passed, but waiting for a tag from further down.
    blocked: HashMap<Tag, Vec<(Rank, Hash)>>,
    /// Passed and no longer waiting. These outrank all that is below the cursor.
    released: BinaryHeap<(Rank, Hash)>,
}

impl Order {
    pub(crate) fn next(&mut self, queue: &Queue) -> Option<(Hash, Arc<Extrinsic>)> {
        loop {
            let (rank, hash) = self.released.pop().or_else(|| self.descend(queue))?;
            let Some(entry) = queue.entries.get(&hash) else { continue };
            let transaction = &entry.transaction;
            // A change of priority or a replacement can bring one tag past the cursor twice.
            if transaction.provides.iter().any(|tag| self.provided.contains(tag)) {
                continue;
            }
            let missing = transaction.requires.iter().find(|tag| !self.provided.contains(*tag));
            if let Some(tag) = missing {
                self.blocked.entry(tag.clone()).or_default().push((rank, hash));
                continue;
            }
            for tag in &transaction.provides {
                self.released.extend(self.blocked.remove(tag).unwrap_or_default());
                self.provided.insert(tag.clone());
            }
            return Some((hash, transaction.extrinsic.clone()));
        }
    }

    fn descend(&mut self, queue: &Queue) -> Option<(Rank, Hash)> {
        let next = queue.ready.below(self.cursor)?;
        self.cursor = Some(next.0);
        Some(next)
    }
}
