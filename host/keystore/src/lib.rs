//! A validator's secret keys: a private folder with one file for each.
//!
//! An inserted key is on disk for good before its public half is returned. Memory holds every key
//! in the folder, which only the operator can add to.

mod file;
mod key;

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use mortise_crypto::{Keypair, UriError, bls};
use parking_lot::RwLock;

use key::Key;
pub use key::{KeyType, UnknownKeyType};

/// Why the keystore could not be read or written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The secret gives no key.
    #[error(transparent)]
    Uri(#[from] UriError),
    /// The file system refused.
    #[error("cannot use {}: {cause}", path.display())]
    Io {
        /// The file or folder.
        path: PathBuf,
        /// What the operating system said.
        cause: io::Error,
    },
    /// The file does not hold the key that it is named for.
    #[error("the key file {} is damaged: restore it, or remove it and insert the key again", .0.display())]
    Damaged(PathBuf),
    /// The file has a version or a protection that this release does not know.
    #[error("the key file {} was written by a newer release, or is damaged", .0.display())]
    Unsupported(PathBuf),
}

/// The keys in one folder.
#[derive(Debug)]
pub struct Keystore {
    folder: PathBuf,
    /// By file name.
    keys: RwLock<HashMap<String, Key>>,
}

impl Keystore {
    /// Reads every key in `folder`, which is created if need be. Files that are not named as keys
    /// are left alone.
    pub fn open(folder: &Path) -> Result<Self, Error> {
        file::create_folder(folder)?;
        let mut keys = HashMap::new();
        for (key_type, name) in file::list(folder)? {
            let key = file::read(folder, key_type, &name)?;
            keys.insert(name, key);
        }
        Ok(Self { folder: folder.to_owned(), keys: RwLock::new(keys) })
    }

    /// Stores the key of a secret URI and returns its public half.
    ///
    /// Only the derived seed is stored, so the file tells nothing of the phrase or its other keys.
    pub fn insert(&self, key_type: KeyType, uri: &str) -> Result<Vec<u8>, Error> {
        let key = Key::from_uri(key_type, uri)?;
        file::write(&self.folder, &key)?;
        Ok(self.remember(key))
    }

    /// As [`Keystore::insert`], but the key is kept only in memory.
    pub fn insert_transient(&self, key_type: KeyType, uri: &str) -> Result<Vec<u8>, Error> {
        Ok(self.remember(Key::from_uri(key_type, uri)?))
    }

    /// The ed25519 key that seals blocks as `public`, if it is here.
    pub fn seal_key(&self, public: &[u8; 32]) -> Option<Arc<Keypair>> {
        match self.find(KeyType::Seal, public)? {
            Key::Seal(key) => Some(key),
            Key::Bls(_) => None,
        }
    }

    /// The BLS key that signs as `public`, if it is here.
    pub fn bls_key(&self, public: &[u8; 48]) -> Option<Arc<bls::Secret>> {
        match self.find(KeyType::Bls, public)? {
            Key::Bls(key) => Some(key),
            Key::Seal(_) => None,
        }
    }

    fn find(&self, key_type: KeyType, public: &[u8]) -> Option<Key> {
        let name = file::name(key_type, public);
        if let Some(key) = self.keys.read().get(&name) {
            return Some(key.clone());
        }
        // Another process may have inserted it since, and a running validator should use it.
        match file::read(&self.folder, key_type, &name) {
            Ok(key) => Some(self.keys.write().entry(name).or_insert(key).clone()),
            Err(Error::Io { cause, .. }) if cause.kind() == io::ErrorKind::NotFound => None,
            Err(error) => {
                tracing::warn!("Not signing with a {key_type} key: {error}");
                None
            }
        }
    }

    fn remember(&self, key: Key) -> Vec<u8> {
        let public = key.public();
        self.keys.write().insert(file::name(key.key_type(), &public), key);
        public
    }
}
