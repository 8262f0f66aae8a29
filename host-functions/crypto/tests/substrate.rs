//! Hashes, keys and addresses agree with Substrate's own implementation.

use mortise_crypto::Scheme::{Ecdsa, Ed25519, Sr25519};
use mortise_crypto::{
    DEV_PHRASE, Keypair, Scheme, UriError, generate_phrase, hashing, ss58, verify,
};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng, rngs::StdRng};
use sp_core::crypto::{AccountId32, Ss58Codec};
use sp_core::{ByteArray, Hasher, Pair};

const ALICE: &str = "5GrwvaEF5zXb26Fz9rcQpDWS57CtERHpNehXCPcNoHGKutQY";
const SEED: &str = "0x9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60";

#[test]
fn hashes_match_substrate_and_published_values() {
    let data: Vec<u8> = (0..=255).collect();
    for data in (0..data.len()).map(|length| &data[..length]) {
        assert_eq!(hashing::blake2_256(data), sp_core::Blake2Hasher::hash(data).0);
        assert_eq!(hashing::keccak_256(data), sp_core::KeccakHasher::hash(data).0);
    }
    // The parts of the storage key of Alice's account on every Substrate chain.
    let (alice, _) = ss58::decode(ALICE).unwrap();
    assert_eq!(hex::encode(hashing::twox_128(b"System")), "26aa394eea5630e07c48ae0c9558cef7");
    assert_eq!(hex::encode(hashing::twox_64(b"Account")), "b99d880ec681799c");
    assert_eq!(hex::encode(hashing::blake2_128(&alice)), "de1e86a9a8c739864cf3cc5ec2bea59f");
    assert_eq!(
        hex::encode(hashing::sha2_256(b"abc")),
        "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"
    );
}

fn agrees_on_random_uris<P: Pair>(scheme: Scheme) {
    let long = "x".repeat(32);
    let pieces = ["/", "//", "//", "//", "///", "Alice", "7", "+7", "007", "é", " ", "\n", "-"];
    let pieces = [&pieces[..], &[&long, &long[1..], "18446744073709551616"]].concat();
    let phrase = generate_phrase(24).unwrap();
    let roots = ["", DEV_PHRASE, &phrase, SEED, SEED, SEED, SEED, SEED, "0x12"];
    let mut rng = StdRng::seed_from_u64(1);
    let (mut accepted, mut refused) = (0, 0);
    for _ in 0..300 {
        let mut uri = roots.choose(&mut rng).unwrap().to_string();
        uri += ["//", "//a", "/", " "].choose(&mut rng).unwrap();
        uri.extend((0..rng.random_range(0..4)).map(|_| *pieces.choose(&mut rng).unwrap()));
        match (Keypair::from_uri(scheme, &uri), P::from_string(&uri, None)) {
            (Ok(ours), Ok(theirs)) => {
                assert_eq!(ours.public(), theirs.public().to_raw_vec(), "{uri:?}");
                let signature = P::Signature::from_slice(&ours.sign(b"ours")).unwrap();
                assert!(P::verify(&signature, b"ours", &theirs.public()));
                let signature = theirs.sign(b"theirs").to_raw_vec();
                assert!(verify(scheme, &signature, b"theirs", &ours.account()));
                if let Some(seed) = ours.seed() {
                    assert_eq!(Keypair::from_seed(scheme, seed).unwrap().public(), ours.public());
                }
                accepted += 1;
            }
            (Err(_), Err(_)) => refused += 1,
            (ours, _) => panic!("{uri:?} gives {ours:?}, unlike Substrate"),
        }
    }
    assert!(accepted > 50 && refused > 50, "{accepted} accepted, {refused} refused");
}

#[test]
fn sr25519_keys_and_signatures_are_substrates() {
    agrees_on_random_uris::<sp_core::sr25519::Pair>(Sr25519);
}

#[test]
fn ed25519_keys_and_signatures_are_substrates() {
    agrees_on_random_uris::<sp_core::ed25519::Pair>(Ed25519);
}

#[test]
fn ecdsa_keys_and_signatures_are_substrates() {
    agrees_on_random_uris::<sp_core::ecdsa::Pair>(Ecdsa);
}

#[test]
fn generated_phrases_are_new_and_substrate_reads_them_with_a_password() {
    for words in [12, 15, 18, 21, 24] {
        let phrase = generate_phrase(words).unwrap();
        assert_eq!(phrase.split(' ').count(), words);
        assert_ne!(phrase, generate_phrase(words).unwrap());
        let uri = format!("{}//hard/soft///pass/word", *phrase);
        let theirs = sp_core::sr25519::Pair::from_string(&uri, None).unwrap();
        assert_eq!(Keypair::from_uri(Sr25519, &uri).unwrap().account(), theirs.public().0);
    }
    assert_eq!(generate_phrase(13), Err(UriError::WordCount(13)));
}

#[test]
fn each_flaw_in_a_secret_is_named() {
    let error = |scheme, uri: &str| Keypair::from_uri(scheme, uri).unwrap_err();
    assert_eq!(error(Sr25519, ""), UriError::Empty);
    assert_eq!(error(Sr25519, &"//a".repeat(2000)), UriError::TooLong);
    assert_eq!(error(Sr25519, "//Alice/"), UriError::Malformed);
    assert_eq!(error(Sr25519, "Alice"), UriError::WordCount(1));
    assert_eq!(error(Sr25519, &DEV_PHRASE.replace("obey", "obay")), UriError::UnknownWord(3));
    assert_eq!(error(Sr25519, &["abandon"; 12].join(" ")), UriError::Checksum);
    assert_eq!(error(Sr25519, &SEED[..64]), UriError::BadSeed);
    assert_eq!(error(Ecdsa, &format!("0x{}", "ff".repeat(32))), UriError::SeedOutOfRange);
    assert_eq!(error(Ed25519, "/soft"), UriError::SoftJunction);
}

#[test]
fn debug_shows_only_the_public_key() {
    let key = Keypair::from_uri(Ed25519, SEED).unwrap();
    let public = "d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a";
    assert_eq!(format!("{key:?}"), format!("Keypair(ed25519, 0x{public})"));
}

#[test]
fn addresses_are_substrates_under_every_prefix() {
    let mut rng = StdRng::seed_from_u64(2);
    for prefix in (0..300).chain((300..ss58::MAX_PREFIX).step_by(97)).chain([ss58::MAX_PREFIX]) {
        let account: [u8; 32] = rng.random();
        let address = AccountId32::new(account).to_ss58check_with_version(prefix.into());
        assert_eq!(ss58::encode(&account, prefix), address);
        assert_eq!(ss58::decode(&address), Ok((account, prefix)));
    }
}

#[test]
fn each_flaw_in_an_address_is_named() {
    assert_eq!(ss58::decode(&ALICE.replace('Y', "Z")), Err(ss58::Error::Checksum));
    assert_eq!(ss58::decode(&ALICE.replace('Y', "0")), Err(ss58::Error::NotBase58));
    assert_eq!(ss58::decode(&ALICE[..40]), Err(ss58::Error::Length));
    assert_eq!(ss58::decode(&"0".repeat(65)), Err(ss58::Error::Length));
    assert_eq!(ss58::decode(&bs58::encode([200; 36]).into_string()), Err(ss58::Error::Prefix));
}
