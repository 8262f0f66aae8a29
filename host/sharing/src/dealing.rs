//! Dealings, and the complaints that show one to be wrong.
//!
//! A piece is encrypted as by Boneh and Franklin, with the player's envelope key as the master key
//! and a label of the dealer as the identity. What decrypts it is the envelope key's BLS signature of
//! the label, so anybody can check a complaint, and it opens no piece of another dealer.

use crate::{
    Secret,
    polynomial::{evaluate, evaluate_public, parse, parse_signature},
};
use blstrs::{Compress, G1Projective, G2Projective, Scalar, pairing};
use codec::Encode;
use mortise_api::chain_key::{Complaint, Dealing, Player, Seat, Transcript, needed};
use mortise_crypto::bls::{self, SIGNATURE_TAG};
use mortise_primitives::Hash;
use rand::CryptoRng;
use rayon::prelude::*;
use zeroize::Zeroizing;

/// A round whose players have enrolled.
#[derive(Clone, Copy, Debug)]
pub struct Ceremony<'a> {
    /// The chain.
    pub genesis: Hash,
    /// The round's id.
    pub round: u64,
    /// Who gets shares.
    pub players: &'a [Player],
}

/// A dealing whose points are points, and whose lists have the right lengths.
pub(crate) struct Parsed<'a> {
    pub(crate) commitments: Vec<G1Projective>,
    ephemeral: G1Projective,
    pieces: &'a [[u8; 32]],
}

impl Ceremony<'_> {
    /// Splits `secret` among the players, as the dealer in this seat.
    pub fn deal(&self, dealer: Seat, secret: &Secret, random: &mut impl CryptoRng) -> Dealing {
        let mut coefficients = Vec::with_capacity(needed(self.players));
        coefficients.push(Secret(secret.0));
        coefficients.resize_with(needed(self.players), || Secret::random(random));
        let ephemeral = Secret::random(random);
        let label = ephemeral.times(&self.label(dealer), SIGNATURE_TAG);
        let piece = |(seat, player): (usize, &Player)| {
            let Some(envelope) = player.envelope.as_ref().and_then(parse) else { return [0; 32] };
            (evaluate(&coefficients, seat).0 + pad(envelope, label, seat).0).to_bytes_be()
        };
        Dealing {
            commitments: coefficients.iter().map(Secret::public).collect(),
            proof: secret.prove_possession(),
            ephemeral: ephemeral.public(),
            pieces: self.players.par_iter().enumerate().map(piece).collect(),
        }
    }

    /// The complaints of the player in `seat`, one for each dealer that gave it a wrong piece.
    pub fn check(&self, seat: Seat, envelope: &Secret, transcript: &Transcript) -> Vec<Complaint> {
        let complaint = |(dealer, dealing): &(Seat, Dealing)| {
            let opening = self.opening(*dealer, envelope);
            // A dealing that does not parse is evidence by itself.
            let is_wrong = !self.parse(dealing)?.is_right(seat, opening);
            is_wrong.then(|| Complaint { dealer: *dealer, opening: opening.to_compressed() })
        };
        transcript.dealings.par_iter().filter_map(complaint).collect()
    }

    /// Whether a complaint of the player in `seat` shows that `dealing` is wrong.
    pub(crate) fn upholds(&self, seat: Seat, complaint: &Complaint, dealing: &Parsed) -> bool {
        let Complaint { dealer, opening } = complaint;
        let envelope = self.players.get(seat as usize).and_then(|player| player.envelope);
        envelope.is_some_and(|envelope| bls::verify(opening, &self.label(*dealer), &envelope))
            && parse_signature(opening).is_some_and(|opening| !dealing.is_right(seat, opening))
    }

    /// The piece that a dealer gave the player in `seat`, right or wrong.
    pub(crate) fn piece(
        &self,
        (dealer, dealing): &(Seat, Dealing),
        seat: Seat,
        envelope: &Secret,
    ) -> Option<Secret> {
        let opening = self.opening(*dealer, envelope);
        decrypt(&dealing.pieces, parse(&dealing.ephemeral)?, seat, opening)
    }

    pub(crate) fn parse<'a>(&self, dealing: &'a Dealing) -> Option<Parsed<'a>> {
        let Dealing { commitments, ephemeral, pieces, .. } = dealing;
        if (commitments.len(), pieces.len()) != (needed(self.players), self.players.len()) {
            return None;
        }
        let commitments = commitments.iter().map(parse).collect::<Option<_>>()?;
        Some(Parsed { commitments, ephemeral: parse(ephemeral)?, pieces })
    }

    fn opening(&self, dealer: Seat, envelope: &Secret) -> G2Projective {
        envelope.times(&self.label(dealer), SIGNATURE_TAG)
    }

    fn label(&self, dealer: Seat) -> Vec<u8> {
        (b"mortise-dealing\x01", self.genesis, self.round, dealer).encode()
    }
}

impl Parsed<'_> {
    fn is_right(&self, seat: Seat, opening: G2Projective) -> bool {
        let piece = decrypt(self.pieces, self.ephemeral, seat, opening);
        piece.is_some_and(|it| it.point() == evaluate_public(&self.commitments, seat as usize))
    }
}

fn decrypt(
    pieces: &[[u8; 32]],
    ephemeral: G1Projective,
    seat: Seat,
    opening: G2Projective,
) -> Option<Secret> {
    let sealed = Scalar::from_be_bytes_mod_order(pieces.get(seat as usize)?);
    Some(Secret(sealed - pad(ephemeral, opening, seat as usize).0))
}

/// Neither point may be at infinity: the library cannot write that pairing down.
fn pad(key: G1Projective, label: G2Projective, seat: usize) -> Secret {
    let mut shared = Zeroizing::new(Vec::with_capacity(512));
    (b"mortise-piece\x01", seat as Seat).encode_to(&mut *shared);
    let written = pairing(&key.into(), &label.into()).write_compressed(&mut *shared);
    written.expect("a vector takes any bytes");
    Secret(Scalar::from_be_bytes_mod_order(blake2b_simd::blake2b(&shared).as_bytes()))
}
