//! BLS12-381 as in Ethereum's consensus layer: compressed 48-byte keys, 96-byte signatures and the
//! proof-of-possession ciphersuite.
//!
//! Points are taken only in compressed form and only from the prime-order groups, and the key at
//! infinity never verifies. Memory does not grow with the number of keys or signatures.

use std::fmt;

use blst::BLST_ERROR::BLST_SUCCESS;
use blst::min_pk::{AggregatePublicKey, AggregateSignature, PublicKey, SecretKey, Signature};

use crate::uri::{Seed, Uri, UriError};

/// The domain under which a message is hashed to the curve.
pub const SIGNATURE_TAG: &[u8] = b"BLS_SIG_BLS12381G2_XMD:SHA-256_SSWU_RO_POP_";
/// The domain of proofs of possession.
pub const POSSESSION_TAG: &[u8] = b"BLS_POP_BLS12381G2_XMD:SHA-256_SSWU_RO_POP_";
const DERIVATION_DOMAIN: &str = "MortiseBls12381HDKD";
const KEY_BYTES: usize = 48;

/// Whether `key` signed `message`.
pub fn verify(signature: &[u8], message: &[u8], key: &[u8]) -> bool {
    parse_key(key).is_some_and(|key| holds(signature, message, SIGNATURE_TAG, &key))
}

/// Whether all of `keys` (concatenated, at least one) signed `message`.
///
/// Each key must have had its possession proven, or one key can be made to cancel the others.
pub fn verify_aggregate(signature: &[u8], message: &[u8], keys: &[u8]) -> bool {
    sum_keys(keys).is_some_and(|key| holds(signature, message, SIGNATURE_TAG, &key))
}

/// Whether `proof` shows that somebody has the secret of `key`.
pub fn verify_possession(proof: &[u8], key: &[u8]) -> bool {
    parse_key(key).is_some_and(|point| holds(proof, key, POSSESSION_TAG, &point))
}

/// The sum of `signatures`, or nothing if there are none or one is malformed.
pub fn aggregate(signatures: &[[u8; 96]]) -> Option<[u8; 96]> {
    let mut signatures = signatures.iter().map(|signature| parse_signature(signature));
    let mut sum = AggregateSignature::from_signature(&signatures.next()??);
    for signature in signatures {
        sum.add_signature(&signature?, false).ok()?;
    }
    Some(sum.to_signature().compress())
}

/// The key under which the sum of the signatures of `keys` (concatenated) verifies, or nothing if
/// there are none or one is malformed.
pub fn aggregate_keys(keys: &[u8]) -> Option<[u8; 48]> {
    sum_keys(keys).map(|key| key.compress())
}

/// A secret key. It is wiped when dropped, and `Debug` shows only its public half.
pub struct Secret {
    key: SecretKey,
    seed: Seed,
    public: [u8; KEY_BYTES],
}

impl Secret {
    /// The key that the BLS signature draft's `KeyGen` makes of `seed`, with no `key_info`.
    pub fn from_seed(seed: &[u8; 32]) -> Self {
        let key = SecretKey::key_gen(seed, &[]).expect("32 bytes are enough key material");
        Self { public: key.sk_to_pk().compress(), key, seed: Seed::new(*seed) }
    }

    /// The key of a secret URI. Its seed is derived as an ed25519 seed is, by hard junctions only,
    /// under the domain `MortiseBls12381HDKD`.
    pub fn from_uri(uri: &str) -> Result<Self, UriError> {
        Ok(Self::from_seed(&*Uri::parse(uri)?.hashed_seed(DERIVATION_DOMAIN)?))
    }

    /// The secret from which [`Secret::from_seed`] makes this key.
    pub fn seed(&self) -> &[u8; 32] {
        &self.seed
    }

    /// The compressed public key.
    pub fn public(&self) -> [u8; 48] {
        self.public
    }

    /// The signature of `message`. There is only one.
    pub fn sign(&self, message: &[u8]) -> [u8; 96] {
        self.key.sign(message, SIGNATURE_TAG, &[]).compress()
    }

    /// The proof that [`verify_possession`] accepts.
    pub fn prove_possession(&self) -> [u8; 96] {
        self.key.sign(&self.public, POSSESSION_TAG, &[]).compress()
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "bls::Secret(0x{})", hex::encode(self.public))
    }
}

fn parse_key(key: &[u8]) -> Option<PublicKey> {
    PublicKey::uncompress(key).ok().filter(|key| key.validate().is_ok())
}

fn parse_signature(signature: &[u8]) -> Option<Signature> {
    Signature::uncompress(signature).ok().filter(Signature::subgroup_check)
}

fn sum_keys(keys: &[u8]) -> Option<PublicKey> {
    // A short last chunk fails to parse.
    let mut keys = keys.chunks(KEY_BYTES).map(parse_key);
    let mut sum = AggregatePublicKey::from_public_key(&keys.next()??);
    for key in keys {
        sum.add_public_key(&key?, false).ok()?;
    }
    Some(sum.to_public_key())
}

/// `key` is known to be in its group. The pairing itself refuses it if it is at infinity.
fn holds(signature: &[u8], message: &[u8], tag: &[u8], key: &PublicKey) -> bool {
    parse_signature(signature)
        .is_some_and(|point| point.verify(false, message, tag, &[], key, false) == BLST_SUCCESS)
}
