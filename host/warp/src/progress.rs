//! The lines that tell an operator how a warp is going, and how long it has left.

use crate::machine::Status;
use tokio::time::Instant;

/// Where each stage stood when it was first seen, from which its rate follows.
#[derive(Default)]
pub(crate) struct Progress {
    authored_millis: Option<(Instant, u64)>,
    keys: Option<(Instant, u64)>,
}

impl Progress {
    pub(crate) fn line(&mut self, now: Instant, now_millis: u64, status: &Status) -> String {
        let Status { peers, keys, all_keys, .. } = *status;
        match (&status.target, &status.newest) {
            _ if peers == 0 => "Warping: waiting for peers".into(),
            (Some(target), _) => {
                let left = time_left(&mut self.keys, now, keys, all_keys);
                let all_keys = all_keys.max(keys);
                let block = target.block();
                format!(
                    "Warping: state of {block}, about {keys} of {all_keys} keys{left}, {peers} peers"
                )
            }
            (None, Some(newest)) => {
                // Nobody's claim of height is known, but the chain cannot be past the present.
                let authored = newest.slot().start_millis;
                let left = time_left(&mut self.authored_millis, now, authored, now_millis);
                format!("Warping: sessions proven up to {}{left}, {peers} peers", newest.block())
            }
            (None, None) => format!("Warping: asking for sessions, {peers} peers"),
        }
    }
}

fn time_left(start: &mut Option<(Instant, u64)>, now: Instant, done: u64, goal: u64) -> String {
    let (since, before) = *start.get_or_insert((now, done));
    if done <= before || goal <= done {
        return String::new();
    }
    let seconds = (now - since).as_secs_f64() * (goal - done) as f64 / (done - before) as f64;
    format!(", {seconds:.0} s left")
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::time::Duration;

    #[test]
    fn the_estimate_counts_only_what_this_run_did() {
        let (start, mut first) = (Instant::now(), None);
        let later = start + Duration::from_secs(10);
        assert_eq!(time_left(&mut first, start, 500, 1_000), "");
        assert_eq!(time_left(&mut first, later, 600, 1_000), ", 40 s left");
        assert_eq!(time_left(&mut first, later, 600, 0), "");
    }
}
