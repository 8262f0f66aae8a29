//! Keystores under a password.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use mortise_keystore::{Error, KeyType, Keystore, Password};
use tempfile::tempdir;

// The first test key of RFC 8032.
const SEED: &str = "9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60";
const PUBLIC: &str = "d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a";
/// That key under the password `sesame`, encrypted by the reference Argon2 and by libsodium.
const ENCRYPTED: &str = "0101000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f20212223\
    242526275c4c1442d6a890691aeefeb698e4e380b47ef698f158bac13d23612220ce426079aa194336624e08\
    cf2cbc7c0e57a916";

fn password(text: &str) -> Password {
    Password::new(text.as_bytes()).unwrap()
}

fn open(folder: &Path, text: &str) -> Result<Keystore, Error> {
    Keystore::open_with(folder, Some(&password(text)))
}

fn contents(folder: &Path) -> BTreeMap<PathBuf, String> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.map(|path| (path.clone(), hex::encode(fs::read(path).unwrap()))).collect()
}

#[test]
fn a_file_that_other_libraries_encrypted_opens_alone_and_only_under_its_own_name() {
    let folder = tempdir().unwrap();
    let file = folder.path().join(format!("seal-{PUBLIC}"));
    fs::write(&file, hex::decode(ENCRYPTED).unwrap()).unwrap();
    assert!(matches!(Keystore::open(folder.path()), Err(Error::PasswordNeeded(_))));
    assert!(matches!(open(folder.path(), "other"), Err(Error::WrongPassword(at)) if at == file));
    assert!(
        open(folder.path(), "sesame").unwrap().has(KeyType::Seal, &hex::decode(PUBLIC).unwrap())
    );

    let renamed = folder.path().join(format!("bls-{PUBLIC}"));
    fs::rename(&file, &renamed).unwrap();
    assert!(
        matches!(open(folder.path(), "sesame"), Err(Error::WrongPassword(at)) if at == renamed)
    );
}

#[test]
fn the_first_password_holds_for_good_and_no_seed_is_on_disk() {
    let folder = tempdir().unwrap();
    let earlier = open(folder.path(), "sesame").unwrap();
    assert!(matches!(Keystore::open(folder.path()), Err(Error::PasswordNeeded(_))));
    assert!(matches!(open(folder.path(), "Sesame"), Err(Error::WrongPassword(_))));

    let later = open(folder.path(), "sesame").unwrap();
    let public = later.insert(KeyType::Seal, &format!("0x{SEED}")).unwrap();
    assert!(earlier.has(KeyType::Seal, &public));
    let files = contents(folder.path());
    assert_eq!(files.len(), 2);
    assert!(files.values().all(|file| file.starts_with("0101") && !file.contains(SEED)));
    let nonces: Vec<_> = files.values().map(|file| &file[36..84]).collect();
    assert_ne!(nonces[0], nonces[1]);
    assert!(!format!("{later:?}").contains("115, 101, 115"), "the password's bytes are shown");
}

#[test]
fn encryption_that_was_cut_short_loses_nothing_and_finishes_only_under_the_same_password() {
    let folder = tempdir().unwrap();
    let running = Keystore::open(folder.path()).unwrap();
    let keys = running.generate().unwrap().public();
    let seal_file = folder.path().join(format!("seal-{}", hex::encode(keys.seal)));
    let plain = fs::read(&seal_file).unwrap();
    assert!(matches!(open(folder.path(), "sesame"), Err(Error::NotEncrypted(_))));
    assert!(Keystore::open(folder.path()).is_ok(), "a refused password leaves no trace");
    assert_eq!(Keystore::encrypt(folder.path(), &password("sesame")).unwrap(), 2);

    // As a crash leaves it: one key done, one not, and a draft.
    fs::write(&seal_file, &plain).unwrap();
    fs::write(folder.path().join(".tmpAbC123"), &plain).unwrap();
    let before = contents(folder.path());
    assert!(
        matches!(open(folder.path(), "sesame"), Err(Error::NotEncrypted(at)) if at == seal_file)
    );
    let refused = Keystore::encrypt(folder.path(), &password("other"));
    assert!(matches!(refused, Err(Error::WrongPassword(_))));
    assert!(matches!(running.generate(), Err(Error::PasswordNeeded(_))));
    assert_eq!(contents(folder.path()), before);

    assert_eq!(Keystore::encrypt(folder.path(), &password("sesame")).unwrap(), 1);
    assert_eq!(open(folder.path(), "sesame").unwrap().session_keys(&keys.seal), Some(keys));
    let seed = hex::encode(&plain[2..]);
    assert!(contents(folder.path()).values().all(|file| !file.contains(&seed)));
}

#[test]
fn a_password_is_neither_empty_nor_endless() {
    let lengths = [0, 1, Password::MAX_BYTES, Password::MAX_BYTES + 1];
    let taken = lengths.map(|length| Password::new(&vec![b'x'; length]).is_some());
    assert_eq!(taken, [false, true, true, false]);
}
