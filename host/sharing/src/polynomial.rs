//! Polynomials over the scalars and over points. The seat `i` has the value at `i + 1`.

use crate::Secret;
use blstrs::{G1Projective, G2Projective, Scalar};
use ff::Field;
use group::Group;
use mortise_api::chain_key::{Key, Signature};

fn place(seat: usize) -> u64 {
    (seat as u64).saturating_add(1)
}

pub(crate) fn evaluate(coefficients: &[Secret], seat: usize) -> Secret {
    let at = Scalar::from(place(seat));
    Secret(coefficients.iter().rev().fold(Scalar::ZERO, |sum, each| sum * at + each.0))
}

/// The public key of what [`evaluate`] gives, from those of the coefficients.
pub(crate) fn evaluate_public(commitments: &[G1Projective], seat: usize) -> G1Projective {
    let at = place(seat);
    // A place has a few bits and is public, so this is thirty times faster than a whole scalar.
    let times = |point: G1Projective| {
        (0..at.ilog2()).rev().fold(point, |product, bit| match at >> bit & 1 {
            0 => product.double(),
            _ => product.double() + point,
        })
    };
    commitments.iter().rev().fold(G1Projective::identity(), |sum, each| times(sum) + each)
}

/// What the values of these seats are each multiplied by, to add up to the value at 0. Nothing if
/// there is no seat, or one is there twice.
pub(crate) fn lagrange(seats: &[usize]) -> Option<Vec<Scalar>> {
    let places = Vec::from_iter(seats.iter().map(|&seat| Scalar::from(place(seat))));
    let weight = |(index, own): (usize, &Scalar)| {
        let others = || places[..index].iter().chain(&places[index + 1..]);
        let below: Scalar = others().map(|other| other - own).product();
        Some(others().product::<Scalar>() * below.invert().into_option()?)
    };
    places.iter().enumerate().map(weight).collect::<Option<Vec<_>>>().filter(|it| !it.is_empty())
}

/// A point of the group, other than the one at infinity.
pub(crate) fn parse(key: &Key) -> Option<G1Projective> {
    G1Projective::from_compressed(key).into_option().filter(is_finite)
}

pub(crate) fn parse_signature(signature: &Signature) -> Option<G2Projective> {
    G2Projective::from_compressed(signature).into_option().filter(is_finite)
}

fn is_finite(point: &impl Group) -> bool {
    !bool::from(point.is_identity())
}

/// The signature of the whole key, given enough signatures of one message by the shares of `seats`.
/// Nothing if one is malformed or the seats do not suit them. It does not check that any holds.
pub fn combine(seats: &[usize], signatures: &[Signature]) -> Option<Signature> {
    let weights = lagrange(seats).filter(|_| seats.len() == signatures.len())?;
    let points: Vec<_> = signatures.iter().map(parse_signature).collect::<Option<_>>()?;
    Some(G2Projective::multi_exp(&points, &weights).to_compressed())
}
