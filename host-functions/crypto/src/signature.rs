//! Checks the signatures of accounts, one at a time or in batches.
//!
//! A batch accepts exactly what single checks accept. Both parse their input with the same
//! functions; sr25519's group has prime order, and ZIP-215 clears ed25519's cofactor either way.
//! A batch takes memory in proportion to its claims, which the caller bounds.

use std::fmt;

use secp256k1::ecdsa::{RecoverableSignature, RecoveryId};

use crate::hashing::blake2_256;

pub(crate) const SR25519_CONTEXT: &[u8] = b"substrate";

/// A kind of account key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Scheme {
    /// With the signing context `substrate`. The signer is the public key.
    Sr25519,
    /// By the rules of ZIP-215. The signer is the public key.
    Ed25519,
    /// secp256k1 over the Blake2-256 of the message, with the low `s` and a recovery id of 0 or 1.
    /// The signer is the Blake2-256 of the compressed public key.
    Ecdsa,
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Sr25519 => "sr25519",
            Self::Ed25519 => "ed25519",
            Self::Ecdsa => "ecdsa",
        })
    }
}

/// The claim that `signer` signed `message`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Claim {
    /// The rules that the signature is checked by.
    pub scheme: Scheme,
    /// 64 bytes, or 65 for ecdsa.
    pub signature: Vec<u8>,
    /// What was signed.
    pub message: Vec<u8>,
    /// The 32-byte account.
    pub signer: Vec<u8>,
}

/// Whether the signature holds. Input of the wrong length is a signature that does not.
pub fn verify(scheme: Scheme, signature: &[u8], message: &[u8], signer: &[u8]) -> bool {
    match scheme {
        Scheme::Sr25519 => parse_sr25519(signature, signer).is_some_and(|(signature, key)| {
            key.verify_simple(SR25519_CONTEXT, message, &signature).is_ok()
        }),
        Scheme::Ed25519 => parse_ed25519(signature, signer).is_some_and(|(signature, key)| {
            ed25519_zebra::VerificationKey::try_from(key)
                .is_ok_and(|key| key.verify(&signature, message).is_ok())
        }),
        Scheme::Ecdsa => ecdsa_signer(signature, message).is_some_and(|found| found == signer),
    }
}

/// Whether [`verify`] holds for every claim, at about half the cost. Runs on the calling thread.
///
/// The coefficients that combine the claims are drawn afresh from the operating system's
/// randomness, so a signer cannot make two bad signatures cancel out.
pub fn verify_batch(claims: &[Claim]) -> bool {
    let of = |scheme| claims.iter().filter(|claim| claim.scheme == scheme).collect::<Vec<_>>();
    sr25519_batch(&of(Scheme::Sr25519))
        && ed25519_batch(&of(Scheme::Ed25519))
        && one_by_one(&of(Scheme::Ecdsa))
}

/// The uncompressed public key, without its tag byte, that signed the 32-byte `hash`, as
/// Ethereum's `ecrecover` finds it: any `s`, and the recovery ids 0, 1, 27 and 28.
pub fn secp256k1_recover(signature: &[u8], hash: &[u8]) -> Option<[u8; 64]> {
    let (&id, compact) = signature.split_last()?;
    let signature = parse_ecdsa(compact, id.checked_sub(27).unwrap_or(id))?;
    let hash = secp256k1::Message::from_digest(hash.try_into().ok()?);
    let [_tag, point @ ..] = signature.recover_ecdsa(hash).ok()?.serialize_uncompressed();
    Some(point)
}

fn one_by_one(claims: &[&Claim]) -> bool {
    claims.iter().all(|claim| verify(claim.scheme, &claim.signature, &claim.message, &claim.signer))
}

fn sr25519_batch(claims: &[&Claim]) -> bool {
    if claims.len() < 2 {
        return one_by_one(claims);
    }
    let parsed = claims.iter().map(|claim| parse_sr25519(&claim.signature, &claim.signer));
    let Some((signatures, keys)) = parsed.collect::<Option<(Vec<_>, Vec<_>)>>() else {
        return false;
    };
    let context = schnorrkel::signing_context(SR25519_CONTEXT);
    let transcripts = claims.iter().map(|claim| context.bytes(&claim.message));
    // Never the deterministic variant: its coefficients do not depend on `s`, so they are known
    // to the signer before `s` is chosen.
    schnorrkel::verify_batch(transcripts, &signatures, &keys, true).is_ok()
}

fn ed25519_batch(claims: &[&Claim]) -> bool {
    if claims.len() < 2 {
        return one_by_one(claims);
    }
    let mut batch = ed25519_zebra::batch::Verifier::new();
    for claim in claims {
        let Some((signature, key)) = parse_ed25519(&claim.signature, &claim.signer) else {
            return false;
        };
        batch.queue((key, signature, &claim.message));
    }
    batch.verify(rand::rng()).is_ok()
}

fn parse_sr25519(
    signature: &[u8],
    signer: &[u8],
) -> Option<(schnorrkel::Signature, schnorrkel::PublicKey)> {
    let signature = schnorrkel::Signature::from_bytes(signature).ok()?;
    Some((signature, schnorrkel::PublicKey::from_bytes(signer).ok()?))
}

fn parse_ed25519(
    signature: &[u8],
    signer: &[u8],
) -> Option<(ed25519_zebra::Signature, ed25519_zebra::VerificationKeyBytes)> {
    let signature = ed25519_zebra::Signature::from_bytes(signature.try_into().ok()?);
    Some((signature, <[u8; 32]>::try_from(signer).ok()?.into()))
}

fn parse_ecdsa(compact: &[u8], id: u8) -> Option<RecoverableSignature> {
    let id = match id {
        0 => RecoveryId::Zero,
        1 => RecoveryId::One,
        _ => return None,
    };
    RecoverableSignature::from_compact(compact, id).ok()
}

fn ecdsa_signer(signature: &[u8], message: &[u8]) -> Option<[u8; 32]> {
    let (&id, compact) = signature.split_last()?;
    let signature = parse_ecdsa(compact, id)?;
    // Anybody can negate `s`, which would give the same transaction a second hash.
    let mut low = signature.to_standard();
    low.normalize_s();
    if low.serialize_compact() != compact {
        return None;
    }
    let key = signature.recover_ecdsa(secp256k1::Message::from_digest(blake2_256(message))).ok()?;
    Some(blake2_256(&key.serialize()))
}
