//! What follows from a round's posts: the same verdict for everybody, and each player's share.

use crate::{
    Ceremony, Secret,
    polynomial::{evaluate_public, lagrange},
};
use blstrs::{G1Projective, Scalar};
use ff::Field;
use mortise_api::chain_key::{Seat, Sharing, Transcript, Verdict, needed};
use rayon::prelude::*;
use std::collections::BTreeMap;

/// Why a round has no verdict.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("only {honest} dealers dealt rightly, of the {needed} needed")]
pub struct TooFewDealers {
    honest: usize,
    needed: usize,
}

impl Ceremony<'_> {
    /// Excludes the dealers that are shown to cheat, and combines the others' dealings.
    ///
    /// `active` is the sharing that is handed on, if any. The chain has checked that each dealer
    /// split its own share of that, or else a secret that it knows.
    pub fn judge(
        &self,
        active: Option<&Sharing>,
        transcript: &Transcript,
    ) -> Result<Verdict, TooFewDealers> {
        let dealings = transcript.dealings.par_iter();
        let mut honest: BTreeMap<_, _> =
            dealings.filter_map(|(dealer, it)| Some((*dealer, self.parse(it)?))).collect();
        for (seat, complaints) in &transcript.complaints {
            for complaint in complaints {
                match honest.get(&complaint.dealer).map(|it| self.upholds(*seat, complaint, it)) {
                    Some(true) => drop(honest.remove(&complaint.dealer)),
                    // Only a cheat complains falsely, and it must not cost a pairing for each dealer.
                    Some(false) => break,
                    None => {}
                }
            }
        }
        let dealt = transcript.dealings.iter().map(|&(dealer, _)| dealer);
        let excluded = dealt.filter(|dealer| !honest.contains_key(dealer)).collect();

        let quorum = needed(active.map_or(self.players, |active| &active.players));
        let used = if active.is_some() { quorum } else { honest.len() };
        let dealers = Vec::from_iter(honest.keys().copied().take(used));
        let weights = weights(&dealers, active.is_some()).filter(|_| honest.len() >= quorum);
        let weights = weights.ok_or(TooFewDealers { honest: honest.len(), needed: quorum })?;
        let combine = |degree: usize| {
            let points = honest.values().take(used).map(|it| it.commitments[degree]);
            match active {
                Some(_) => G1Projective::multi_exp(&Vec::from_iter(points), &weights),
                None => points.sum(),
            }
        };
        let polynomial = Vec::from_iter((0..needed(self.players)).map(combine));
        let share = |seat| evaluate_public(&polynomial, seat).to_compressed();
        let shares = (0..self.players.len()).into_par_iter().map(share).collect();
        Ok(Verdict { key: polynomial[0].to_compressed(), shares, dealers, excluded })
    }

    /// The share of the player in `seat`, unless it was given a wrong piece and did not complain.
    pub fn collect(
        &self,
        (seat, envelope): (Seat, &Secret),
        (verdict, is_reshared): (&Verdict, bool),
        transcript: &Transcript,
    ) -> Option<Secret> {
        let piece = |dealer: &Seat| {
            self.piece(transcript.dealings.iter().find(|(it, _)| it == dealer)?, seat, envelope)
        };
        let pieces: Vec<_> = verdict.dealers.par_iter().map(piece).collect::<Option<_>>()?;
        let weighted = pieces.iter().zip(weights(&verdict.dealers, is_reshared)?);
        let share = Secret(weighted.map(|(piece, weight)| piece.0 * weight).sum());
        (verdict.shares.get(seat as usize) == Some(&share.public())).then_some(share)
    }
}

fn weights(dealers: &[Seat], is_reshared: bool) -> Option<Vec<Scalar>> {
    match is_reshared {
        true => lagrange(&Vec::from_iter(dealers.iter().map(|&seat| seat as usize))),
        false => Some(vec![Scalar::ONE; dealers.len()]),
    }
}
