//! Whole rounds in one process, for tests and benchmarks. Whoever runs one knows the key.

use crate::{Ceremony, Secret};
use mortise_api::chain_key::{Player, Seat, Sharing, Transcript};
use mortise_primitives::Hash;
use rand::{SeedableRng, rngs::StdRng};

/// A round in which every player has enrolled and every dealer has dealt.
pub struct Rehearsal {
    /// The players.
    pub players: Vec<Player>,
    /// The secret of each one's envelope key.
    pub envelopes: Vec<Secret>,
    /// The dealings, which may be tampered with.
    pub transcript: Transcript,
    active: Option<Sharing>,
}

/// A sharing, with every share.
pub struct Held {
    /// The sharing.
    pub sharing: Sharing,
    /// The shares, by seat.
    pub shares: Vec<Secret>,
}

impl Rehearsal {
    /// Hands `from` on to this many players, or else has them make a key.
    pub fn new(seed: u64, size: usize, from: Option<&Held>) -> Self {
        let random = &mut StdRng::seed_from_u64(seed);
        let envelopes = Vec::from_iter((0..size).map(|_| Secret::random(random)));
        let player = |(seat, envelope): (usize, &Secret)| Player {
            seal: [seat as u8; 32],
            envelope: Some(envelope.public()),
        };
        let players = envelopes.iter().enumerate().map(player).collect();
        let active = from.map(|held| held.sharing.clone());
        let mut this = Self { players, envelopes, transcript: Transcript::default(), active };
        let own = Vec::from_iter((0..size).map(|_| Secret::random(random)));
        let secrets = (0..).zip(from.map_or(&own, |held| &held.shares));
        let dealings = secrets.map(|(seat, it)| (seat, this.ceremony().deal(seat, it, random)));
        this.transcript.dealings = dealings.collect();
        this
    }

    /// The round.
    pub fn ceremony(&self) -> Ceremony<'_> {
        let round = self.active.as_ref().map_or(0, |active| active.round + 1);
        Ceremony { genesis: Hash::default(), round, players: &self.players }
    }

    /// Ends the round, unless too few dealers are left or a player has a wrong share.
    pub fn finish(&self) -> Option<Held> {
        let (ceremony, is_reshared) = (self.ceremony(), self.active.is_some());
        let verdict = ceremony.judge(self.active.as_ref(), &self.transcript).ok()?;
        let share = |player: (Seat, &Secret)| {
            ceremony.collect(player, (&verdict, is_reshared), &self.transcript)
        };
        let shares = (0..).zip(&self.envelopes).map(share).collect::<Option<_>>()?;
        let (round, players) = (ceremony.round, self.players.clone());
        Some(Held { sharing: Sharing { round, session: 0, players, is_reshared, verdict }, shares })
    }
}
