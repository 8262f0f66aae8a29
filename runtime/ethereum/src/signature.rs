//! secp256k1 signatures, as seals and transactions have them.

use crate::{Address, keccak};
use mortise_framework::{Weight, host::signatures::secp256k1_recover, primitives::Hash};

/// The weight of [`Signature::signer`].
pub const RECOVERY_WEIGHT: Weight = Weight::micros(80);

/// Half the order of the curve, rounded down.
const HALF_ORDER: [u8; 32] = *b"\x7f\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\
    \x5d\x57\x6e\x73\x57\xa4\x50\x1d\xdf\xe9\x2f\x46\x68\x1b\x20\xa0";

/// `r`, `s`, and a parity of 0 or 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Signature(pub [u8; 65]);

impl Signature {
    /// Who signed `hash`. A wrong signature names a stranger, or nobody.
    pub fn signer(&self, hash: &Hash) -> Option<Address> {
        // The host would also take 27 and 28, which would give a sealed header a second hash.
        if self.0[64] > 1 {
            return None;
        }
        let key = secp256k1_recover(&self.0, &hash.0)?;
        keccak(&key).0.last_chunk().copied()
    }

    /// Whether `s` is in the upper half of its range. Signers make the lower form, and anybody can
    /// turn that into the upper one.
    pub fn has_high_s(&self) -> bool {
        self.0[32..64] > HALF_ORDER[..]
    }
}
