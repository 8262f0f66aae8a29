//! What is known of each connected peer, in a fixed amount of memory.

use super::PATIENCE;
use crate::wire::BUDGETS;
use mortise_link::RequestError;
use mortise_primitives::Hash;
use std::time::Duration;
use tokio::time::Instant;

/// How long a peer is left alone after it could not answer.
const REST: Duration = Duration::from_secs(1);
/// How long a slow peer is asked for state only if no other can be.
const SHUN: Duration = Duration::from_secs(30);
/// The network bans a liar. This covers the time until it is gone.
const DISGRACE: Duration = Duration::from_secs(60);
/// How often a peer is asked whether it has a newer block.
const POLL: Duration = Duration::from_secs(10);
/// After this many failures in a row, a peer is not waited for.
const MAX_FAILURES: u32 = 3;
const FIRST_BUDGET: u32 = 64 << 10;

pub(super) struct PeerState {
    pub(super) joined: Instant,
    /// When to ask it for sessions next.
    pub(super) due: Instant,
    /// Whether it has shown all the sessions that it has.
    pub(super) heard: bool,
    /// Its word on the size of the state.
    pub(super) keys: Option<u64>,
    /// How much to ask of it at once, so that an answer takes about a second on any link.
    pub(super) budget: u32,
    /// The last block whose state it said that it lacks.
    pub(super) lacking: Option<(Hash, Instant)>,
    failures: u32,
    rests_until: Instant,
    shunned_until: Instant,
    blamed: Option<Instant>,
}

impl PeerState {
    pub(super) fn new(now: Instant) -> Self {
        Self {
            joined: now,
            due: now,
            heard: false,
            keys: None,
            budget: FIRST_BUDGET,
            lacking: None,
            failures: 0,
            rests_until: now,
            shunned_until: now,
            blamed: None,
        }
    }

    pub(super) fn answered(&mut self, now: Instant, asked: Instant, bytes: usize) {
        self.failures = 0;
        if now >= asked + PATIENCE {
            self.shrink();
        } else if now < asked + PATIENCE / 4 && bytes >= self.budget as usize / 2 {
            self.budget = (self.budget * 2).min(*BUDGETS.end());
        }
    }

    /// Whether to blame it. Requests that were open together time out together, and count once.
    pub(super) fn failed(&mut self, now: Instant, asked: Instant, error: RequestError) -> bool {
        self.failures = self.failures.saturating_add(1);
        self.rests_until = self.rests_until.max(now + REST);
        let blame = error == RequestError::TimedOut && self.blamed.is_none_or(|last| asked >= last);
        if blame {
            self.blamed = Some(now);
            self.shrink();
        }
        blame
    }

    fn shrink(&mut self) {
        self.budget = (self.budget / 4).max(*BUDGETS.start());
    }

    pub(super) fn showed_sessions(&mut self, now: Instant, keys_at_tip: Option<u64>) {
        self.heard = keys_at_tip.is_some();
        self.due = if self.heard { now + POLL } else { now };
        self.keys = keys_at_tip.filter(|&keys| keys > 0).or(self.keys);
    }

    /// It has probably moved on, so it is asked where to.
    pub(super) fn lacks(&mut self, now: Instant, at: Hash) {
        self.lacking = Some((at, now));
        self.due = self.due.min(now);
    }

    pub(super) fn lied(&mut self, now: Instant) {
        (self.failures, self.rests_until, self.keys) = (MAX_FAILURES, now + DISGRACE, None);
    }

    pub(super) fn shun(&mut self, now: Instant) {
        self.shunned_until = now + SHUN;
    }

    pub(super) fn is_shunned(&self, now: Instant) -> bool {
        now < self.shunned_until
    }

    pub(super) fn is_resting(&self, now: Instant) -> bool {
        now < self.rests_until
    }

    pub(super) fn is_unhelpful(&self, now: Instant) -> bool {
        !self.heard || self.failures > 0 || self.is_resting(now)
    }

    pub(super) fn has_had_its_say(&self, now: Instant) -> bool {
        self.heard || self.failures >= MAX_FAILURES || self.rests_until > now + REST
    }

    /// Whether it may be asked for the state at this block. One that lacked it may have it by now.
    pub(super) fn may_serve(&self, now: Instant, at: Hash) -> bool {
        self.heard
            && !self.is_resting(now)
            && self.lacking.is_none_or(|(it, since)| it != at || now >= since + REST)
    }
}
