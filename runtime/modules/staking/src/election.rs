//! Candidates, and the election at the end of each session. The lists of offenders and of absences
//! hold only validators with a seat.

use crate::{Error, Event, Staking};
use alloc::collections::BTreeSet;
use core::cmp::Reverse;
use mortise_framework::prelude::*;
use mortise_session::{Accounts, MAX_VALIDATORS};

/// The most candidates.
pub const MAX_CANDIDATES: usize = 2 * MAX_VALIDATORS;
/// For how many whole sessions in a row a validator is absent before it is chilled.
pub const ABSENT_SESSIONS: u32 = 2;
/// And for how many blocks, since a short session can be over before a node has restarted.
pub const ABSENT_BLOCKS: u32 = 120;
/// And for how many of its turns, since in a large set those are far apart.
const ABSENT_TURNS: u32 = 4;

#[derive(Clone, Copy, Encode, Decode, TypeInfo)]
pub(crate) struct Absence {
    stash: AccountId,
    sessions: u32,
    blocks: u32,
}

impl Staking {
    fn stake(&self, stash: &AccountId) -> Balance {
        self.ledger(stash).map_or(0, |ledger| ledger.active)
    }

    pub(crate) fn set_counts(&self, least: u32, most: u32) -> Result<(), Error> {
        let is_in_range = (1..=most).contains(&least) && most as usize <= MAX_VALIDATORS;
        ensure!(is_in_range, Error::BadValidatorCount);
        self.minimum_validator_count.set(&least);
        self.validator_count.set(&most);
        Ok(())
    }

    pub(crate) fn stand(&self, stash: AccountId, stake: Balance) -> Result<(), Error> {
        let candidates = self.candidates.get();
        if candidates.contains(&stash) {
            return Ok(());
        }
        if candidates.len() == MAX_CANDIDATES {
            let stakes = candidates.iter().rev().map(|who| (who, self.stake(who)));
            let least = stakes.min_by_key(|&(_, stake)| stake).filter(|&(_, least)| least < stake);
            self.retire(least.ok_or(Error::TooManyValidators)?.0);
        }
        self.candidates.update(|list| list.try_push(stash)).or(Err(Error::TooManyValidators))?;
        self.events.emit(Event::CandidateAdded { stash });
        Ok(())
    }

    /// Chills `stash`, and answers whether it was a candidate.
    pub(crate) fn retire(&self, stash: &AccountId) -> bool {
        let mut candidates = self.candidates.get();
        let was_candidate = candidates.contains(stash);
        if was_candidate {
            candidates.retain(|who| who != stash);
            self.candidates.set(&candidates);
            self.events.emit(Event::Chilled { stash: *stash });
        }
        was_candidate
    }

    /// Keeps `stash` from winning back its seat before it has lost it.
    pub(crate) fn bar(&self, stash: &AccountId) {
        if self.session.is_seated(stash) && !self.offenders.get().contains(stash) {
            self.offenders.append(stash);
        }
    }

    pub(crate) fn switch_elections(&self, enabled: bool) {
        if enabled && !self.elections.get() {
            self.enrol_listed(|who| self.stake(who) >= self.min_validator_bond);
        }
        self.elections.set(&enabled);
        self.session.set_elected(enabled);
    }

    /// Makes candidates of the validators that `Session` wants, with or without a bond, but for
    /// offenders. Chills the others unless they `stay`.
    pub(crate) fn enrol_listed(&self, stay: impl Fn(&AccountId) -> bool) {
        let (mut listed, offenders) = (self.session.wanted(), self.offenders.get());
        listed.retain(|who| !offenders.contains(who));
        let mut candidates = BoundedVec::default();
        let others = self.candidates.get().into_iter().filter(|who| !listed.contains(who));
        for stash in listed.iter().copied().chain(others) {
            let stays = listed.contains(&stash) || stay(&stash);
            if !(stays && candidates.try_push(stash).is_ok()) {
                self.events.emit(Event::Chilled { stash });
            }
        }
        self.candidates.set(&candidates);
        self.absences.remove();
    }

    /// Counts a session of `blocks` against the validators that were not `present` in it.
    pub(crate) fn chill_absent(&self, present: &[AccountId], blocks: u32) {
        let (validators, before) = (self.session.validators(), self.absences.get());
        let patience = ABSENT_BLOCKS.max(ABSENT_TURNS * validators.len() as u32);
        let mut absences = Vec::new();
        for stash in validators.into_iter().filter(|who| !present.contains(who)) {
            let earlier = before.iter().find(|absence| absence.stash == stash);
            let absence = Absence {
                stash,
                sessions: earlier.map_or(0, |it| it.sessions).saturating_add(1),
                blocks: earlier.map_or(0, |it| it.blocks).saturating_add(blocks),
            };
            if absence.sessions >= ABSENT_SESSIONS && absence.blocks >= patience {
                self.retire(&stash);
            }
            absences.push(absence);
        }
        self.absences.set(&absences);
    }

    /// Lets offenders stand again once no session has a seat for them.
    pub(crate) fn forget_unseated_offenders(&self) {
        self.offenders.update(|list| list.retain(|who| self.session.is_seated(who)));
    }

    pub(crate) fn elect(&self) {
        let (sitting, offenders) = (self.session.planned(), self.offenders.get());
        let mut elected = Vec::from_iter(self.candidates.get());
        elected.retain(|who| !offenders.contains(who) && self.session.has_keys(who));
        // The sort is stable, so of equal stakes the earlier candidate wins.
        elected.sort_by_cached_key(|who| Reverse(self.stake(who)));
        elected.truncate(self.validator_count.get() as usize);

        let lacking = (self.minimum_validator_count.get() as usize).saturating_sub(elected.len());
        if lacking > 0 {
            let absent = BTreeSet::from_iter(self.absences.get().iter().map(|it| it.stash));
            let mut spare = Vec::from_iter(sitting.iter().filter(|who| !elected.contains(who)));
            spare.sort_by_cached_key(|&who| {
                (absent.contains(who), offenders.contains(who), Reverse(self.stake(who)))
            });
            elected.extend(spare.into_iter().take(lacking));
        }

        // Those that stay keep their order, so that a change of stakes alone changes no session.
        let place = |who: &AccountId| sitting.iter().position(|it| it == who);
        elected.sort_by_cached_key(|who| place(who).unwrap_or(usize::MAX));
        self.session.elect(&Accounts::try_from(elected).expect("both counts are within the limit"));
        self.events.emit(Event::StakersElected);
    }
}
