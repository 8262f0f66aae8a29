//! The worst case of each call: a resharing among the most validators, in which all that can be
//! stored is.

use crate::{ChainKey, ChainKeyCall, genesis_hash};
use alloc::vec;
use mortise_framework::{
    Case, Halt,
    api::chain_key::{
        Complaint, Dealing, Key, Phase, Player, Post, Posting, Round, Seat, Sharing, Verdict,
        beacon_message, needed,
    },
    prelude::*,
};

const ROUND: u64 = 1;

impl ChainKey {
    /// Stores a round in `phase` that all have dealt in, and a sharing whose keys are all `key`.
    fn stage(&self, phase: Phase, key: Key) -> Result<(Round, Sharing), Halt> {
        let now = self.session.progress().and_then(|now| self.session.record(now.session));
        let validators = now.ok_or("a chain without a session")?.session.validators;
        let player = |seal| Player { seal, envelope: Some(key) };
        let players = Vec::from_iter(validators.iter().map(|it| player(it.seal)));
        let seats = Vec::from_iter(0..players.len() as Seat);
        let shares = vec![key; seats.len()];
        let verdict = Verdict { key, shares, dealers: seats.clone(), excluded: seats.clone() };
        let active =
            Sharing { round: 0, session: 0, players: players.clone(), is_reshared: true, verdict };
        let dealt = if phase > Phase::Deal { seats.clone() } else { Vec::new() };
        let round = Round { id: ROUND, session: 0, players, phase, awaited: seats, dealt };
        self.active.set(&active);
        self.round.set(&round);
        self.rounds.set(&(ROUND + 1));
        self.deadline.set(&BlockNumber::MAX);
        Ok((round, active))
    }

    fn posted(&self, case: &mut Case, phase: Phase) -> Result<(Origin, ChainKeyCall), Halt> {
        let keys = case.session_keys(0)?;
        let (round, active) = self.stage(phase, keys.bls)?;
        let (size, needed) = (round.players.len(), needed(&round.players));
        let post = match phase {
            Phase::Enrol => Post::Envelope(keys.bls, keys.proof),
            Phase::Deal => Post::Dealing(Dealing {
                commitments: vec![keys.bls; needed],
                proof: keys.proof,
                ephemeral: keys.bls,
                pieces: vec![[1; 32]; size],
            }),
            Phase::Check => {
                let complaint = |&dealer| Complaint { dealer, opening: keys.proof };
                Post::Complaints(round.dealt.iter().map(complaint).collect())
            }
            Phase::Confirm => {
                let mut verdict = active.verdict;
                verdict.dealers.truncate(needed);
                verdict.shares[0][..4].copy_from_slice(&case.bytes(4));
                self.votes.set(&vec![Hash::of(&verdict.encode()); needed - 1]);
                Post::Verdict(verdict)
            }
        };
        let posting = Box::new(Posting { round: ROUND, seat: case.round() % size as u32, post });
        let signature = case.sign_ed25519(posting.seat, &posting.message(genesis_hash()))?;
        Ok((Origin::Unsigned, ChainKeyCall::Post { posting, signature }))
    }
}

impl Benchmarks for ChainKey {
    fn benchmarks(&self, bench: &mut Bench<ChainKeyCall>) {
        bench.call("an envelope", |case| self.posted(case, Phase::Enrol));
        bench.call("a dealing", |case| self.posted(case, Phase::Deal));
        bench.call("complaints of all dealers", |case| self.posted(case, Phase::Check));
        bench.call("the last verdict needed", |case| self.posted(case, Phase::Confirm));
        bench.call("any draw", |case| {
            let (key, draw) = (case.session_keys(0)?.bls, case.round().into());
            let signature = case.sign_bls(0..1, &beacon_message(genesis_hash(), draw))?;
            self.key.set(&key);
            self.draw.set(&draw);
            Ok((Origin::Unsigned, ChainKeyCall::Reveal { draw, signature }))
        });
        bench.call("between rounds", |_| {
            self.round.remove();
            Ok((Origin::Root, ChainKeyCall::SetPhaseBlocks { blocks: 1 }))
        });
        bench.call("late in a round", |_| {
            self.stage(Phase::Confirm, [1; 48])?;
            Ok((Origin::Root, ChainKeyCall::Reset {}))
        });
        bench.hooks("a round fails late, and another starts", |_| {
            self.stage(Phase::Confirm, [1; 48])?;
            self.wake();
            Ok(mortise_system::block_number())
        });
        bench.hooks("a sharing takes over, and a round starts", |_| {
            self.coming.set(&self.stage(Phase::Enrol, [1; 48])?.1);
            self.round.remove();
            self.wake();
            Ok(mortise_system::block_number())
        });
    }
}
