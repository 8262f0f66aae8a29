//! What single and batch verification accept, at the edges where implementations differ.

use mortise_crypto::Scheme::{Ecdsa, Ed25519, Sr25519};
use mortise_crypto::hashing::blake2_256;
use mortise_crypto::{Claim, Keypair, Scheme, secp256k1_recover, verify, verify_batch};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use sp_core::U256;

/// The order of the groups of ed25519 and sr25519.
const ORDER_25519: &str = "1000000000000000000000000000000014def9dea2f79cd65812631a5cf5d3ed";
const ORDER_SECP256K1: &str = "fffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141";

fn claim(scheme: Scheme, seed: u8) -> Claim {
    let key = Keypair::from_seed(scheme, &[seed; 32]).unwrap();
    let message = vec![seed; seed.into()];
    Claim { scheme, signature: key.sign(&message), message, signer: key.account().to_vec() }
}

/// The verdict on `tested`, which must be the same alone and in every batch.
fn holds(tested: &Claim) -> bool {
    let single = verify(tested.scheme, &tested.signature, &tested.message, &tested.signer);
    let good = claim(tested.scheme, 200);
    let batches = [
        vec![tested.clone()],
        vec![tested.clone(), tested.clone()],
        vec![good.clone(), tested.clone(), good],
    ];
    for batch in batches {
        assert_eq!(verify_batch(&batch), single, "{tested:?} in a batch of {}", batch.len());
    }
    single
}

fn edited(claim: &Claim, edit: impl FnOnce(&mut Claim)) -> Claim {
    let mut claim = claim.clone();
    edit(&mut claim);
    claim
}

/// Replaces the `s` of an ed25519 or sr25519 signature. The top bit, sr25519's marker, stays.
fn with_s(claim: &Claim, edit: impl FnOnce(U256) -> U256) -> Claim {
    edited(claim, |claim| {
        let s = U256::from_little_endian(&claim.signature[32..]);
        let marker = s & (U256::one() << 255);
        claim.signature[32..].copy_from_slice(&(edit(s ^ marker) | marker).to_little_endian());
    })
}

#[test]
fn a_mixed_batch_fails_if_any_one_claim_does() {
    let claims: Vec<_> =
        (1..5).flat_map(|seed| [Sr25519, Ed25519, Ecdsa].map(|s| claim(s, seed))).collect();
    assert!(verify_batch(&[]));
    assert!(verify_batch(&claims));
    for index in 0..claims.len() {
        let mut claims = claims.clone();
        claims[index].message.push(0);
        assert!(!verify_batch(&claims), "claim {index}");
    }
}

#[test]
fn corrupted_claims_fail_alone_and_in_batches() {
    let mut rng = StdRng::seed_from_u64(3);
    for scheme in [Sr25519, Ed25519, Ecdsa] {
        let good = claim(scheme, 9);
        assert!(holds(&good));
        for _ in 0..100 {
            assert!(!holds(&edited(&good, |claim| {
                let parts = [&mut claim.signature, &mut claim.signer, &mut claim.message];
                let part = parts.into_iter().nth(rng.random_range(0..3)).unwrap();
                let at = rng.random_range(0..part.len());
                match rng.random_range(0..8) {
                    0 => part.truncate(at),
                    1 => part.push(0),
                    _ => part[at] ^= 1 << rng.random_range(0..8),
                }
            })));
        }
    }
}

#[test]
fn two_bad_signatures_do_not_cancel_in_a_batch() {
    for scheme in [Sr25519, Ed25519] {
        let (first, second) = (claim(scheme, 1), claim(scheme, 2));
        assert!(!verify_batch(&[with_s(&first, |s| s + 1), with_s(&second, |s| s - 1)]));
    }
}

#[test]
fn an_unreduced_s_fails() {
    let order: U256 = ORDER_25519.parse().unwrap();
    for scheme in [Sr25519, Ed25519] {
        assert!(holds(&with_s(&claim(scheme, 1), |s| s)));
        assert!(!holds(&with_s(&claim(scheme, 1), |s| s + order)));
    }
}

#[test]
fn an_sr25519_signature_without_its_marker_fails() {
    assert!(!holds(&edited(&claim(Sr25519, 1), |claim| claim.signature[63] &= 0x7f)));
}

#[test]
fn the_sr25519_identity_holds_only_in_its_canonical_encoding() {
    let mut identity =
        Claim { scheme: Sr25519, signature: vec![0; 64], message: vec![], signer: vec![0; 32] };
    identity.signature[63] = 0x80;
    assert!(holds(&identity));
    let modulus = ((U256::one() << 255) - 19).to_little_endian();
    assert!(!holds(&edited(&identity, |claim| claim.signer = modulus.to_vec())));
    assert!(!holds(&edited(&identity, |claim| claim.signature[..32].copy_from_slice(&modulus))));
}

#[test]
fn all_196_small_order_cases_of_zip_215_hold() {
    let modulus: U256 = (U256::one() << 255) - 19;
    let order_8: U256 =
        "05fc536d880238b13933c6d305acdfd5f098eff289f4c345b027b2c28f95e826".parse().unwrap();
    // The y of each point of small order, the last two unreduced; then both signs of x.
    let ys = [0.into(), 1.into(), modulus - 1, order_8, modulus - order_8, modulus, modulus + 1];
    let points = ys.map(|y| [y, y | (U256::one() << 255)].map(|point| point.to_little_endian()));
    for key in points.as_flattened() {
        for r in points.as_flattened() {
            let signature = [*r, [0; 32]].concat();
            let message = b"Zcash".to_vec();
            assert!(holds(&Claim { scheme: Ed25519, signature, message, signer: key.to_vec() }));
        }
    }
}

#[test]
fn ecdsa_has_no_second_form_but_recovery_takes_ethereums() {
    let low = claim(Ecdsa, 1);
    let hash = blake2_256(&low.message);
    let secret = secp256k1::SecretKey::from_secret_bytes([1; 32]).unwrap();
    let [_, key @ ..] = secret.public_key().serialize_uncompressed();
    assert_eq!(secp256k1_recover(&low.signature, &hash), Some(key));

    let high = edited(&low, |claim| {
        let order: U256 = ORDER_SECP256K1.parse().unwrap();
        let s = order - U256::from_big_endian(&claim.signature[32..64]);
        claim.signature[32..64].copy_from_slice(&s.to_big_endian());
        claim.signature[64] ^= 1;
    });
    let offset = edited(&low, |claim| claim.signature[64] += 27);
    for second in [high, offset] {
        assert!(!holds(&second));
        assert_eq!(secp256k1_recover(&second.signature, &hash), Some(key));
    }
}

#[test]
fn recovery_refuses_other_ids_and_lengths() {
    // Both this r and r plus the order are the x of a point, so ids 2 and 3 would recover a key.
    let mut signature = [0; 65];
    (signature[31], signature[63]) = (2, 1);
    for id in 0..=255 {
        signature[64] = id;
        let recovered = secp256k1_recover(&signature, &[7; 32]);
        assert_eq!(recovered.is_some(), matches!(id, 0 | 1 | 27 | 28), "id {id}");
    }
    signature[64] = 0;
    assert_eq!(secp256k1_recover(&signature, &[7; 31]), None);
    assert_eq!(secp256k1_recover(&signature[1..], &[7; 32]), None);
    assert_eq!(secp256k1_recover(&[], &[7; 32]), None);
    assert_eq!(secp256k1_recover(&[0; 65], &[7; 32]), None);
}
