//! A validator's secret keys: a private folder with one file for each, under a password if wanted.
//!
//! A new key is on disk for good before its public half is returned. Memory holds every key in the
//! folder, which only the operator can add to, up to [`MAX_KEYS`].

mod cipher;
mod error;
mod file;
mod key;
mod pair;
mod secrets;

use std::collections::{BTreeMap, HashSet};
use std::path::Path;
use std::sync::Arc;

use mortise_crypto::{Keypair, bls};
use mortise_primitives::SessionKeys;
use parking_lot::{Mutex, RwLock};

pub use cipher::Password;
use cipher::{Cipher, Seed};
pub use error::Error;
use file::Files;
use key::Key;
pub use key::{KeyType, UnknownKeyType};
pub use pair::NewKeys;
pub use secrets::SecretName;

/// No key is added to a folder that has this many.
pub const MAX_KEYS: usize = 1024;

/// The keys in one folder.
#[derive(Debug)]
pub struct Keystore {
    files: Files,
    /// By file name.
    keys: RwLock<BTreeMap<String, Key>>,
    /// The files that have appeared since and do not open, so that each is logged once.
    unreadable: Mutex<HashSet<String>>,
}

impl Keystore {
    /// Reads every key in `folder`, which is created if need be. Files that are not named as keys
    /// are left alone.
    pub fn open(folder: &Path) -> Result<Self, Error> {
        Self::open_with(folder, None)
    }

    /// As [`Keystore::open`], for a folder that may be encrypted. One that has no keys yet takes the
    /// password for good.
    pub fn open_with(folder: &Path, password: Option<&Password>) -> Result<Self, Error> {
        let files = Files::new(folder, password.map(Cipher::new))?;
        let _lock = password.map(|_| files.lock()).transpose()?;
        let marked = files.check_password()?;
        let mut keys = BTreeMap::new();
        for (key_type, name) in files.list()? {
            let key = files.read(key_type, &name)?;
            keys.insert(name, key);
        }
        if !marked {
            files.mark()?;
        }
        Ok(Self { files, keys: RwLock::new(keys), unreadable: Mutex::default() })
    }

    /// Puts every plain key in `folder` under `password`, and says how many there were.
    ///
    /// Each file is replaced whole, so a crash loses no key, and a second call finishes the work.
    pub fn encrypt(folder: &Path, password: &Password) -> Result<usize, Error> {
        Files::new(folder, Some(Cipher::new(password)))?.encrypt_all()
    }

    /// Stores the key of a secret URI and returns its public half.
    ///
    /// Only the derived seed is stored, so the file tells nothing of the phrase or its other keys.
    pub fn insert(&self, key_type: KeyType, uri: &str) -> Result<Vec<u8>, Error> {
        let key = Key::from_uri(key_type, uri)?;
        self.store(std::slice::from_ref(&key))?;
        Ok(key.public())
    }

    /// As [`Keystore::insert`], but only if the key's public half is `public`.
    pub fn insert_as(&self, key_type: KeyType, uri: &str, public: &[u8]) -> Result<(), Error> {
        let key = Key::from_uri(key_type, uri)?;
        if key.public() != public {
            return Err(Error::OtherKey(key.public()));
        }
        self.store(&[key])
    }

    /// As [`Keystore::insert`], but the key is kept only in memory.
    pub fn insert_transient(&self, key_type: KeyType, uri: &str) -> Result<Vec<u8>, Error> {
        Ok(self.remember(Key::from_uri(key_type, uri)?))
    }

    /// Makes and stores a seal key and a BLS key, from one random seed.
    pub fn generate(&self) -> Result<NewKeys, Error> {
        let new = NewKeys::from_seed(&Seed::new(rand::random()))?;
        // The seal key goes last, so that whoever finds it finds both.
        self.store(&[Key::Bls(new.bls.clone()), Key::Seal(new.seal.clone())])?;
        Ok(new)
    }

    /// Whether the secret of this public key is here.
    pub fn has(&self, key_type: KeyType, public: &[u8]) -> bool {
        public.len() == key_type.public_bytes() && self.find(key_type, public).is_some()
    }

    /// The ed25519 key that seals blocks as `public`, if it is here.
    pub fn seal_key(&self, public: &[u8; 32]) -> Option<Arc<Keypair>> {
        self.find(KeyType::Seal, public)?.as_seal().cloned()
    }

    /// The BLS key that signs as `public`, if it is here.
    pub fn bls_key(&self, public: &[u8; 48]) -> Option<Arc<bls::Secret>> {
        self.find(KeyType::Bls, public)?.as_bls().cloned()
    }

    /// The public seal keys that this keystore could validate as, in order. This lists the folder.
    ///
    /// It is a chain that pairs a seal key with a BLS key, so any BLS key completes any seal key.
    pub fn seal_keys(&self) -> Vec<[u8; 32]> {
        let keys = self.all();
        let complete = keys.iter().any(|key| key.as_bls().is_some());
        keys.iter().filter_map(Key::as_seal).filter(|_| complete).map(|key| key.account()).collect()
    }

    /// What to register for a seal key, if the keystore can tell which BLS key was meant for it.
    pub fn session_keys(&self, seal: &[u8; 32]) -> Option<SessionKeys> {
        pair::find(&self.all(), seal)
    }

    fn all(&self) -> Vec<Key> {
        for (key_type, name) in self.files.list().unwrap_or_default() {
            self.load(key_type, name);
        }
        self.keys.read().values().cloned().collect()
    }

    fn find(&self, key_type: KeyType, public: &[u8]) -> Option<Key> {
        self.load(key_type, file::name(key_type, public))
    }

    fn load(&self, key_type: KeyType, name: String) -> Option<Key> {
        if let Some(key) = self.keys.read().get(&name) {
            return Some(key.clone());
        }
        // Another process may have inserted it since, and a running validator should use it.
        match self.files.read(key_type, &name) {
            Ok(key) => Some(self.keys.write().entry(name).or_insert(key).clone()),
            Err(error) if error.is_absence() => None,
            Err(error) => {
                let mut unreadable = self.unreadable.lock();
                if unreadable.len() < MAX_KEYS && unreadable.insert(name) {
                    tracing::warn!("Not signing with a {key_type} key: {error}");
                }
                None
            }
        }
    }

    fn store(&self, keys: &[Key]) -> Result<(), Error> {
        let _lock = self.files.lock()?;
        // The folder may have been encrypted since it was opened.
        self.files.check_password()?;
        if self.files.list()?.len() + keys.len() > MAX_KEYS {
            return Err(Error::Full);
        }
        for key in keys {
            self.files.write(key)?;
            self.remember(key.clone());
        }
        Ok(())
    }

    fn remember(&self, key: Key) -> Vec<u8> {
        let public = key.public();
        self.keys.write().insert(file::name(key.key_type(), &public), key);
        public
    }
}
