//! How soon to ask again, and for how much.

use std::time::Duration;

const FIRST_DELAY: Duration = Duration::from_millis(500);
const LONGEST_DELAY: Duration = Duration::from_secs(60);
/// The most that a provider's `Retry-After` counts for.
const LONGEST_ASKED_DELAY: Duration = Duration::from_secs(600);
/// A window doubles after this many answers in a row.
const STREAK: u32 = 16;

/// A delay that doubles with each failure in a row.
#[derive(Debug, Default)]
pub(crate) struct Backoff {
    failures: u32,
}

impl Backoff {
    pub(crate) fn succeeded(&mut self) {
        self.failures = 0;
    }

    /// The time to wait, which is at least what the provider `asked` for.
    pub(crate) fn failed(&mut self, asked: Option<Duration>) -> Duration {
        let own = FIRST_DELAY.saturating_mul(1 << self.failures.min(16)).min(LONGEST_DELAY);
        self.failures = self.failures.saturating_add(1);
        own.max(asked.unwrap_or_default().min(LONGEST_ASKED_DELAY))
    }
}

/// How many blocks to ask the logs of. Providers have limits, and each words its refusal its own way.
#[derive(Debug)]
pub(crate) struct Window {
    blocks: u64,
    most: u64,
    streak: u32,
}

impl Window {
    pub(crate) fn new(most: u64) -> Self {
        Self { blocks: most.max(1), most: most.max(1), streak: 0 }
    }

    /// The last block of the window that starts at `first` and ends by `limit`.
    pub(crate) fn end(&self, first: u64, limit: u64) -> u64 {
        first.saturating_add(self.blocks - 1).min(limit)
    }

    pub(crate) fn answered(&mut self) {
        self.streak += 1;
        if self.streak == STREAK {
            (self.blocks, self.streak) = (self.blocks.saturating_mul(2).min(self.most), 0);
        }
    }

    /// Notes that this many blocks were refused, and answers whether fewer can be asked for.
    pub(crate) fn refused(&mut self, blocks: u64) -> bool {
        (self.blocks, self.streak) = ((blocks / 2).max(1), 0);
        blocks > 1
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_delay_doubles_up_to_a_minute_and_a_success_resets_it() {
        let mut backoff = Backoff::default();
        let millis = Vec::from_iter((0..40).map(|_| backoff.failed(None).as_millis()));
        assert_eq!(millis[..4], [500, 1000, 2000, 4000]);
        assert_eq!(millis[39], 60_000);
        backoff.succeeded();
        assert_eq!(backoff.failed(None), FIRST_DELAY);
    }

    #[test]
    fn a_provider_can_lengthen_the_delay_but_not_for_ever() {
        let after = |seconds| Backoff::default().failed(Some(Duration::from_secs(seconds)));
        assert_eq!(after(0), FIRST_DELAY);
        assert_eq!(after(7), Duration::from_secs(7));
        assert_eq!(after(u64::MAX), LONGEST_ASKED_DELAY);
    }

    #[test]
    fn a_window_halves_on_refusal_and_grows_back_to_its_limit() {
        let mut window = Window::new(1000);
        assert_eq!((window.end(1, 5000), window.end(1, 10)), (1000, 10));
        assert!(window.refused(10));
        assert_eq!(window.end(1, 5000), 5);
        assert!(!window.refused(1));
        (0..20 * STREAK).for_each(|_| window.answered());
        assert_eq!(window.end(1, 5000), 1000);
    }
}
