//! Keys that are small numbers. They sign with a nonce of one, which needs no curve arithmetic, so
//! a benchmark can sign inside a runtime.

use alloy_primitives::{U256, uint};
use mortise_ethereum::{Address, Signature};
use mortise_framework::primitives::Hash;

const ORDER: U256 = uint!(0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141_U256);
const GENERATOR_X: U256 =
    uint!(0x79be667ef9dcbbac55a06295ce870b07029bfcdb2dce28d959f2815b16f81798_U256);

/// The key whose secret is one more than this number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Key(pub u16);

impl Key {
    /// Its signature of `hash`, with a low `s`.
    pub fn sign(self, hash: Hash) -> Signature {
        let product = GENERATOR_X.mul_mod(U256::from(self.0) + U256::ONE, ORDER);
        let s = product.add_mod(U256::from_be_bytes(hash.0), ORDER);
        let mut signature = Signature([0; 65]);
        signature.0[..32].copy_from_slice(&GENERATOR_X.to_be_bytes::<32>());
        signature.0[32..64].copy_from_slice(&s.to_be_bytes::<32>());
        if signature.has_high_s() { Self::other_form(signature) } else { signature }
    }

    /// The other signature of the same hash by the same key, which anybody can make.
    pub fn other_form(mut signature: Signature) -> Signature {
        let s = ORDER - U256::from_be_slice(&signature.0[32..64]);
        signature.0[32..64].copy_from_slice(&s.to_be_bytes::<32>());
        signature.0[64] ^= 1;
        signature
    }

    /// Its account.
    pub fn address(self) -> Address {
        let hash = Hash::default();
        self.sign(hash).signer(&hash).expect("a signature has a signer")
    }
}
