//! What one sender may cost: a rate of messages, and room for those that must wait.

use mortise_link::{MAX_CONSENSUS_BYTES, ValidatorKey};
use std::{
    collections::{BTreeMap, VecDeque},
    time::Duration,
};
use tokio::time::Instant;

/// What a message costs, and each KiB of it besides. That allows 2,000 small messages a second, which
/// only a validator that catches up on a session comes near.
const COST: Duration = Duration::from_micros(500);
/// How much unused time a sender may save up.
const BURST: Duration = Duration::from_secs(8);
const MAX_WAITING: usize = 256;
const MAX_WAITING_BYTES: usize = 2 * MAX_CONSENSUS_BYTES;

/// One sender's rate limit.
pub(crate) struct Budget {
    /// When all that it has sent will have been paid for.
    paid_at: Instant,
}

impl Budget {
    pub(crate) fn new(now: Instant) -> Self {
        Self { paid_at: now }
    }

    /// Charges for a message, unless that would be too much.
    pub(crate) fn spend(&mut self, now: Instant, bytes: usize) -> bool {
        let kib = (bytes.min(MAX_CONSENSUS_BYTES) >> 10) as u32;
        let paid_at = self.paid_at.max(now) + COST * (1 + kib);
        let affordable = paid_at <= now + BURST;
        if affordable {
            self.paid_at = paid_at;
        }
        affordable
    }
}

/// Messages that cannot be used yet. A sender that has too many loses its own oldest.
pub(crate) struct Waiting<T> {
    queues: BTreeMap<ValidatorKey, VecDeque<(T, usize)>>,
}

impl<T> Default for Waiting<T> {
    fn default() -> Self {
        Self { queues: BTreeMap::new() }
    }
}

impl<T> Waiting<T> {
    pub(crate) fn push(&mut self, sender: ValidatorKey, message: T, bytes: usize) {
        let queue = self.queues.entry(sender).or_default();
        queue.push_back((message, bytes));
        let mut total: usize = queue.iter().map(|(_, bytes)| bytes).sum();
        while queue.len() > MAX_WAITING || total > MAX_WAITING_BYTES {
            total -= queue.pop_front().map_or(total, |(_, bytes)| bytes);
        }
    }

    /// Takes out those that are `ready`, each sender's in the order they came.
    pub(crate) fn take(&mut self, mut ready: impl FnMut(&mut T) -> bool) -> Vec<(ValidatorKey, T)> {
        let mut taken = Vec::new();
        self.queues.retain(|&sender, queue| {
            for (mut message, bytes) in std::mem::take(queue) {
                if ready(&mut message) {
                    taken.push((sender, message));
                } else {
                    queue.push_back((message, bytes));
                }
            }
            !queue.is_empty()
        });
        taken
    }

    pub(crate) fn keep_senders(&mut self, keep: impl Fn(&ValidatorKey) -> bool) {
        self.queues.retain(|sender, _| keep(sender));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_is_cut_off_and_the_budget_comes_back_with_time() {
        let start = Instant::now();
        let mut budget = Budget::new(start);
        let mut flood = |now, bytes| (0..20_000).filter(|_| budget.spend(now, bytes)).count();
        assert_eq!(flood(start, 100), 16_000);
        assert_eq!(flood(start + Duration::from_secs(1), 100), 2_000);
        assert_eq!(flood(start + Duration::from_secs(3_600), MAX_CONSENSUS_BYTES), 3);
    }

    #[test]
    fn a_sender_with_too_many_messages_or_bytes_loses_only_its_own_oldest() {
        let mut waiting = Waiting::default();
        waiting.push([0; 32], 0, 1);
        (0..MAX_WAITING + 2).for_each(|n| waiting.push([1; 32], n, 1));
        (0..3).for_each(|n| waiting.push([2; 32], n, MAX_CONSENSUS_BYTES));
        let low = waiting.take(|n| *n < 3);
        assert_eq!(low, [([0; 32], 0), ([1; 32], 2), ([2; 32], 1), ([2; 32], 2)]);
        assert_eq!(waiting.take(|_| true).len(), MAX_WAITING - 1);
    }
}
