//! Seal keys and BLS keys as pairs.

use mortise_crypto::{Scheme, bls, verify};
use mortise_keystore::{Error, KeyType, Keystore, MAX_KEYS};
use mortise_primitives::AccountId;
use tempfile::tempdir;

fn insert_seal(keystore: &Keystore, uri: &str) -> [u8; 32] {
    keystore.insert(KeyType::Seal, uri).unwrap().try_into().unwrap()
}

#[test]
fn generated_keys_are_new_and_whole_and_another_process_lists_them() {
    let folder = tempdir().unwrap();
    let (other, ours) = (Keystore::open(folder.path()), Keystore::open(folder.path()).unwrap());
    let mut made = [(); 2].map(|()| ours.generate().unwrap().public());
    made.sort_by_key(|keys| keys.seal);
    assert!(made[0].seal != made[1].seal && made[0].bls != made[1].bls);
    let other = other.unwrap();
    assert_eq!(other.seal_keys(), made.map(|keys| keys.seal));
    for keys in made {
        assert!(keys.verify().is_some());
        assert_eq!(other.session_keys(&keys.seal), Some(keys));
    }
}

#[test]
fn keys_of_one_path_pair_up_only_while_no_other_could_be_meant() {
    let folder = tempdir().unwrap();
    let keystore = Keystore::open(folder.path()).unwrap();
    let alice = insert_seal(&keystore, "//Alice");
    assert!(keystore.seal_keys().is_empty() && keystore.session_keys(&alice).is_none());

    let bls = keystore.insert(KeyType::Bls, "//Alice").unwrap();
    assert_eq!(keystore.seal_keys(), [alice]);
    keystore.generate().unwrap();
    assert_eq!(keystore.session_keys(&alice).unwrap().bls[..], bls);

    let bob = insert_seal(&keystore, "//Bob");
    assert_eq!([alice, bob].map(|seal| keystore.session_keys(&seal)), [None, None]);
    assert_eq!(keystore.seal_keys().len(), 3);
}

#[test]
fn both_keys_sign_for_their_owner() {
    let folder = tempdir().unwrap();
    let new = Keystore::open(folder.path()).unwrap().generate().unwrap();
    let (keys, proof) = (new.public(), new.prove_owner(&AccountId([7; 32])));
    let message = [&b"POP_"[..], &[7; 32]].concat();
    assert!(verify(Scheme::Ed25519, &proof[..64], &message, &keys.seal));
    assert!(bls::verify(&proof[64..], &message, &keys.bls));
}

#[test]
fn a_secret_of_another_public_key_is_not_stored() {
    let folder = tempdir().unwrap();
    let keystore = Keystore::open(folder.path()).unwrap();
    let Err(Error::OtherKey(public)) = keystore.insert_as(KeyType::Bls, "//Bob", &[0; 48]) else {
        panic!("the key was taken");
    };
    assert!(!keystore.has(KeyType::Bls, &public));
    keystore.insert_as(KeyType::Bls, "//Bob", &public).unwrap();
    assert!(keystore.has(KeyType::Bls, &public) && !keystore.has(KeyType::Seal, &public));
}

#[test]
fn a_full_keystore_takes_no_half_of_a_pair() {
    let folder = tempdir().unwrap();
    let keystore = Keystore::open(folder.path()).unwrap();
    for index in 1..MAX_KEYS {
        std::fs::write(folder.path().join(format!("seal-{index:064x}")), []).unwrap();
    }
    assert!(matches!(keystore.generate(), Err(Error::Full)));
    keystore.insert(KeyType::Seal, "//Alice").unwrap();
    assert!(matches!(keystore.insert(KeyType::Seal, "//Bob"), Err(Error::Full)));
}
