//! One chain's envelope keys and shares in the keystore. Each is on disk before it is used.

use mortise_api::chain_key::Key;
use mortise_keystore::{Error, Keystore, SecretName};
use mortise_primitives::Hash;
use mortise_sharing::Secret;
use std::sync::Arc;

pub(crate) struct Secrets {
    pub(crate) keystore: Arc<Keystore>,
    pub(crate) genesis: Hash,
}

impl Secrets {
    pub(crate) fn envelope(&self, round: u64) -> Result<Option<Secret>, Error> {
        self.read(self.name(round, false))
    }

    pub(crate) fn new_envelope(&self, round: u64) -> Result<Secret, Error> {
        let envelope = Secret::random(&mut rand::rng());
        self.keystore.keep_secret(self.name(round, false), &envelope.to_bytes())?;
        Ok(envelope)
    }

    /// A round's share and its seat, if it has one of these public keys.
    pub(crate) fn share(&self, round: u64, keys: &[Key]) -> Result<Option<(usize, Secret)>, Error> {
        let Some(share) = self.read(self.name(round, true))? else { return Ok(None) };
        let public = share.public();
        Ok(keys.iter().position(|key| *key == public).map(|seat| (seat, share)))
    }

    pub(crate) fn keep_share(&self, round: u64, share: &Secret) -> Result<(), Error> {
        self.keystore.keep_secret(self.name(round, true), &share.to_bytes())
    }

    pub(crate) fn erase(&self, is_over: impl Fn(u64) -> bool) -> Result<(), Error> {
        let mut names = self.keystore.secrets()?;
        names.retain(|name| name.genesis == self.genesis && is_over(name.round));
        names.into_iter().try_for_each(|name| self.keystore.erase_secret(name))
    }

    fn read(&self, name: SecretName) -> Result<Option<Secret>, Error> {
        Ok(self.keystore.secret(name)?.and_then(|bytes| Secret::from_bytes(&bytes)))
    }

    fn name(&self, round: u64, is_share: bool) -> SecretName {
        SecretName { genesis: self.genesis, round, is_share }
    }
}
