//! What a chain wants of a set of session keys, worked out from two of its states.
//!
//! Keys are needed until a block *after* their last session is final. That their own node has
//! finalized the session's last block is not enough: it may be the only one with the justification.

use mortise_primitives::BlockNumber;
use serde::Serialize;
use std::{collections::BTreeMap, fmt};

/// An account with its keys, which their seal key names.
#[derive(Clone, Debug)]
pub(super) struct Seat {
    pub(super) account: String,
    pub(super) seal: String,
}

/// What the state of one block says about its session and those after.
#[derive(Clone, Debug, Default)]
pub(super) struct Outlook {
    pub(super) block: BlockNumber,
    pub(super) session: u64,
    pub(super) last_block: BlockNumber,
    pub(super) session_blocks: BlockNumber,
    /// The sessions whose keys are fixed, from this one on.
    pub(super) fixed: BTreeMap<u64, Vec<Seat>>,
    /// The node's keys that are their account's choice for the sessions after those.
    pub(super) registered: Vec<Seat>,
    /// The accounts that are up for a seat there.
    pub(super) candidates: Vec<String>,
    /// The seal keys that hold a share of the chain key, or are getting one.
    pub(super) holders: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) enum State {
    /// They sign in the best block's session.
    Active,
    /// They sign in a later one.
    Queued,
    /// Their last session is over, and no later block is final yet.
    Finishing,
    /// Any election may seat them.
    Candidate,
    /// They have no seat, but a share of the chain key that is not handed on yet.
    Holding,
    /// Their account is not up for a seat.
    Registered,
    /// The chain has no more use for them.
    Unused,
}

#[derive(Debug, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Duty {
    pub(super) state: State,
    pub(super) account: Option<String>,
    /// Of queued keys.
    pub(super) first_session: Option<u64>,
    /// Of keys that have been replaced, or whose account leaves.
    pub(super) last_session: Option<u64>,
}

impl Outlook {
    /// The last block of this session or a later one, if sessions keep their length.
    pub(super) fn end_of(&self, session: u64) -> u64 {
        let later = session.saturating_sub(self.session).saturating_mul(self.session_blocks.into());
        later.saturating_add(self.last_block.into())
    }

    pub(super) fn seats(&self, seal: &str) -> impl Iterator<Item = (u64, &Seat)> {
        let all = self.fixed.iter().flat_map(|(&id, seats)| seats.iter().map(move |it| (id, it)));
        all.filter(move |(_, seat)| seat.seal == seal)
    }

    /// The first session whose keys are not fixed yet.
    pub(super) fn first_open(&self) -> u64 {
        self.fixed.keys().last().map_or(self.session, |last| last.saturating_add(1))
    }

    fn registration(&self, seal: &str) -> Option<&Seat> {
        self.registered.iter().find(|seat| seat.seal == seal)
    }

    /// Whether the keys are registered by an account of the last fixed session. Even one that has
    /// asked to leave may be kept on, so that the set does not fall under its minimum.
    fn goes_on_with(&self, seal: &str) -> bool {
        let last = self.fixed.values().last().map_or(&[][..], Vec::as_slice);
        self.registration(seal).is_some_and(|ours| last.iter().any(|it| it.account == ours.account))
    }

    fn may_seat(&self, seal: &str) -> bool {
        let stands = |seat: &Seat| self.candidates.contains(&seat.account);
        self.goes_on_with(seal) || self.registration(seal).is_some_and(stands)
    }
}

impl Duty {
    /// A fork can undo what only `best` says, so keys are free only once both states agree.
    pub(super) fn of(seal: &str, finalized: &Outlook, best: &Outlook) -> Self {
        let seats: BTreeMap<_, _> = finalized.seats(seal).chain(best.seats(seal)).collect();
        let registration = best.registration(seal).or(finalized.registration(seal));
        let next = seats.keys().copied().find(|&session| session > best.session);
        let first_session = next.or(best.goes_on_with(seal).then(|| best.first_open()));
        let state = if seats.contains_key(&best.session) {
            State::Active
        } else if first_session.is_some() {
            State::Queued
        } else if best.may_seat(seal) {
            State::Candidate
        } else if !seats.is_empty() {
            State::Finishing
        } else if finalized.may_seat(seal) {
            State::Candidate
        } else if [finalized, best].iter().any(|it| it.holders.iter().any(|each| each == seal)) {
            State::Holding
        } else if registration.is_some() {
            State::Registered
        } else {
            State::Unused
        };
        Self {
            state,
            account: seats.values().last().copied().or(registration).map(|it| it.account.clone()),
            first_session: first_session.filter(|_| state == State::Queued),
            last_session: seats.keys().last().copied().filter(|_| !best.may_seat(seal)),
        }
    }

    pub(super) fn is_needed(&self) -> bool {
        !matches!(self.state, State::Registered | State::Unused)
    }
}

impl fmt::Display for Duty {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.state {
            State::Active => "active",
            State::Queued => "queued",
            State::Finishing => "waiting for finality",
            State::Candidate => "a candidate, not elected",
            State::Holding => "holding a share of the chain key",
            State::Registered => "registered, not a candidate",
            State::Unused => "unused",
        })?;
        self.first_session.iter().try_for_each(|first| write!(f, " for session {first}"))?;
        self.last_session.iter().try_for_each(|last| write!(f, ", last session {last}"))
    }
}

#[cfg(test)]
mod tests {
    use super::{State::*, *};

    fn seat(seal: &str) -> Seat {
        Seat { account: "stash".into(), seal: seal.into() }
    }

    /// One letter for the account's keys in each fixed session, or `-` where it has no seat.
    fn outlook(session: u64, seals: &str, registered: &str, stands: bool) -> Outlook {
        let seats = |seal: char| Vec::from_iter((seal != '-').then(|| seat(&seal.to_string())));
        Outlook {
            session,
            fixed: (session..).zip(seals.chars().map(seats)).collect(),
            registered: vec![seat(registered)],
            candidates: Vec::from_iter(stands.then(|| "stash".into())),
            ..Outlook::default()
        }
    }

    fn duty(seal: &str, finalized: &Outlook, best: &Outlook) -> (State, Option<u64>, Option<u64>) {
        let duty = Duty::of(seal, finalized, best);
        (duty.state, duty.first_session, duty.last_session)
    }

    #[test]
    fn keys_set_in_session_5_take_over_in_session_8() {
        let before = outlook(5, "aaa", "a", true);
        assert_eq!(duty("a", &before, &before), (Active, None, None));
        assert_eq!(duty("b", &before, &before), (Unused, None, None));
        for (session, seals) in [(5, "aaa"), (6, "aab"), (7, "abb")] {
            let now = outlook(session, seals, "b", true);
            assert_eq!(duty("a", &now, &now), (Active, None, Some(7)));
            assert_eq!(duty("b", &now, &now), (Queued, Some(8), None));
        }
    }

    #[test]
    fn old_keys_are_needed_until_a_block_after_their_last_session_is_final() {
        let (last, after) = (outlook(7, "abb", "b", true), outlook(8, "bbb", "b", true));
        assert_eq!(duty("a", &last, &after), (Finishing, None, Some(7)));
        assert!(Duty::of("a", &last, &after).is_needed());
        assert!(!Duty::of("a", &after, &after).is_needed());
    }

    #[test]
    fn old_keys_are_needed_until_a_final_block_shows_their_share_handed_on() {
        let after = outlook(8, "bbb", "b", true);
        let holding = Outlook { holders: vec!["a".into()], ..after.clone() };
        assert_eq!(duty("a", &holding, &after), (Holding, None, None));
        assert!(Duty::of("a", &holding, &after).is_needed());
    }

    #[test]
    fn keys_without_a_seat_are_needed_while_either_state_has_their_account_stand() {
        let (stands, chilled) = (outlook(5, "---", "a", true), outlook(5, "---", "a", false));
        assert_eq!(duty("a", &stands, &chilled).0, Candidate);
        assert_eq!(duty("a", &chilled, &stands).0, Candidate);
        assert_eq!(duty("a", &chilled, &chilled).0, Registered);
    }

    #[test]
    fn a_chilled_validator_has_no_last_session_until_one_is_planned_without_it() {
        let (kept, leaving) = (outlook(5, "aaa", "a", false), outlook(6, "aa-", "a", false));
        assert_eq!(duty("a", &kept, &kept), (Active, None, None));
        assert_eq!(duty("a", &leaving, &leaving), (Active, None, Some(7)));
    }
}
