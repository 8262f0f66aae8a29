//! BLS12-381 as in Ethereum's consensus layer, with the proof-of-possession ciphersuite.
//! Malformed points, and the key at infinity, never verify.

use crate::backend::bls as host;

/// A compressed point of G1.
pub type Key = [u8; 48];
/// A compressed point of G2.
pub type Signature = [u8; 96];

/// Whether `key` signed `message`.
pub fn verify(signature: &Signature, message: &[u8], key: &Key) -> bool {
    host::verify(signature, message, key)
}

/// Whether all of `keys`, at least one, signed `message`.
///
/// Each key must have passed [`verify_possession`], or one signer could forge for the rest.
pub fn verify_aggregate(signature: &Signature, message: &[u8], keys: &[Key]) -> bool {
    host::verify_aggregate(signature, message, keys.as_flattened())
}

/// Whether `proof` shows that somebody knows the secret of `key`.
pub fn verify_possession(proof: &Signature, key: &Key) -> bool {
    host::verify_possession(proof, key)
}
