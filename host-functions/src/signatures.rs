//! Signatures of accounts. Input of the wrong length is a signature that does not hold.

use crate::backend::signatures as host;

/// A way to sign.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scheme {
    /// With the signing context `substrate`. The signer is the public key.
    Sr25519,
    /// By the rules of ZIP-215. The signer is the public key.
    Ed25519,
    /// secp256k1 over the Blake2-256 of the message, with a low s and a recovery id of 0 or 1.
    /// The signer is the Blake2-256 of the compressed public key.
    Ecdsa,
}

/// Whether the signature holds.
pub fn verify(scheme: Scheme, signature: &[u8], message: &[u8], signer: &[u8; 32]) -> bool {
    host::verify(scheme.into(), signature, message, signer)
}

/// Makes the block invalid unless the signature holds.
///
/// Much faster than [`verify`] on import, where the host checks in batches on other cores while
/// execution goes on. Elsewhere a signature that does not hold ends the call at once.
pub fn require(scheme: Scheme, signature: &[u8], message: &[u8], signer: &[u8; 32]) {
    host::require(scheme.into(), signature, message, signer)
}

/// The uncompressed key, less its tag byte, that signed `hash`, as Ethereum's `ecrecover` finds it.
pub fn secp256k1_recover(signature: &[u8; 65], hash: &[u8; 32]) -> Option<[u8; 64]> {
    host::secp256k1_recover(signature, hash)
}

impl From<Scheme> for host::Scheme {
    fn from(scheme: Scheme) -> Self {
        match scheme {
            Scheme::Sr25519 => Self::Sr25519,
            Scheme::Ed25519 => Self::Ed25519,
            Scheme::Ecdsa => Self::Ecdsa,
        }
    }
}
