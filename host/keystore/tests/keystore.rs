//! The keystore through its API and its files.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use mortise_crypto::{Scheme, UriError, bls, verify};
use mortise_keystore::{Error, KeyType, Keystore};
use tempfile::tempdir;

// The first test key of RFC 8032.
const SEED: &str = "9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60";
const PUBLIC: &str = "d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a";

fn files(folder: &Path) -> Vec<PathBuf> {
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect()
}

fn mode(path: &Path) -> u32 {
    fs::metadata(path).unwrap().permissions().mode() & 0o777
}

#[test]
fn inserted_keys_sign_in_a_keystore_opened_later_or_earlier() {
    let folder = tempdir().unwrap();
    let open = || Keystore::open(folder.path()).unwrap();
    let earlier = open();
    let seal = open().insert(KeyType::Seal, "//Alice").unwrap().try_into().unwrap();
    let bls = open().insert(KeyType::Bls, "//Alice").unwrap().try_into().unwrap();
    assert_eq!(bls, bls::Secret::from_uri("//Alice").unwrap().public());
    for keystore in [earlier, open()] {
        assert!(verify(
            Scheme::Ed25519,
            &keystore.seal_key(&seal).unwrap().sign(b"m"),
            b"m",
            &seal
        ));
        assert!(bls::verify(&keystore.bls_key(&bls).unwrap().sign(b"m"), b"m", &bls));
        assert!(keystore.seal_key(&[0; 32]).is_none());
    }
}

#[test]
fn a_key_is_one_private_file_of_version_protection_and_seed() {
    let base = tempdir().unwrap();
    let folder = base.path().join("chains/dev/keystore");
    let keystore = Keystore::open(&folder).unwrap();
    assert_eq!(mode(&folder), 0o700);
    fs::set_permissions(&folder, Permissions::from_mode(0o755)).unwrap();
    for _ in 0..2 {
        keystore.insert(KeyType::Seal, &format!("0x{SEED}")).unwrap();
    }
    let file = folder.join(format!("seal-{PUBLIC}"));
    assert_eq!(hex::encode(fs::read(&file).unwrap()), format!("0100{SEED}"));
    assert_eq!((mode(&folder), mode(&file)), (0o700, 0o600));
    assert_eq!(files(&folder), [file]);
}

#[test]
fn neither_a_transient_key_nor_a_bad_secret_reaches_the_disk() {
    let folder = tempdir().unwrap();
    let keystore = Keystore::open(folder.path()).unwrap();
    let public = keystore.insert_transient(KeyType::Seal, "//Bob").unwrap();
    assert!(keystore.seal_key(&public.try_into().unwrap()).is_some());
    let refused = keystore.insert(KeyType::Bls, "/soft");
    assert!(matches!(refused, Err(Error::Uri(UriError::SoftJunction))));
    assert!(files(folder.path()).is_empty());
}

#[test]
fn a_damaged_or_newer_file_is_named() {
    let folder = tempdir().unwrap();
    let file = folder.path().join(format!("seal-{PUBLIC}"));
    let open = |content: &str| {
        fs::write(&file, hex::decode(content).unwrap()).unwrap();
        Keystore::open(folder.path())
    };
    let good = format!("0100{SEED}");
    assert!(open(&good).is_ok());
    for content in ["", &good[..60], &format!("{good}00"), &good.replace("9d", "9e"), "0000"] {
        assert!(matches!(open(content), Err(Error::Damaged(path)) if path == file), "{content}");
    }
    for content in [format!("0200{SEED}"), format!("0101{SEED}")] {
        assert!(matches!(open(&content), Err(Error::Unsupported(path)) if path == file));
    }
}

#[test]
fn other_files_and_unfinished_writes_are_passed_over() {
    let folder = tempdir().unwrap();
    for name in [".tmpAbC123", "notes", &format!("seal-{PUBLIC}.bak")] {
        fs::write(folder.path().join(name), "x").unwrap();
    }
    assert!(Keystore::open(folder.path()).is_ok());
}
