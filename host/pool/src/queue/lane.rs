//! One of the two queues, ready or future: transactions by rank, under a limit.

use std::{cmp::Reverse, collections::BTreeMap};

use mortise_primitives::Hash;

/// How much the pool holds. Each queue has its own limit, so neither can crowd out the other.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// For transactions that can go in the next block.
    pub ready: Limit,
    /// For transactions that wait for one which the pool lacks.
    pub future: Limit,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            ready: Limit { count: 65_536, bytes: 64 << 20 },
            future: Limit { count: 16_384, bytes: 16 << 20 },
        }
    }
}

/// The most that one queue holds.
#[derive(Clone, Copy, Debug)]
pub struct Limit {
    /// In transactions.
    pub count: usize,
    /// In bytes of transactions and their tags.
    pub bytes: usize,
}

/// The greater rank goes into a block first and is evicted last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rank {
    pub(super) priority: u64,
    pub(super) arrival: Reverse<u64>,
}

pub(super) struct Lane {
    limit: Limit,
    /// The hash and size of each transaction.
    by_rank: BTreeMap<Rank, (Hash, usize)>,
    bytes: usize,
}

impl Lane {
    pub(super) fn new(limit: Limit) -> Self {
        Self { limit, by_rank: BTreeMap::new(), bytes: 0 }
    }

    pub(super) fn insert(&mut self, rank: Rank, hash: Hash, bytes: usize) {
        self.by_rank.insert(rank, (hash, bytes));
        self.bytes += bytes;
    }

    pub(super) fn remove(&mut self, rank: Rank) {
        self.bytes -= self.by_rank.remove(&rank).map_or(0, |(_, bytes)| bytes);
    }

    /// The transaction that ranks next below `rank`, or the highest.
    pub(super) fn below(&self, rank: Option<Rank>) -> Option<(Rank, Hash)> {
        let next = match rank {
            Some(rank) => self.by_rank.range(..rank).next_back(),
            None => self.by_rank.last_key_value(),
        };
        next.map(|(&rank, &(hash, _))| (rank, hash))
    }

    /// The lowest transaction, if the lane is over its limit.
    pub(super) fn excess(&self) -> Option<Hash> {
        let (_, &(lowest, _)) = self.by_rank.first_key_value()?;
        (!self.fits(self.by_rank.len(), self.bytes)).then_some(lowest)
    }

    /// Whether a newcomer fits once `replaced` and enough of those with lower priority are gone.
    pub(super) fn has_room(&self, priority: u64, size: usize, replaced: &[Rank]) -> bool {
        let lower = self.by_rank.keys().take_while(|rank| rank.priority < priority);
        let leaving = replaced.iter().chain(lower.filter(|rank| !replaced.contains(rank)));
        let mut freed = leaving.filter_map(|rank| self.by_rank.get(rank));
        let (mut count, mut bytes) = (self.by_rank.len() + 1, self.bytes + size);
        while !self.fits(count, bytes) {
            let Some((_, size)) = freed.next() else { return false };
            (count, bytes) = (count - 1, bytes - size);
        }
        true
    }

    fn fits(&self, count: usize, bytes: usize) -> bool {
        count <= self.limit.count && bytes <= self.limit.bytes
    }
}
