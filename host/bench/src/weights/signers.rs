//! The keys of the test chain's callers and signers, each made from its number.

use super::Error;
use codec::Encode;
use mortise_api::benchmarks::Want;
use mortise_crypto::{Keypair, Scheme, bls, hashing::blake2_256};
use mortise_primitives::{AccountId, Session, SessionKeys};
use rayon::prelude::*;

fn seed(role: &str, number: u32) -> [u8; 32] {
    blake2_256(&(role, number).encode())
}

fn key(scheme: Scheme, role: &str, number: u32) -> Keypair {
    Keypair::from_seed(scheme, &seed(role, number)).expect("next to no hash is refused as a seed")
}

pub(super) fn caller(scheme: Scheme, number: u32) -> Keypair {
    key(scheme, "caller", number)
}

/// An account that only takes up room.
pub(super) fn bystander(number: u32) -> AccountId {
    AccountId(seed("bystander", number))
}

pub(super) fn seal_key(signer: u32) -> Keypair {
    key(Scheme::Ed25519, "seal", signer)
}

fn bls_key(signer: u32) -> bls::Secret {
    bls::Secret::from_seed(&seed("bls", signer))
}

pub(super) fn validator(signer: u32) -> (AccountId, SessionKeys) {
    let (seal, bls) = (seal_key(signer).account(), bls_key(signer));
    let keys = SessionKeys { seal, bls: bls.public(), proof: bls.prove_possession() };
    (AccountId(seed("validator", signer)), keys)
}

pub(super) fn answer(want: Want) -> Result<Vec<u8>, Error> {
    match want {
        Want::Keys(signer) => Ok(validator(signer).1.encode()),
        Want::Ed25519(signer, message) => Ok(seal_key(signer).sign(&message)),
        Want::Bls(first, end, message) => {
            let most = Session::MAX_VALIDATORS;
            let refused = || Error::Case(format!("a BLS signature has 1 to {most} signers"));
            let signers = Some(first..end).filter(|it| it.len() <= most).ok_or_else(refused)?;
            let sign = |signer| bls_key(signer).sign(&message);
            let shares: Vec<_> = signers.into_par_iter().map(sign).collect();
            bls::aggregate(&shares).map(Vec::from).ok_or_else(refused)
        }
    }
}
