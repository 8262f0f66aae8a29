//! Key sets, and the shares and proofs made under them.
//! How a share is checked and how shares are combined is known only here.

use mortise_crypto::{bls, hashing::blake2_256};
use std::{collections::BTreeSet, sync::Arc};

/// Who may sign, and how many of them make a proof. It is cheap to clone.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct KeySet {
    id: [u8; 32],
    keys: Arc<[[u8; 48]]>,
    needed: usize,
    /// The key that `keys` are shares of, unless they are independent.
    whole: Option<[u8; 48]>,
}

/// Why keys do not make a set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum KeySetError {
    /// A proof would need no share, or more shares than there are keys.
    #[error("a proof cannot need {needed} shares of {size}")]
    Needed {
        /// The shares asked for.
        needed: usize,
        /// The number of keys.
        size: usize,
    },
    /// One signer would count twice.
    #[error("a key is in the set twice")]
    RepeatedKey,
}

impl KeySet {
    /// Independent BLS keys, of which any `needed` make a proof by summing their signatures.
    ///
    /// Each key must have had its possession proven, or one can be made to cancel the others.
    pub fn aggregate(keys: Vec<[u8; 48]>, needed: usize) -> Result<Self, KeySetError> {
        let set = Self::new(keys, needed, None)?;
        let is_distinct = set.keys.iter().collect::<BTreeSet<_>>().len() == set.keys.len();
        is_distinct.then_some(set).ok_or(KeySetError::RepeatedKey)
    }

    /// The public shares of `key`, of which any `needed` make its one signature of a payload.
    ///
    /// The caller vouches that they are the values at 1, 2 and so on of a polynomial with `needed`
    /// coefficients, whose value at 0 is `key`.
    pub fn threshold(
        key: [u8; 48],
        shares: Vec<[u8; 48]>,
        needed: usize,
    ) -> Result<Self, KeySetError> {
        Self::new(shares, needed, Some(key))
    }

    fn new(
        keys: Vec<[u8; 48]>,
        needed: usize,
        whole: Option<[u8; 48]>,
    ) -> Result<Self, KeySetError> {
        if !(1..=keys.len()).contains(&needed) {
            return Err(KeySetError::Needed { needed, size: keys.len() });
        }
        let kind = whole.unwrap_or([0; 48]);
        let parts: [&[u8]; 3] = [&kind, &(needed as u64).to_le_bytes(), keys.as_flattened()];
        Ok(Self { id: blake2_256(&parts.concat()), keys: keys.into(), needed, whole })
    }

    /// How many shares make a proof.
    pub fn needed(&self) -> usize {
        self.needed
    }

    pub(crate) fn id(&self) -> [u8; 32] {
        self.id
    }

    pub(crate) fn key(&self, signer: usize) -> Option<[u8; 48]> {
        self.keys.get(signer).copied()
    }

    pub(crate) fn signed(&self, signer: usize, signature: &[u8; 96], message: &[u8]) -> bool {
        self.key(signer).is_some_and(|key| bls::verify(signature, message, &key))
    }

    /// Nothing if a signature or a key is malformed. The signers are in the set, and ascend.
    pub(crate) fn combine(&self, shares: impl Iterator<Item = (usize, [u8; 96])>) -> Option<Proof> {
        let (signers, signatures): (Vec<_>, Vec<_>) = shares.unzip();
        if let Some(public_key) = self.whole {
            let signature = mortise_sharing::combine(&signers, &signatures)?;
            return Some(Proof { signers, signature, public_key });
        }
        let keys: Option<Vec<_>> = signers.iter().map(|&signer| self.key(signer)).collect();
        let public_key = bls::aggregate_keys(keys?.as_flattened())?;
        Some(Proof { signers, signature: bls::aggregate(&signatures)?, public_key })
    }
}

/// One signer's part of a proof.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Share {
    /// The set that it counts under. This must be one that the caller trusts, never one that came
    /// with the signature.
    pub keys: KeySet,
    /// The signer's place in the set.
    pub signer: usize,
    /// Its BLS signature of the payload's bytes.
    pub signature: [u8; 96],
}

/// One signature that stands for enough of a key set.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Proof {
    signers: Vec<usize>,
    signature: [u8; 96],
    public_key: [u8; 48],
}

impl Proof {
    /// An ordinary BLS signature of the payload by [`Self::public_key`].
    pub fn signature(&self) -> [u8; 96] {
        self.signature
    }

    /// The key that verifies the signature.
    pub fn public_key(&self) -> [u8; 48] {
        self.public_key
    }

    /// Whose shares went into it, ascending.
    pub fn signers(&self) -> &[usize] {
        &self.signers
    }

    /// Whether it proves `payload`.
    pub fn verify(&self, payload: &[u8]) -> bool {
        bls::verify(&self.signature, payload, &self.public_key)
    }
}
