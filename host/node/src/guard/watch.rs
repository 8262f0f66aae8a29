//! Whether one key may sign, without I/O or a clock. Times are Unix milliseconds.
//!
//! A key is held until the node has followed the chain for two of its turns and nobody else has used
//! it. From the first sign that somebody does, it is stopped until the node restarts.

use mortise_signer::Permit;

const WATCHED_TURNS: u64 = 2;
/// For the block of the last watched slot to arrive.
const TRAVEL: u64 = 500;
/// A block from this soon after the key was found may be from before, by another machine's clock.
const CLOCK_MARGIN: u64 = 1_000;
/// How long a key rests that another node has used, in turns and at the least.
const RESTED_TURNS: u64 = 4;
const MIN_REST: u64 = 10_000;
/// How long a node that may be the first of its network waits for a peer.
const PATIENCE: u64 = 5_000;

/// What the node can tell about one key.
#[derive(Clone, Debug)]
pub(super) struct Sight {
    pub(super) now: u64,
    /// How long it takes for every validator to have a slot.
    pub(super) turn: u64,
    pub(super) company: Company,
    /// Whether the node is as far as a peer, so that it would see the key's next block.
    pub(super) is_level: bool,
    /// Whether a peer has shown that the chain is far ahead.
    pub(super) is_syncing: bool,
    /// Whether the key is in the best block's session.
    pub(super) is_seated: bool,
    /// The slot of the key's newest block that this node did not seal.
    pub(super) foreign_block: Option<u64>,
    /// Another node that has proven, since this node started, that it has the key too.
    pub(super) twin: Option<String>,
    /// Whether there is evidence that the key signed twice.
    pub(super) is_accused: bool,
}

/// Whether the node must hear from a peer before it signs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Company {
    /// It is the only validator, and was told of no other node.
    None,
    /// It was told of no other node, or needs none to finalize.
    Possible,
    /// It was told of other nodes, and cannot finalize without them.
    Needed,
}

/// Why a key does not sign.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum Reason {
    #[error("the node has yet to catch up with a peer, and cannot tell who else uses the key")]
    Behind,
    #[error("watching two turns of the validators, in case another node uses the key")]
    Watching,
    #[error("another node sealed a block with the key just before this one took it up")]
    Resting,
    #[error("node {0} has the key too; stop one of the two, and give it new keys")]
    Twin(String),
    #[error(
        "another node is sealing blocks with the key, and a second signer would get it slashed; \
         give this node new keys with `mortise validator rotate`, or stop the other and restart this"
    )]
    Cloned,
    #[error(
        "the key has signed twice, so another node has it; replace it with `mortise validator rotate`"
    )]
    Accused,
}

#[derive(Debug)]
pub(super) struct Watch {
    found_at: u64,
    level_since: Option<u64>,
    /// Once it has been cleared to sign in a running session, a newcomer cannot make it wait.
    is_settled: bool,
    reason: Option<Reason>,
}

impl Watch {
    pub(super) fn new(found_at: u64) -> Self {
        Self { found_at, level_since: None, is_settled: false, reason: Some(Reason::Behind) }
    }

    /// Why the key may not sign, if it may not.
    pub(super) fn reason(&self) -> Option<&Reason> {
        self.reason.as_ref()
    }

    pub(super) fn permit(&self) -> Permit {
        match self.reason {
            None => Permit::Sign,
            Some(Reason::Cloned | Reason::Accused) => Permit::Stop,
            Some(_) => Permit::Hold,
        }
    }

    pub(super) fn step(&mut self, sight: Sight) {
        if self.permit() != Permit::Stop {
            self.reason = self.judge(&sight);
            self.is_settled |= self.reason.is_none() && sight.is_seated;
        }
    }

    fn judge(&mut self, sight: &Sight) -> Option<Reason> {
        let Sight { now, turn, company, foreign_block, .. } = *sight;
        if foreign_block.is_some_and(|at| at >= self.found_at.saturating_add(CLOCK_MARGIN)) {
            return Some(Reason::Cloned);
        }
        if sight.is_accused {
            return Some(Reason::Accused);
        }
        if self.is_settled {
            return None;
        }
        if let Some(twin) = &sight.twin {
            return Some(Reason::Twin(twin.clone()));
        }
        let rest = turn.saturating_mul(RESTED_TURNS).max(MIN_REST);
        if foreign_block.is_some_and(|at| now < at.saturating_add(rest)) {
            return Some(Reason::Resting);
        }
        // A key that was cleared ahead of its session must not miss its first slot.
        if company == Company::None || self.reason.is_none() {
            return None;
        }
        let has_waited = now >= self.found_at.saturating_add(PATIENCE);
        let gave_up = company == Company::Possible && has_waited && !sight.is_syncing;
        if !sight.is_level && !gave_up {
            self.level_since = None;
            return Some(Reason::Behind);
        }
        let watch = turn.saturating_mul(WATCHED_TURNS).saturating_add(TRAVEL);
        (now < self.level_since.get_or_insert(now).saturating_add(watch))
            .then_some(Reason::Watching)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FOUND: u64 = 100_000;
    const WATCH: u64 = 2_500;

    fn quiet(after: u64) -> Sight {
        Sight {
            now: FOUND + after,
            turn: 1_000,
            company: Company::Needed,
            is_level: true,
            is_syncing: false,
            is_seated: true,
            foreign_block: None,
            twin: None,
            is_accused: false,
        }
    }

    fn after(sights: impl IntoIterator<Item = Sight>) -> Option<Reason> {
        let mut watch = Watch::new(FOUND);
        sights.into_iter().for_each(|sight| watch.step(sight));
        watch.reason
    }

    #[test]
    fn a_key_signs_after_two_quiet_turns_at_the_tip_and_no_sooner() {
        assert_eq!(after([quiet(0), quiet(WATCH - 1)]), Some(Reason::Watching));
        assert_eq!(after([quiet(0), quiet(WATCH)]), None);
        let behind = Sight { is_level: false, ..quiet(1) };
        assert_eq!(after([quiet(0), behind, quiet(2), quiet(WATCH)]), Some(Reason::Watching));
    }

    #[test]
    fn a_node_without_a_peer_waits_for_one_unless_it_may_be_the_first() {
        let alone = |company, at| Sight { is_level: false, company, ..quiet(at) };
        let until = |company, end| after([0, PATIENCE, end].map(|at| alone(company, at)));
        assert_eq!(until(Company::Needed, 1 << 30), Some(Reason::Behind));
        assert_eq!(until(Company::Possible, PATIENCE + WATCH - 1), Some(Reason::Watching));
        assert_eq!(until(Company::Possible, PATIENCE + WATCH), None);
        assert_eq!(after([alone(Company::None, 0)]), None);
        let syncing = |at| Sight { is_syncing: true, ..alone(Company::Possible, at) };
        assert_eq!(after([0, PATIENCE, 1 << 30].map(syncing)), Some(Reason::Behind));
    }

    #[test]
    fn a_new_block_by_another_node_stops_the_key_for_good_even_once_it_signs() {
        let foreign = |at| Sight { foreign_block: Some(FOUND + CLOCK_MARGIN), ..quiet(at) };
        assert_eq!(after([quiet(0), foreign(1_200), quiet(1 << 30)]), Some(Reason::Cloned));
        assert_eq!(after([quiet(0), quiet(WATCH), foreign(WATCH)]), Some(Reason::Cloned));
    }

    #[test]
    fn evidence_against_the_key_stops_it() {
        let accused = Sight { is_accused: true, ..quiet(WATCH) };
        assert_eq!(after([quiet(0), quiet(WATCH), accused, quiet(1 << 30)]), Some(Reason::Accused));
    }

    #[test]
    fn a_key_that_was_moved_rests_and_then_signs() {
        let moved = |at| Sight { foreign_block: Some(FOUND - 1), ..quiet(at) };
        assert_eq!(after([moved(0), moved(MIN_REST - 2)]), Some(Reason::Resting));
        assert_eq!(after([moved(0), moved(MIN_REST), moved(MIN_REST + WATCH)]), None);
    }

    #[test]
    fn a_twin_holds_a_key_until_it_leaves_but_not_one_that_is_already_signing() {
        let twin = |sight| Sight { twin: Some("other".into()), ..sight };
        let held = Some(Reason::Twin("other".into()));
        assert_eq!(after([quiet(0), twin(quiet(1 << 30))]), held);
        assert_eq!(after([twin(quiet(0)), quiet(1), quiet(1 + WATCH)]), None);
        assert_eq!(after([quiet(0), quiet(WATCH), twin(quiet(WATCH))]), None);
        let queued = |at| Sight { is_seated: false, ..quiet(at) };
        assert_eq!(after([queued(0), queued(WATCH), twin(queued(WATCH))]), held);
    }

    #[test]
    fn a_key_that_was_cleared_early_is_not_watched_again_when_the_set_grows() {
        let queued = |at| Sight { is_seated: false, ..quiet(at) };
        let seated = Sight { turn: 60_000, is_level: false, ..quiet(WATCH + 1) };
        assert_eq!(after([queued(0), queued(WATCH), seated]), None);
    }
}
