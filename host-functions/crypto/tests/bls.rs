//! BLS against values computed with the Ethereum Foundation's `py_ecc` (`G2ProofOfPossession`),
//! from the seeds of 32 bytes of 1, 2 and 3 and the message `mortise`.

use mortise_crypto::UriError;
use mortise_crypto::bls::{Secret, aggregate, verify, verify_aggregate, verify_possession};

const MESSAGE: &[u8] = b"mortise";
const KEY: &str = "\
    95a254501b7733239ed3cec4d56737977bd09ede881d8a234560e83e5525017a\
    dd3b1dcc3eabfb85e12a4131b19c253b";
const SIGNATURE: &str = "\
    88c5cc1039919a7fcb70487fc71afd9b6abeae05ea50e837c75a6a779cad538c\
    16722a04d8a417002f22fad71f9de146080f0b0c6881950cc4400660e36434a5\
    334c615001649166614c1c58f73182792aade934473ab2722929cd9f5127cb16";
const PROOF: &str = "\
    846aa12a4402eb67cb92a497e0716db573c817a4163783153f0ddca475f48702\
    00049d8e9ed35087c786059c1f26fc9d0d39e3098f1bae074c062f84f2435321\
    0666bd58c0d9be3ff76ba9dd9ce905c5b602a12e78a04350275faacce8b7137d";
const AGGREGATE: &str = "\
    a1b05180272b232f563e501e8f4379ccae1e2c242057c2abfb288170b5b223f9\
    b8102041dd6eadb0976b15fcaa9d90c60dd7305fd8782c946a7a7e29ce941547\
    a4301b87667cfebe347fdc7292b0cf51070a4b2a83f01dc03dd3704319b82b57";
/// `KEY` plus a point of order 3, which a pairing cannot tell from `KEY`.
const KEY_OFF_GROUP: &str = "\
    9548fe36a89790adc7255bce061c71d947741b7d0d31375f868b24d2606e2260\
    3d1db8be01e7817d7fed4abb51d8a0da";
const ALICE: &str = "\
    b645ad9b09b972046411caf52f339dfc36e2ea95bdcf82f8143fde7eba7e61b3\
    b72aac79c506e73d843ddba0a2ae003c";

fn secrets() -> [Secret; 3] {
    [1, 2, 3].map(|byte| Secret::from_seed(&[byte; 32]))
}

fn infinity<const N: usize>() -> [u8; N] {
    std::array::from_fn(|index| if index == 0 { 0xc0 } else { 0 })
}

#[test]
fn keys_signatures_and_proofs_are_ethereums() {
    let [secret, ..] = secrets();
    assert_eq!(hex::encode(secret.public()), KEY);
    assert_eq!(hex::encode(secret.sign(MESSAGE)), SIGNATURE);
    assert_eq!(hex::encode(secret.prove_possession()), PROOF);
    assert_eq!(hex::encode(aggregate(&secrets().map(|s| s.sign(MESSAGE))).unwrap()), AGGREGATE);
    assert_eq!(format!("{secret:?}"), format!("bls::Secret(0x{KEY})"));
}

#[test]
fn a_uri_derives_by_hard_junctions_only() {
    assert_eq!(hex::encode(Secret::from_uri("//Alice").unwrap().public()), ALICE);
    assert_eq!(Secret::from_uri("/Alice").unwrap_err(), UriError::SoftJunction);
}

#[test]
fn a_signature_holds_only_for_its_message_and_key() {
    let [secret, other, _] = secrets();
    assert!(verify(&secret.sign(MESSAGE), MESSAGE, &secret.public()));
    assert!(!verify(&secret.sign(MESSAGE), b"tenon", &secret.public()));
    assert!(!verify(&secret.sign(MESSAGE), MESSAGE, &other.public()));
}

#[test]
fn a_proof_is_no_signature_and_a_signature_no_proof() {
    let [secret, other, _] = secrets();
    let key = secret.public();
    assert!(verify_possession(&secret.prove_possession(), &key));
    assert!(!verify_possession(&other.prove_possession(), &key));
    assert!(!verify_possession(&secret.sign(&key), &key));
    assert!(!verify(&secret.prove_possession(), &key, &key));
}

#[test]
fn an_aggregate_holds_for_exactly_its_signers() {
    let signature = hex::decode(AGGREGATE).unwrap();
    let keys = secrets().map(|secret| secret.public()).concat();
    assert!(verify_aggregate(&signature, MESSAGE, &keys));
    assert!(!verify_aggregate(&signature, b"tenon", &keys));
    assert!(!verify_aggregate(&signature, MESSAGE, &keys[..96]));
    assert!(!verify_aggregate(&signature, MESSAGE, &[&keys[..], &[0]].concat()));
    assert!(!verify_aggregate(&signature, MESSAGE, &[&keys[..], &infinity::<48>()].concat()));
    assert!(!verify_aggregate(&infinity::<96>(), MESSAGE, &[]));
}

#[test]
fn the_key_at_infinity_never_verifies_even_as_a_sum() {
    assert!(!verify(&infinity::<96>(), MESSAGE, &infinity::<48>()));
    assert!(!verify_possession(&infinity::<96>(), &infinity::<48>()));
    let key = secrets()[0].public();
    let mut negated = key;
    negated[0] ^= 0x20;
    assert!(!verify_aggregate(&infinity::<96>(), MESSAGE, &[key, negated].concat()));
}

#[test]
fn points_outside_the_groups_are_refused() {
    let (signature, key) = (hex::decode(SIGNATURE).unwrap(), hex::decode(KEY_OFF_GROUP).unwrap());
    assert!(!verify(&signature, MESSAGE, &key));
    assert!(!verify_aggregate(&signature, MESSAGE, &key));

    let mut off_group = [0; 96];
    (off_group[0], off_group[95]) = (0x80, 2);
    assert!(blst::min_pk::Signature::uncompress(&off_group).is_ok());
    assert_eq!(aggregate(&[secrets()[0].sign(MESSAGE), off_group]), None);
    assert_eq!(aggregate(&[]), None);
}

#[test]
fn uncompressed_points_are_refused() {
    let (signature, key) = (hex::decode(SIGNATURE).unwrap(), hex::decode(KEY).unwrap());
    let long_key = blst::min_pk::PublicKey::uncompress(&key).unwrap().serialize();
    let long_signature = blst::min_pk::Signature::uncompress(&signature).unwrap().serialize();
    assert!(!verify(&signature, MESSAGE, &long_key));
    assert!(!verify(&long_signature, MESSAGE, &key));
    assert!(!verify(&[], MESSAGE, &[]));
}
