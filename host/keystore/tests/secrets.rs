//! The secrets of the chain key's rounds.

use mortise_keystore::{Error, Keystore, Password, SecretName};
use mortise_primitives::Hash;
use std::{fs, io::Read};
use tempfile::tempdir;

const NAME: SecretName = SecretName { genesis: Hash([0xab; 32]), round: 7, is_share: true };

#[test]
fn a_secret_outlives_its_keystore_and_erasing_it_overwrites_its_bytes() {
    let folder = tempdir().unwrap();
    Keystore::open(folder.path()).unwrap().keep_secret(NAME, &[9; 32]).unwrap();
    let path = folder.path().join(format!("share-{}-7", "ab".repeat(32)));
    assert_eq!(fs::read(&path).unwrap(), [&[1, 0][..], &[9; 32]].concat());
    fs::write(folder.path().join(format!("other-{}-7", "ab".repeat(32))), "").unwrap();
    let keystore = Keystore::open(folder.path()).unwrap();
    assert_eq!(keystore.secrets().unwrap(), [NAME]);
    assert_eq!(keystore.secret(NAME).unwrap().as_deref(), Some(&[9; 32]));
    assert_eq!(keystore.secret(SecretName { is_share: false, ..NAME }).unwrap(), None);

    let (mut opened, mut left) = (fs::File::open(&path).unwrap(), Vec::new());
    keystore.erase_secret(NAME).unwrap();
    opened.read_to_end(&mut left).unwrap();
    assert!(!left.contains(&9) && keystore.secrets().unwrap().is_empty());
}

#[test]
fn encrypting_a_keystore_takes_its_secrets_too() {
    let (folder, password) = (tempdir().unwrap(), Password::new(b"sesame").unwrap());
    let plain = Keystore::open(folder.path()).unwrap();
    plain.keep_secret(NAME, &[9; 32]).unwrap();
    Keystore::encrypt(folder.path(), &password).unwrap();
    assert!(matches!(plain.secret(NAME), Err(Error::PasswordNeeded(_))));
    assert!(matches!(plain.keep_secret(NAME, &[8; 32]), Err(Error::PasswordNeeded(_))));
    let keystore = Keystore::open_with(folder.path(), Some(&password)).unwrap();
    assert_eq!(keystore.secret(NAME).unwrap().as_deref(), Some(&[9; 32]));
}
