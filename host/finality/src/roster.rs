//! Who has been heard from, and what follows from that: when to start a session's instance, and whom
//! to name when finality stalls. It holds one record for each validator of this session and the next.

use crate::{limits::Budget, view::View};
use mortise_link::{Peer, ValidatorKey};
use mortise_primitives::{BlockNumber, Session};
use std::{collections::BTreeMap, sync::Arc, time::Duration};
use tokio::time::Instant;

/// How long a session must stay unfinished before a node with no other sign takes it to be running.
/// A node that syncs passes through old sessions faster.
const SETTLING: Duration = Duration::from_millis(500);
/// How long before its first block a session's instance starts.
const LEAD_MILLIS: u64 = 8_000;
/// How long blocks wait, and validators stay quiet, before it is reported.
const STALL: Duration = Duration::from_secs(5);
const REPORT_EVERY: Duration = Duration::from_secs(30);

pub(crate) struct Roster {
    validators: BTreeMap<ValidatorKey, Record>,
    session: u64,
    entered: Instant,
    /// The last session in which our instance decided a block.
    decided_in: Option<u64>,
    finalized: BlockNumber,
    /// Set while blocks wait for finality.
    report_at: Option<Instant>,
}

struct Record {
    budget: Budget,
    /// Apart, so that a validator which is made to ask for much can still vote.
    answers: Budget,
    /// For statements on parachains, apart for the same reason.
    notices: Budget,
    last: Option<Heard>,
}

#[derive(Clone, Copy)]
struct Heard {
    at: Instant,
    peer: Peer,
    /// The highest that it has spoken of.
    session: u64,
}

impl Roster {
    pub(crate) fn new(now: Instant) -> Self {
        let validators = BTreeMap::new();
        Self {
            validators,
            session: 0,
            entered: now,
            decided_in: None,
            finalized: 0,
            report_at: None,
        }
    }

    /// Follows the chain. If that changes who may speak, this gives them all.
    pub(crate) fn observe(&mut self, now: Instant, view: &View) -> Option<Vec<ValidatorKey>> {
        if self.session != view.session.id {
            (self.session, self.entered) = (view.session.id, now);
        }
        let moved =
            std::mem::replace(&mut self.finalized, view.finalized().number) != self.finalized;
        let report_at = self.report_at.filter(|_| !moved).unwrap_or(now + STALL);
        self.report_at = view.best.is_some().then_some(report_at);

        let mut keys: Vec<_> =
            view.sessions().flat_map(|session| &session.validators).map(|each| each.seal).collect();
        keys.sort_unstable();
        keys.dedup();
        if self.validators.keys().eq(&keys) {
            return None;
        }
        let mut old = std::mem::take(&mut self.validators);
        for key in &keys {
            let [budget, answers, notices] = [now; 3].map(Budget::new);
            let record = old.remove(key).unwrap_or(Record { budget, answers, notices, last: None });
            self.validators.insert(*key, record);
        }
        Some(keys)
    }

    pub(crate) fn has(&self, validator: &ValidatorKey) -> bool {
        self.validators.contains_key(validator)
    }

    /// Whether the sender is a validator that can afford a message of this size.
    pub(crate) fn charge(&mut self, now: Instant, sender: &ValidatorKey, bytes: usize) -> bool {
        self.validators.get_mut(sender).is_some_and(|record| record.budget.spend(now, bytes))
    }

    /// The same, for statements on parachains.
    pub(crate) fn charge_notice(
        &mut self,
        now: Instant,
        sender: &ValidatorKey,
        bytes: usize,
    ) -> bool {
        self.validators.get_mut(sender).is_some_and(|record| record.notices.spend(now, bytes))
    }

    /// Whether it can afford to be answered with this much.
    pub(crate) fn charge_answer(
        &mut self,
        now: Instant,
        asker: &ValidatorKey,
        bytes: usize,
    ) -> bool {
        self.validators.get_mut(asker).is_some_and(|record| record.answers.spend(now, bytes))
    }

    pub(crate) fn hear(&mut self, at: Instant, sender: &ValidatorKey, peer: Peer, session: u64) {
        if let Some(record) = self.validators.get_mut(sender) {
            let session = record.last.map_or(session, |last| last.session.max(session));
            record.last = Some(Heard { at, peer, session });
        }
    }

    pub(crate) fn decided_in(&mut self, session: u64) {
        self.decided_in = Some(session);
    }

    /// The node of the validator that spoke last.
    pub(crate) fn latest_peer(&self) -> Option<Peer> {
        let heard = self.validators.values().filter_map(|record| record.last);
        heard.max_by_key(|heard| heard.at).map(|heard| heard.peer)
    }

    /// The sessions whose instances should run now. The next is never due without the current one,
    /// which could not be opened after it.
    pub(crate) fn due(&self, now: Instant, view: &View) -> Vec<Arc<Session>> {
        let session = &view.session;
        let spoken_of = || self.heard(session).flatten().map(|heard| heard.session);
        // An honest validator speaks of the session after the next only once this one is justified.
        let ahead = spoken_of().filter(|&id| id > session.id.saturating_add(1)).count();
        let over = ahead > session.validators.len().saturating_sub(session.quorum());
        let running = now >= self.entered + SETTLING
            || self.decided_in.is_some_and(|id| id.saturating_add(1) >= session.id)
            || spoken_of().any(|id| id == session.id);
        if over || !running {
            return Vec::new();
        }
        let blocks_left = u64::from(session.last_block.saturating_sub(view.finalized().number));
        let ending = blocks_left * u64::from(session.slot_millis) <= LEAD_MILLIS;
        view.sessions().take(if ending { 2 } else { 1 }).cloned().collect()
    }

    /// If a stall is due to be reported, the seats of the validators that have been silent.
    pub(crate) fn stalled(&mut self, now: Instant, session: &Session) -> Option<Vec<usize>> {
        self.report_at.filter(|&at| now >= at)?;
        self.report_at = Some(now + REPORT_EVERY);
        let silent = |heard: &Option<Heard>| {
            heard.is_none_or(|heard| now >= heard.at + STALL || heard.session < session.id)
        };
        Some(
            self.heard(session)
                .enumerate()
                .filter(|(_, it)| silent(it))
                .map(|(seat, _)| seat)
                .collect(),
        )
    }

    fn heard(&self, session: &Session) -> impl Iterator<Item = Option<Heard>> {
        session.validators.iter().map(|each| self.validators.get(&each.seal)?.last)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        rules::{Holdings, Proposal, Trail},
        testing::{block, session},
    };

    /// Four validators in session `id`, which is 100 blocks long, with `finalized` of them final.
    fn view(id: u64, finalized: BlockNumber) -> View {
        let next =
            Session { id: id + 1, validators: session(5).validators[1..].into(), ..session(4) };
        let base = block(0, finalized);
        View {
            session: Session { id, ..session(4) }.into(),
            next: (finalized > 0).then(|| next.into()),
            start: block(0, 0),
            holdings: Holdings { finalized: Trail::new(base, []), parents: BTreeMap::new() },
            best: Some(Proposal { base, blocks: vec![block(0, finalized + 1).hash] }),
        }
    }

    fn due(roster: &mut Roster, now: Instant, view: &View) -> Vec<u64> {
        roster.observe(now, view);
        roster.due(now, view).iter().map(|session| session.id).collect()
    }

    #[test]
    fn a_node_that_syncs_through_sessions_starts_none_until_it_stops_in_one() {
        let mut now = Instant::now();
        let mut roster = Roster::new(now);
        for id in 0..20 {
            now += SETTLING / 2;
            assert_eq!(due(&mut roster, now, &view(id, 99)), [0; 0]);
        }
        assert_eq!(due(&mut roster, now + SETTLING, &view(19, 99)), [19, 20]);
    }

    #[test]
    fn a_session_starts_at_once_after_one_that_we_decided_in_or_when_a_member_speaks_of_it() {
        let now = Instant::now();
        let mut roster = Roster::new(now);
        roster.decided_in(4);
        assert_eq!(due(&mut roster, now, &view(5, 0)), [5]);
        assert_eq!(due(&mut roster, now, &view(6, 0)), [0; 0]);
        roster.hear(now, &[1; 32], Peer([1; 32]), 6);
        assert_eq!(due(&mut roster, now, &view(6, 0)), [6]);
    }

    #[test]
    fn the_next_session_starts_eight_seconds_early() {
        let now = Instant::now();
        let mut roster = Roster::new(now);
        roster.decided_in(0);
        assert_eq!(due(&mut roster, now, &view(0, 67)), [0]);
        assert_eq!(due(&mut roster, now, &view(0, 68)), [0, 1]);
    }

    #[test]
    fn it_takes_more_than_the_faulty_to_convince_us_that_a_session_is_over() {
        let (now, view) = (Instant::now(), view(0, 1));
        let mut roster = Roster::new(now);
        roster.observe(now, &view);
        for (validator, session, expected) in [(1, 9, vec![0]), (2, 1, vec![0]), (2, 2, vec![])] {
            roster.hear(now, &[validator; 32], Peer([0; 32]), session);
            assert_eq!(due(&mut roster, now + SETTLING, &view), expected);
        }
    }

    #[test]
    fn only_the_validators_of_this_session_and_the_next_may_speak() {
        let now = Instant::now();
        let mut roster = Roster::new(now);
        assert_eq!(roster.observe(now, &view(0, 0)).map(|keys| keys.len()), Some(4));
        assert!(!roster.charge(now, &[4; 32], 1));
        assert_eq!(roster.observe(now, &view(0, 1)).map(|keys| keys.len()), Some(5));
        let answered = (0..10).filter(|_| roster.charge_answer(now, &[4; 32], 4 << 20)).count();
        assert_eq!(answered, 3);
        assert!(roster.charge(now, &[4; 32], 4 << 20), "its requests have cost it its vote");
        assert_eq!(roster.observe(now, &view(0, 2)), None);
    }

    #[test]
    fn a_stall_is_reported_now_and_then_with_the_silent_and_progress_ends_it() {
        let (start, stuck) = (Instant::now(), view(0, 1));
        let mut roster = Roster::new(start);
        roster.observe(start, &stuck);
        roster.hear(start, &[1; 32], Peer([1; 32]), 0);
        roster.hear(start + STALL / 2, &[2; 32], Peer([2; 32]), 0);
        roster.observe(start + STALL / 2, &stuck);
        assert_eq!(roster.stalled(start + STALL / 2, &stuck.session), None);
        assert_eq!(roster.stalled(start + STALL, &stuck.session), Some(vec![0, 1, 3]));
        assert_eq!(roster.stalled(start + 2 * STALL, &stuck.session), None);

        let later = start + STALL + REPORT_EVERY;
        roster.observe(later, &view(0, 2));
        assert_eq!(roster.stalled(later, &stuck.session), None);
        roster.observe(later, &View { best: None, ..view(0, 2) });
        assert_eq!(roster.stalled(later + REPORT_EVERY, &stuck.session), None);
    }
}
