//! The accounts that anybody can sign for, which therefore may send nothing.
//!
//! ZIP-215 accepts the ed25519 points of small order as keys, and they need no secret. The all-zero
//! key is sr25519's identity too. People pick such addresses to burn funds.

use mortise_framework::primitives::AccountId;

/// The `y` of each such point, little-endian, with the two that can also be written as `y + p`.
const SMALL_ORDER: [[u8; 32]; 7] = [
    filled(0x00, 0x00, 0x00),
    filled(0x01, 0x00, 0x00),
    filled(0xec, 0xff, 0x7f),
    filled(0xed, 0xff, 0x7f),
    filled(0xee, 0xff, 0x7f),
    *b"\x26\xe8\x95\x8f\xc2\xb2\x27\xb0\x45\xc3\xf4\x89\xf2\xef\x98\xf0\
       \xd5\xdf\xac\x05\xd3\xc6\x33\x39\xb1\x38\x02\x88\x6d\x53\xfc\x05",
    *b"\xc7\x17\x6a\x70\x3d\x4d\xd8\x4f\xba\x3c\x0b\x76\x0d\x10\x67\x0f\
       \x2a\x20\x53\xfa\x2c\x39\xcc\xc6\x4e\xc7\xfd\x77\x92\xac\x03\x7a",
];
const SIGN_OF_X: u8 = 0x80;

const fn filled(first: u8, middle: u8, last: u8) -> [u8; 32] {
    let mut bytes = [middle; 32];
    (bytes[0], bytes[31]) = (first, last);
    bytes
}

pub(crate) fn contains(account: &AccountId) -> bool {
    let mut y = account.0;
    y[31] &= !SIGN_OF_X;
    // The first byte alone clears nearly every account.
    SMALL_ORDER.iter().any(|each| each[0] == y[0] && *each == y)
}

#[cfg(test)]
mod tests {
    use super::*;
    use mortise_framework::host::signatures::{Scheme, verify};

    #[test]
    fn all_fourteen_keys_take_a_signature_made_without_a_secret() {
        let forged = [SMALL_ORDER[1], [0; 32]].concat();
        for (mut key, sign) in SMALL_ORDER.into_iter().flat_map(|y| [(y, 0), (y, SIGN_OF_X)]) {
            key[31] |= sign;
            assert!(verify(Scheme::Ed25519, &forged, b"anything", &key));
            assert!(contains(&AccountId(key)));
            key[16] ^= 1;
            assert!(!contains(&AccountId(key)));
        }
    }
}
