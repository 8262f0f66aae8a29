//! The secrets of the chain key's rounds. They come and go while a node runs, so none is cached.

use crate::{Error, Keystore, MAX_KEYS};
use mortise_primitives::Hash;
use std::fmt;
use zeroize::Zeroizing;

/// What a secret is, and so the name of its file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SecretName {
    /// The chain.
    pub genesis: Hash,
    /// The round.
    pub round: u64,
    /// Whether it is the round's share, or else its envelope key.
    pub is_share: bool,
}

impl SecretName {
    pub(crate) fn parse(name: &str) -> Option<Self> {
        let (kind, rest) = name.split_once('-')?;
        let (genesis, round) = rest.split_once('-')?;
        let genesis = Hash(hex::decode(genesis).ok()?.try_into().ok()?);
        let parsed = Self { genesis, round: round.parse().ok()?, is_share: kind == "share" };
        (parsed.to_string() == name).then_some(parsed)
    }
}

impl fmt::Display for SecretName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = if self.is_share { "share" } else { "envelope" };
        write!(f, "{kind}-{}-{}", hex::encode(self.genesis.0), self.round)
    }
}

impl Keystore {
    /// Stores a secret for good, in place of any of that name.
    pub fn keep_secret(&self, name: SecretName, secret: &[u8; 32]) -> Result<(), Error> {
        let _lock = self.files.lock()?;
        self.files.check_password()?;
        if self.files.secrets()?.len() >= MAX_KEYS {
            return Err(Error::Full);
        }
        self.files.write_seed(&name.to_string(), secret)
    }

    /// The secret of this name. Its file has no checksum, so compare it with its public key.
    pub fn secret(&self, name: SecretName) -> Result<Option<Zeroizing<[u8; 32]>>, Error> {
        match self.files.read_seed(&name.to_string()) {
            Err(error) if error.is_absence() => Ok(None),
            read => Ok(Some(read?.0)),
        }
    }

    /// The names of the stored secrets.
    pub fn secrets(&self) -> Result<Vec<SecretName>, Error> {
        self.files.secrets()
    }

    /// Deletes a stored secret, and overwrites its file.
    pub fn erase_secret(&self, name: SecretName) -> Result<(), Error> {
        let _lock = self.files.lock()?;
        self.files.erase(&name.to_string())
    }
}
