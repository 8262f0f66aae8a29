//! How fast a peer may send.
//!
//! A node sends at half the rate that it accepts, so that delay and bunching on the way never make
//! an honest peer look like a flood.

use crate::wire::Channel;
use std::time::{Duration, Instant};

/// An idle budget saves up this much of its rate.
const BURST: Duration = Duration::from_secs(4);

/// Requests a second on one lane.
pub(crate) const REQUESTS: u64 = 2_000;
/// Address records a second. Any other frame on the hello stream counts as one.
pub(crate) const RECORDS: u64 = 256;

/// Messages and bytes a second.
pub(crate) fn rates(channel: Channel) -> [u64; 2] {
    match channel {
        Channel::Announcements => [2_000, 16 << 20],
        Channel::Transactions => [100_000, 64 << 20],
        Channel::Consensus => [20_000, 64 << 20],
    }
}

/// A token bucket, kept as the time at which it will be full again.
pub(crate) struct Budget {
    per_second: u64,
    full_at: Instant,
}

impl Budget {
    pub(crate) fn accepting(per_second: u64, now: Instant) -> Self {
        Self { per_second, full_at: now }
    }

    pub(crate) fn sending(accepted_per_second: u64, now: Instant) -> Self {
        Self::accepting(accepted_per_second / 2, now)
    }

    /// Spends `amount` if that much is left.
    pub(crate) fn spend(&mut self, amount: usize, now: Instant) -> bool {
        let full_at = self.after(amount, now);
        let affordable = full_at <= now + BURST;
        if affordable {
            self.full_at = full_at;
        }
        affordable
    }

    /// Spends `amount`, and says how long to wait until it was there to spend.
    pub(crate) fn borrow(&mut self, amount: usize, now: Instant) -> Duration {
        self.full_at = self.after(amount, now);
        self.full_at.saturating_duration_since(now + BURST)
    }

    fn after(&self, amount: usize, now: Instant) -> Instant {
        let nanos = (amount as u64).saturating_mul(1_000_000_000) / self.per_second;
        self.full_at.max(now) + Duration::from_nanos(nanos)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_budget_allows_a_burst_and_then_its_rate() {
        let start = Instant::now();
        let mut budget = Budget::accepting(10, start);
        let mut spent = |at| (0..100).filter(|_| budget.spend(1, at)).count();
        assert_eq!(spent(start), 40);
        assert_eq!(spent(start + Duration::from_secs(1)), 10);
        assert_eq!(spent(start + Duration::from_secs(1_000)), 40);
    }

    #[test]
    fn a_paced_sender_stays_in_budget_though_its_messages_are_held_up() {
        let mut now = Instant::now();
        let held_until = now + BURST;
        let (mut sender, mut receiver) = (Budget::sending(100, now), Budget::accepting(100, now));
        for _ in 0..10_000 {
            now += sender.borrow(1, now);
            assert!(receiver.spend(1, now.max(held_until)));
        }
    }
}
