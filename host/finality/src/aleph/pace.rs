//! How fast rounds go: quickly while there is something to decide, and never so that they run out.
//! No timing here can harm safety.

use aleph_bft::DelayConfig;
use mortise_primitives::{BlockNumber, Session};
use parking_lot::Mutex;
use std::{sync::Arc, time::Duration};

/// The rounds that a session is planned to fit in. After them the delay doubles again and again.
const PLANNED_ROUNDS: u64 = 55_000;
const ROUNDS_PER_DOUBLING: u64 = 500;
/// A decision takes five or six rounds. After this many without one, something else is wrong.
const PATIENT_ROUNDS: u64 = 64;
const MAX_BACKOFF_MILLIS: u64 = 10_000;
const FIRST_REST_MILLIS: u64 = 500;
const MAX_REST_MILLIS: u64 = 30_000;

pub(super) struct Pace {
    base_millis: u64,
    slot_millis: u64,
    last_block: BlockNumber,
    decided: BlockNumber,
    /// Our rounds since the last decision, with and without something to decide.
    busy_rounds: u64,
    idle_rounds: u64,
    /// Whether this round had a delay. The library skips it when others are ahead.
    level: bool,
}

impl Pace {
    pub(super) fn new(session: &Session) -> Self {
        let size = session.validators.len() as u64;
        Self {
            // A round costs each validator time in proportion to their number, and memory to its square.
            base_millis: 12 + 2 * size + size * size / 32,
            slot_millis: session.slot_millis.into(),
            last_block: session.last_block,
            decided: session.first_block.saturating_sub(1),
            busy_rounds: 0,
            idle_rounds: 0,
            level: false,
        }
    }

    /// The least time from our last unit to that of `round`.
    pub(super) fn delay(&mut self, round: u64) -> Duration {
        self.level = true;
        if round == 0 {
            return Duration::ZERO;
        }
        let millis = match PLANNED_ROUNDS.checked_sub(round) {
            Some(spare) => {
                let blocks = u64::from(self.last_block.saturating_sub(self.decided));
                self.base_millis.max(blocks * self.slot_millis / spare.max(ROUNDS_PER_DOUBLING))
            }
            None => self.base_millis << ((round - PLANNED_ROUNDS) / ROUNDS_PER_DOUBLING).min(24),
        };
        let backoff = self.busy_rounds.saturating_sub(PATIENT_ROUNDS) * 10;
        Duration::from_millis(millis.saturating_add(backoff.min(MAX_BACKOFF_MILLIS)))
    }

    /// How long this round may wait for something to decide. It must end, since another validator may
    /// need our unit to see a decision that we have seen.
    pub(super) fn rest(&self) -> Option<Duration> {
        let millis = (FIRST_REST_MILLIS + 100 * self.idle_rounds).min(MAX_REST_MILLIS);
        self.level.then_some(Duration::from_millis(millis))
    }

    pub(super) fn count_round(&mut self, decided: BlockNumber, busy: bool) {
        if decided > self.decided {
            (self.decided, self.busy_rounds, self.idle_rounds) = (decided, 0, 0);
        }
        // Catching up is no sign of trouble, and uses only rounds that others have used already.
        if std::mem::take(&mut self.level) {
            *if busy { &mut self.busy_rounds } else { &mut self.idle_rounds } += 1;
        }
    }
}

pub(super) fn delays(pace: &Arc<Mutex<Pace>>) -> DelayConfig {
    let repeat = Duration::from_millis(400 + 4 * pace.lock().base_millis);
    let retry = Arc::new(|tries: usize| Duration::from_millis(100 << tries.min(3)));
    let pace = pace.clone();
    DelayConfig {
        // Only retries wait for a tick, and each unit that arrives is one as well.
        tick_interval: Duration::from_millis(50),
        unit_rebroadcast_interval_min: repeat,
        unit_rebroadcast_interval_max: 2 * repeat,
        unit_creation_delay: Arc::new(move |round| pace.lock().delay(round as u64)),
        coord_request_delay: retry.clone(),
        coord_request_recipients: Arc::new(|tries| if tries == 0 { 2 } else { 3 }),
        parent_request_delay: retry,
        parent_request_recipients: Arc::new(|_| 2),
        newest_request_delay: Arc::new(|tries| {
            Duration::from_millis(if tries < 50 { 200 } else { 500 })
        }),
    }
}

#[cfg(test)]
mod tests {
    use super::{super::MAX_ROUND, *};
    use crate::testing::session;

    const DAY: Duration = Duration::from_secs(86_400);

    fn pace(size: u8, blocks: BlockNumber) -> Pace {
        Pace::new(&Session { last_block: blocks, ..session(size) })
    }

    /// The time that `rounds` take with no decision.
    fn stall(pace: &mut Pace, rounds: u64, busy: bool) -> Duration {
        let round = |round| {
            let (delay, rest) = (pace.delay(round), pace.rest().filter(|_| !busy));
            pace.count_round(0, busy);
            delay + rest.unwrap_or_default()
        };
        (0..rounds).map(round).sum()
    }

    #[test]
    fn the_delay_rises_with_the_committee() {
        let millis = [4, 7, 16, 100].map(|size| pace(size, 2_400).delay(1).as_millis());
        assert_eq!(millis, [20, 27, 52, 524]);
    }

    #[test]
    fn a_stall_of_days_leaves_rounds_to_spare_and_full_speed_afterwards() {
        for busy in [false, true] {
            let mut pace = pace(4, 2_400);
            assert!(stall(&mut pace, 20_000, busy) > 2 * DAY);
            pace.count_round(1, true);
            assert_eq!(pace.delay(20_000), Duration::from_millis(20));
        }
    }

    #[test]
    fn idle_rounds_do_not_slow_the_next_decision() {
        let mut pace = pace(4, 2_400);
        stall(&mut pace, 1_000, false);
        assert_eq!(pace.delay(1_000), Duration::from_millis(20));
    }

    #[test]
    fn a_session_of_a_day_fits_the_planned_rounds_though_no_round_rests() {
        let (mut pace, mut elapsed) = (pace(4, 345_600), Duration::ZERO);
        for round in 0..=PLANNED_ROUNDS {
            elapsed += pace.delay(round);
            pace.count_round((elapsed.as_millis() / 250) as BlockNumber, true);
        }
        assert!(elapsed > DAY.mul_f64(0.99), "{elapsed:?}");
    }

    #[test]
    fn the_rounds_after_the_planned_ones_last_for_months() {
        let mut pace = pace(4, 2_400);
        let last: Duration =
            (PLANNED_ROUNDS..MAX_ROUND.into()).map(|round| pace.delay(round)).sum();
        assert!(last > 100 * DAY, "{last:?}");
    }

    #[test]
    fn a_validator_that_is_behind_does_not_rest_and_is_no_slower_once_it_is_level() {
        let mut pace = pace(4, 2_400);
        for round in 0..1_000 {
            assert_eq!(pace.rest(), None);
            pace.count_round(0, round % 2 == 0);
        }
        assert_eq!(pace.delay(1_000), Duration::from_millis(20));
        assert_eq!(pace.rest(), Some(Duration::from_millis(FIRST_REST_MILLIS)));
    }
}
