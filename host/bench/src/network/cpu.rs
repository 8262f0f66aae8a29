//! The processor time that processes use, from Linux's `/proc`.

use std::time::Instant;

/// `USER_HZ`, which does not follow the kernel's own tick.
const TICKS_PER_SECOND: f64 = 100.0;

pub(super) struct Meter {
    pids: Vec<u32>,
    ticks: u64,
    since: Instant,
}

impl Meter {
    pub(super) fn start(pids: Vec<u32>) -> Option<Self> {
        Some(Self { ticks: total_ticks(&pids)?, since: Instant::now(), pids })
    }

    /// The share of one core that each has used since the start, on average.
    pub(super) fn mean_share(self) -> Option<f64> {
        let used = total_ticks(&self.pids)?.checked_sub(self.ticks)? as f64 / TICKS_PER_SECOND;
        Some(used / self.since.elapsed().as_secs_f64() / self.pids.len() as f64)
    }
}

fn total_ticks(pids: &[u32]) -> Option<u64> {
    pids.iter().map(|pid| ticks(&std::fs::read_to_string(format!("/proc/{pid}/stat")).ok()?)).sum()
}

/// User and system time, of all threads: fields 14 and 15. Field 2 is a name, and may hold anything.
fn ticks(stat: &str) -> Option<u64> {
    let mut fields = stat.rsplit_once(')')?.1.split_whitespace().skip(11);
    let mut next = || fields.next()?.parse::<u64>().ok();
    next()?.checked_add(next()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn user_and_system_time_are_added_whatever_the_process_is_called() {
        assert_eq!(
            ticks("7 (a) b (c) S 1 7 7 0 -1 4194304 90 0 0 0 120 3 5000 6000 20"),
            Some(123)
        );
        assert_eq!(ticks("7 (mortise) S 1"), None);
    }
}
