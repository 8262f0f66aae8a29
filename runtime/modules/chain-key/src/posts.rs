//! Which posts a round takes, and what it keeps of them.

use crate::{ChainKey, Error, Event, genesis_hash};
use core::cmp::Ordering;
use mortise_framework::{
    api::chain_key::{Post, Posting, Round, Seat, Sharing, Status, Verdict, needed},
    host::{
        bls,
        signatures::{self, Scheme},
    },
    prelude::*,
};

impl ChainKey {
    /// Answers the round and the active sharing. The signatures come last, since they cost the most.
    pub(crate) fn admit(
        &self,
        posting: &Posting,
        signature: &[u8; 64],
    ) -> Result<(Round, Option<Sharing>), Error> {
        ensure!(posting.round < self.rounds.get(), Error::TooEarly);
        let round = self.round.get().filter(|it| it.id == posting.round).ok_or(Error::TooLate)?;
        match posting.post.phase().cmp(&round.phase) {
            Ordering::Less => return Err(Error::TooLate),
            Ordering::Greater => return Err(Error::TooEarly),
            Ordering::Equal => {}
        }
        ensure!(round.awaited.contains(&posting.seat), Error::NotAwaited);
        let active = self.active.get();
        check_form(posting, &round, active.as_ref())?;

        let author = Status::authors(active.as_ref(), &round).get(posting.seat as usize);
        let (seal, message) =
            (author.ok_or(Error::NotAwaited)?.seal, posting.message(genesis_hash()));
        ensure!(
            signatures::verify(Scheme::Ed25519, signature, &message, &seal),
            Error::BadSignature
        );
        // Without it, a dealer could choose its key so as to cancel the others'.
        let is_possessed = match &posting.post {
            Post::Envelope(key, proof) => bls::verify_possession(proof, key),
            Post::Dealing(it) => bls::verify_possession(&it.proof, &it.commitments[0]),
            Post::Complaints(_) | Post::Verdict(_) => true,
        };
        is_possessed.then_some((round, active)).ok_or(Error::BadPossession)
    }

    /// Keeps a post that was admitted.
    pub(crate) fn record(&self, mut round: Round, active: Option<&Sharing>, posting: Posting) {
        let Posting { seat, post, .. } = posting;
        round.awaited.retain(|&awaited| awaited != seat);
        match post {
            Post::Envelope(key, _) => round.players[seat as usize].envelope = Some(key),
            Post::Dealing(dealing) => {
                self.dealings.insert(&(round.id, seat), &dealing);
                round.dealt.insert(round.dealt.partition_point(|&other| other < seat), seat);
            }
            Post::Complaints(complaints) if complaints.is_empty() => {}
            Post::Complaints(complaints) => self.complaints.insert(&seat, &complaints),
            Post::Verdict(verdict) => {
                let (vote, mut votes) = (Hash::of(&verdict.encode()), self.votes.get());
                votes.push(vote);
                if votes.iter().filter(|&&each| each == vote).count() >= needed(&round.players) {
                    return self.conclude(round, active, verdict);
                }
                self.votes.set(&votes);
            }
        }
        if round.awaited.is_empty() {
            self.wake();
        }
        self.round.set(&round);
    }

    fn conclude(&self, round: Round, active: Option<&Sharing>, verdict: Verdict) {
        self.round.remove();
        self.clear_round(&round, &verdict.dealers);
        let dealers = active.map_or(&round.players, |active| &active.players);
        for dealer in verdict.excluded.iter().filter_map(|&seat| dealers.get(seat as usize)) {
            self.events.emit(Event::DealerExcluded { round: round.id, dealer: dealer.seal });
        }
        self.events.emit(Event::Shared { round: round.id, key: verdict.key });
        let Round { id: round, session, players, .. } = round;
        let is_reshared = active.is_some();
        self.coming.set(&Sharing { round, session, players, is_reshared, verdict });
        self.wake();
    }
}

fn check_form(posting: &Posting, round: &Round, active: Option<&Sharing>) -> Result<(), Error> {
    let size = round.players.len();
    let (is_well_formed, has_right_key) = match &posting.post {
        Post::Envelope(..) => (true, true),
        Post::Dealing(dealing) => {
            let share =
                |active: &Sharing| active.verdict.shares.get(posting.seat as usize).copied();
            (
                dealing.commitments.len() == needed(&round.players) && dealing.pieces.len() == size,
                active.is_none_or(|active| share(active).as_ref() == dealing.commitments.first()),
            )
        }
        Post::Complaints(complaints) => {
            (are_dealers(complaints.iter().map(|it| it.dealer), round), true)
        }
        Post::Verdict(Verdict { key, shares, dealers, excluded }) => (
            shares.len() == size
                && dealers.len() >= dealers_needed(round, active)
                && [dealers, excluded].iter().all(|it| are_dealers(it.iter().copied(), round)),
            active.is_none_or(|active| active.verdict.key == *key),
        ),
    };
    ensure!(is_well_formed, Error::Malformed);
    has_right_key.then_some(()).ok_or(Error::WrongKey)
}

/// Whether the seats ascend and have all dealt, which bounds their number too.
fn are_dealers(mut seats: impl Iterator<Item = Seat>, round: &Round) -> bool {
    let mut dealt = round.dealt.iter();
    seats.all(|seat| dealt.any(|&dealer| dealer == seat))
}

pub(crate) fn dealers_needed(round: &Round, active: Option<&Sharing>) -> usize {
    needed(active.map_or(&round.players, |active| &active.players))
}
