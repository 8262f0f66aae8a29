//! How signatures are cut into batches: large ones, which are cheaper for each claim, but so that all
//! threads end together. Times decide only who checks what, never an answer.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

pub(crate) const LARGEST_BATCH: usize = 2048;
/// All threads together start on this many claims,
const FIRST_BATCHES: usize = 1024;
/// unless that leaves each fewer than this.
const LEAST_BATCH: usize = 128;

/// The claims that have yet to be checked.
pub(crate) struct Backlog<T> {
    /// Whether no more claims are expected.
    pub(crate) closing: bool,
    /// The threads that check while one more executes. That one joins them at the end.
    helpers: usize,
    waiting: VecDeque<T>,
    running: Vec<Running>,
    /// What a claim took in the quickest batch so far. A slower one shared its core.
    pace: Option<Duration>,
}

/// A batch that is being checked.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Running {
    since: Instant,
    claims: usize,
}

impl<T> Backlog<T> {
    pub(crate) fn new(cores: usize) -> Self {
        let helpers = cores.saturating_sub(1).max(1);
        Self { closing: false, helpers, waiting: VecDeque::new(), running: Vec::new(), pace: None }
    }

    pub(crate) fn helpers(&self) -> usize {
        self.helpers
    }

    pub(crate) fn waiting(&self) -> usize {
        self.waiting.len()
    }

    pub(crate) fn is_running(&self) -> bool {
        !self.running.is_empty()
    }

    /// The fewest claims that are worth a batch while more are expected.
    pub(crate) fn least_batch(&self) -> usize {
        (FIRST_BATCHES / (self.helpers + 1)).max(LEAST_BATCH)
    }

    pub(crate) fn has_batch(&self) -> bool {
        self.waiting() >= if self.closing { 1 } else { self.least_batch() }
    }

    pub(crate) fn push(&mut self, claim: T) {
        self.closing = false;
        self.waiting.push_back(claim);
    }

    pub(crate) fn forget_waiting(&mut self) {
        self.waiting.clear();
    }

    /// Takes one thread's share of what is left. Give its [`Running`] to [`Self::end_batch`].
    pub(crate) fn start_batch(&mut self, now: Instant) -> (Vec<T>, Running) {
        let share = if self.closing {
            self.unchecked(now).div_ceil(self.helpers + 1).clamp(LEAST_BATCH, LARGEST_BATCH)
        } else {
            (self.waiting() / self.helpers).clamp(self.least_batch(), LARGEST_BATCH)
        };
        let leaves_too_few = self.closing && self.waiting() < share + LEAST_BATCH / 2;
        let claims = if leaves_too_few { self.waiting() } else { share.min(self.waiting()) };
        let running = Running { since: now, claims };
        self.running.push(running);
        (self.waiting.drain(..claims).collect(), running)
    }

    pub(crate) fn end_batch(&mut self, batch: Running, now: Instant) {
        let place = self.running.iter().position(|it| *it == batch).expect("a batch ends once");
        self.running.swap_remove(place);
        let pace = now.duration_since(batch.since).checked_div(batch.claims as u32);
        self.pace = self.pace.into_iter().chain(pace).min();
    }

    /// How long the helpers have work for, if no claim is quicker to check than those so far.
    pub(crate) fn lasts(&self, now: Instant) -> Duration {
        let each = self.unchecked(now) / self.helpers;
        self.pace.unwrap_or_default().saturating_mul(each as u32)
    }

    /// The waiting claims, and those that the running batches cannot have got through yet.
    fn unchecked(&self, now: Instant) -> usize {
        let pace = self.pace.unwrap_or_default().as_nanos();
        let left = |batch: &Running| {
            let checked = now.duration_since(batch.since).as_nanos().checked_div(pace)?;
            batch.claims.checked_sub(checked.try_into().ok()?)
        };
        self.waiting() + self.running.iter().filter_map(left).sum::<usize>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PACE: Duration = Duration::from_micros(20);

    /// Two cores, of which the helper has done one batch and has just started another, of 2,000.
    fn under_way(waiting: usize) -> (Backlog<usize>, Running, Instant) {
        let (mut backlog, start) = (Backlog::new(2), Instant::now());
        (0..512).for_each(|claim| backlog.push(claim));
        let (_, first) = backlog.start_batch(start);
        let now = start + 512 * PACE;
        backlog.end_batch(first, now);
        (0..2_000).for_each(|claim| backlog.push(claim));
        let (_, second) = backlog.start_batch(now);
        (0..waiting).for_each(|claim| backlog.push(claim));
        backlog.closing = true;
        (backlog, second, now)
    }

    #[test]
    fn the_last_batches_end_together() {
        let (mut backlog, helper, start) = under_way(1_500);
        assert_eq!(backlog.start_batch(start + 1_500 * PACE).0.len(), 1_000);
        let now = start + 2_000 * PACE;
        backlog.end_batch(helper, now);
        assert_eq!(backlog.start_batch(now).0.len(), 500);
    }

    #[test]
    fn no_batch_is_left_too_small_to_be_worth_one() {
        for (waiting, taken) in [(191, 191), (192, 128)] {
            let (mut backlog, _, start) = under_way(waiting);
            assert_eq!(backlog.start_batch(start + 2_000 * PACE).0.len(), taken);
        }
    }

    #[test]
    fn a_batch_that_is_overdue_counts_for_nothing() {
        let (backlog, _, start) = under_way(700);
        assert_eq!(backlog.lasts(start + 1_900 * PACE), 800 * PACE);
        assert_eq!(backlog.lasts(start + 9_000 * PACE), 700 * PACE);
    }

    #[test]
    fn the_quickest_batch_sets_the_pace() {
        for (took, pace) in [(3 * PACE, PACE), (PACE / 4, PACE / 4)] {
            let (mut backlog, helper, start) = under_way(700);
            backlog.end_batch(helper, start + 2_000 * took);
            assert_eq!(backlog.lasts(start + 2_000 * took), 700 * pace);
        }
    }

    #[test]
    fn every_claim_is_in_one_batch_with_any_cores_even_if_no_time_passes() {
        for (cores, count) in [(1, 1), (1, 5_000), (2, 129), (3, 9_000), (64, 20_000)] {
            let (mut backlog, now, mut checked) = (Backlog::new(cores), Instant::now(), Vec::new());
            let mut check = |backlog: &mut Backlog<usize>| {
                let (claims, running) = backlog.start_batch(now);
                assert!((1..LARGEST_BATCH + LEAST_BATCH / 2).contains(&claims.len()));
                checked.extend(claims);
                backlog.end_batch(running, now);
            };
            for claim in 0..count {
                backlog.push(claim);
                if claim % 3_000 == 0 && backlog.has_batch() {
                    check(&mut backlog);
                }
            }
            backlog.closing = true;
            while backlog.has_batch() {
                check(&mut backlog);
            }
            assert!(checked.into_iter().eq(0..count) && !backlog.is_running());
        }
    }
}
