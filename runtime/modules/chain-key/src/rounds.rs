//! When rounds start, how their phases end, and when a sharing takes over.

use crate::{ChainKey, Event, posts::dealers_needed};
use mortise_framework::{
    api::chain_key::{Phase, Player, Round, Seat, Sharing, needed},
    prelude::*,
    primitives::Session,
};

const STEP: Weight = Weight::micros(20).reads(14).writes(10);
/// For each player of a round or a sharing that a step handles: copying it and clearing its posts.
const SEAT: Weight = Weight::micros(8);
/// A round takes a quorum only within this many phases of its session: time for two rounds.
const LAST_PHASES: BlockNumber = 8;

impl ChainKey {
    /// Has the next block look at what is due.
    pub(crate) fn wake(&self) {
        self.deadline.set(&0);
    }

    /// Ends the present phase, and starts a round if none goes on and one is wanted.
    pub(crate) fn advance(&self, number: BlockNumber, is_forced: bool) -> Weight {
        self.deadline.remove();
        let now = self.session.progress().and_then(|now| self.session.record(now.session));
        let (Some(now), Some(next)) = (now, self.session.next()) else { return STEP };
        let (mut active, mut coming, round) =
            (self.active.get(), self.coming.get(), self.round.take());
        let sharings = active.iter().chain(&coming).map(|it| it.players.len());
        let posts = round.iter().map(|it| it.players.len());
        let seats = sharings.chain(posts).sum::<usize>();
        let seats = seats + now.session.validators.len().max(next.validators.len());

        let mut round = round.and_then(|mut round| {
            let time_left = next.first_block.saturating_sub(number) / self.phase_length(&round);
            let is_early = round.session == next.id && time_left >= LAST_PHASES;
            if !is_forced && end_phase(&mut round, active.as_ref(), is_early) {
                return Some(round);
            }
            self.clear_round(&round, &[]);
            self.events.emit(Event::RoundFailed { round: round.id, phase: round.phase });
            None
        });
        // The announced session is dropped, and its validators may never come.
        if is_forced && active.as_ref().is_some_and(|it| can_sign(it, &now.session)) {
            self.coming.remove();
            coming.take().inspect(|dropped| self.clear_sharing(dropped));
        }
        if let Some(due) = coming.take_if(|it| it.session <= now.session.id) {
            self.activate(&due, active.as_ref());
            active = Some(due);
        }
        if round.is_none() && coming.is_none() && self.phase_blocks.get() > 0 {
            round = self.target(active.as_ref(), &now.session, &next).map(|it| self.start(it));
        }
        if let Some(round) = round {
            self.deadline.set(&number.saturating_add(self.phase_length(&round)));
            self.round.set(&round);
        }
        STEP.plus(SEAT.times(seats as u64))
    }

    /// Each player authors a block in that time, so nobody can keep its post out.
    fn phase_length(&self, round: &Round) -> BlockNumber {
        self.phase_blocks.get().saturating_add(round.players.len() as u32).max(1)
    }

    fn activate(&self, due: &Sharing, old: Option<&Sharing>) {
        old.inspect(|old| self.clear_sharing(old));
        self.coming.remove();
        self.active.set(due);
        self.key.set(&due.verdict.key);
        self.events.emit(Event::Activated { round: due.round, key: due.verdict.key });
    }

    /// The session whose validators should get shares now.
    fn target<'a>(
        &self,
        active: Option<&Sharing>,
        now: &'a Session,
        next: &'a Session,
    ) -> Option<&'a Session> {
        let is_held_by = |session: &Session| {
            let seals = session.validators.iter().map(|it| it.seal);
            active.is_some_and(|active| active.players.iter().map(|it| it.seal).eq(seals))
        };
        if !is_held_by(now) {
            return Some(now);
        }
        if is_held_by(next) {
            // The present shares can serve on, so one try is enough.
            if self.renewed.get() >= Some(next.id) {
                return None;
            }
            self.renewed.set(&next.id);
        }
        Some(next)
    }

    fn start(&self, session: &Session) -> Round {
        let id = self.rounds.get();
        self.rounds.set(&id.saturating_add(1));
        self.events.emit(Event::RoundStarted { round: id, session: session.id });
        let players = session.validators.iter().map(|it| Player { seal: it.seal, envelope: None });
        let awaited = (0..players.len() as Seat).collect();
        let (players, dealt) = (players.collect(), Vec::new());
        Round { id, session: session.id, players, phase: Phase::Enrol, awaited, dealt }
    }

    /// Removes a round's posts, but for the dealings of the seats in `kept`.
    pub(crate) fn clear_round(&self, round: &Round, kept: &[Seat]) {
        for &dealer in round.dealt.iter().filter(|seat| kept.binary_search(seat).is_err()) {
            self.dealings.remove(&(round.id, dealer));
        }
        if round.phase >= Phase::Check {
            (0..round.players.len() as Seat).for_each(|seat| self.complaints.remove(&seat));
            self.votes.remove();
        }
    }

    pub(crate) fn clear_sharing(&self, sharing: &Sharing) {
        for &dealer in &sharing.verdict.dealers {
            self.dealings.remove(&(sharing.round, dealer));
        }
    }
}

fn enrolled(players: &[Player]) -> Vec<Seat> {
    (0..).zip(players).filter(|(_, it)| it.envelope.is_some()).map(|(seat, _)| seat).collect()
}

fn can_sign(sharing: &Sharing, session: &Session) -> bool {
    let is_seated = |it: &&Player| session.validators.iter().any(|each| each.seal == it.seal);
    let holders = sharing.players.iter().filter(|it| it.envelope.is_some());
    holders.filter(is_seated).count() >= needed(&sharing.players)
}

/// Moves a round on to its next phase, unless it has failed.
fn end_phase(round: &mut Round, active: Option<&Sharing>, is_early: bool) -> bool {
    let (players, wanted) = (enrolled(&round.players), players_needed(round, active, is_early));
    (round.phase, round.awaited) = match round.phase {
        Phase::Enrol if players.len() >= wanted => {
            (Phase::Deal, active.map_or(players, |active| enrolled(&active.players)))
        }
        Phase::Deal if round.dealt.len() >= dealers_needed(round, active) => {
            (Phase::Check, players)
        }
        // One that did not check may have a wrong piece. A stall of finality can hide a whole phase.
        Phase::Check if players.len() >= wanted + round.awaited.len() => (Phase::Confirm, players),
        _ => return false,
    };
    true
}

/// The key is lost once less than a quorum has shares, so a round takes that few only if it must.
fn players_needed(round: &Round, active: Option<&Sharing>, is_early: bool) -> usize {
    let seal = |player: &Player| player.seal;
    let is_same = |it: &&Sharing| it.players.iter().map(seal).eq(round.players.iter().map(seal));
    match active.filter(is_same) {
        Some(renewed) => enrolled(&renewed.players).len(),
        None if is_early => round.players.len(),
        None => needed(&round.players),
    }
}
