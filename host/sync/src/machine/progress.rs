//! How far behind the node is, and how fast it is catching up.
//!
//! A peer's claim counts only while it backs it with justifications when asked, and only up to the
//! height that the slots since the last proven block allow.

use super::{Machine, NEAR};
use crate::Status;
use mortise_primitives::BlockNumber;
use std::{collections::VecDeque, time::Duration};
use tokio::time::Instant;

const SAMPLES: usize = 10;

/// The height of the best block at the last few statuses.
#[derive(Default)]
pub(super) struct Pace(VecDeque<(Instant, BlockNumber)>);

impl Pace {
    pub(super) fn note(&mut self, now: Instant, best: BlockNumber) {
        if self.0.len() == SAMPLES {
            self.0.pop_front();
        }
        self.0.push_back((now, best));
    }

    fn blocks_per_second(&self) -> f64 {
        match (self.0.front(), self.0.back()) {
            (Some(first), Some(last)) if first.0 < last.0 => {
                f64::from(last.1.saturating_sub(first.1)) / (last.0 - first.0).as_secs_f64()
            }
            _ => 0.0,
        }
    }
}

impl Machine {
    pub(crate) fn status(&self, now_millis: u64) -> Status {
        let proven = self.proven();
        let elapsed = now_millis.saturating_sub(proven.slot.start_millis);
        let slots = elapsed.checked_div(proven.session.slot_millis.into()).unwrap_or(0);
        let possible = proven.block.number.saturating_add(slots.try_into().unwrap_or(u32::MAX));
        // One that offers nothing is never asked, and would stay credible for good.
        let next = proven.block.number.saturating_add(1);
        let claims = self.peers.values().filter(|state| state.credible && state.serves(next));
        let claimed = claims.map(|state| state.finalized().min(possible));
        let final_target = claimed.fold(proven.block.number, BlockNumber::max);

        let syncing = final_target > self.held.finalized().saturating_add(NEAR);
        let target = final_target.max(self.held.best.number);
        let blocks_per_second = self.pace.blocks_per_second();
        let seconds = f64::from(target - self.held.best.number) / blocks_per_second;
        let remaining = Duration::try_from_secs_f64(seconds).ok().filter(|_| syncing);
        let peers = self.peers.iter().filter_map(|(&peer, state)| {
            state.status.map(|status| (peer, status.best, status.finalized))
        });
        Status { syncing, target, blocks_per_second, remaining, peers: peers.collect() }
    }
}
