//! A BLS secret that is any scalar, as a share is, and not made from a seed.

use blstrs::{G1Projective, G2Projective, Scalar};
use ff::Field;
use group::Group;
use mortise_api::chain_key::{Key, Signature};
use mortise_crypto::bls::{POSSESSION_TAG, SIGNATURE_TAG};
use rand::CryptoRng;
use std::fmt;
use zeroize::{Zeroize, Zeroizing};

/// A share, an envelope key or a dealer's secret. It is wiped when dropped.
pub struct Secret(pub(crate) Scalar);

impl Secret {
    /// A new one.
    pub fn random(random: &mut impl CryptoRng) -> Self {
        Self(Scalar::random(random))
    }

    /// The secret of [`Self::to_bytes`], if these can be its bytes.
    pub fn from_bytes(bytes: &[u8; 32]) -> Option<Self> {
        Scalar::from_bytes_be(bytes).into_option().filter(|it| *it != Scalar::ZERO).map(Self)
    }

    /// The scalar, big-endian.
    pub fn to_bytes(&self) -> Zeroizing<[u8; 32]> {
        self.0.to_bytes_be().into()
    }

    /// The public key.
    pub fn public(&self) -> Key {
        self.point().to_compressed()
    }

    /// An ordinary BLS signature.
    pub fn sign(&self, message: &[u8]) -> Signature {
        self.times(message, SIGNATURE_TAG).to_compressed()
    }

    /// An ordinary proof of possession.
    pub fn prove_possession(&self) -> Signature {
        self.times(&self.public(), POSSESSION_TAG).to_compressed()
    }

    pub(crate) fn point(&self) -> G1Projective {
        G1Projective::generator() * self.0
    }

    pub(crate) fn times(&self, message: &[u8], tag: &[u8]) -> G2Projective {
        G2Projective::hash_to_curve(message, tag, &[]) * self.0
    }
}

impl Drop for Secret {
    fn drop(&mut self) {
        self.0.zeroize();
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(..)")
    }
}
