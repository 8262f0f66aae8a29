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

impl ChainKey {
    /// Has the next block look at what is due.
    pub(crate) fn wake(&self) {
        self.deadline.set(&0);
    }

    /// Ends the present phase, and starts a round if none goes on and one is wanted.
    pub(crate) fn advance(&self, number: BlockNumber) -> Weight {
        self.deadline.remove();
        let now = self.session.progress().and_then(|now| self.session.record(now.session));
        let (Some(now), Some(next)) = (now, self.session.next()) else { return STEP };
        let (mut active, mut coming, round) =
            (self.active.get(), self.coming.get(), self.round.take());
        let sharings = active.iter().chain(&coming).map(|it| it.players.len());
        let posts = round.iter().map(|it| it.players.len());
        let seats = sharings.chain(posts).sum::<usize>();
        let seats = seats + now.session.validators.len().max(next.validators.len());

        let mut round = round.and_then(|round| self.end_phase(round, active.as_ref()));
        if let Some(due) = coming.take_if(|it| it.session <= now.session.id) {
            self.activate(&due, active.as_ref());
            active = Some(due);
        }
        if round.is_none() && coming.is_none() && self.phase_blocks.get() > 0 {
            round = self.target(active.as_ref(), &now.session, &next).map(|it| self.start(it));
        }
        if let Some(round) = round {
            // Each player authors a block in that time, so nobody can keep its post out.
            let blocks = self.phase_blocks.get().saturating_add(round.players.len() as u32);
            self.deadline.set(&number.saturating_add(blocks));
            self.round.set(&round);
        }
        STEP.plus(SEAT.times(seats as u64))
    }

    /// The round in its next phase, unless it has failed.
    fn end_phase(&self, mut round: Round, active: Option<&Sharing>) -> Option<Round> {
        let players = enrolled(&round.players);
        let next = match round.phase {
            Phase::Enrol if players.len() >= players_needed(&round, active) => {
                Some((Phase::Deal, active.map_or(players, |active| enrolled(&active.players))))
            }
            Phase::Deal if round.dealt.len() >= dealers_needed(&round, active) => {
                Some((Phase::Check, players))
            }
            Phase::Check => Some((Phase::Confirm, players)),
            _ => None,
        };
        let Some(next) = next else {
            self.clear_round(&round, &[]);
            self.events.emit(Event::RoundFailed { round: round.id, phase: round.phase });
            return None;
        };
        (round.phase, round.awaited) = next;
        Some(round)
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

/// Renewing the shares of the same validators must not leave fewer of them with one, since the key
/// is lost once less than a quorum has.
fn players_needed(round: &Round, active: Option<&Sharing>) -> usize {
    let seal = |player: &Player| player.seal;
    let is_same = |it: &&Sharing| it.players.iter().map(seal).eq(round.players.iter().map(seal));
    active.filter(is_same).map_or(needed(&round.players), |it| enrolled(&it.players).len())
}
