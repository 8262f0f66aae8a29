//! A seal key and a BLS key together: a validator's session keys.

use std::sync::Arc;

use mortise_crypto::{Keypair, Scheme, UriError, bls};
use mortise_primitives::{AccountId, SessionKeys};

use crate::key::Key;

/// Session keys that were just made.
#[derive(Debug)]
pub struct NewKeys {
    pub(crate) seal: Arc<Keypair>,
    pub(crate) bls: Arc<bls::Secret>,
}

impl NewKeys {
    /// Each scheme hashes the seed in its own way, so neither key tells anything of the other.
    pub(crate) fn from_seed(seed: &[u8; 32]) -> Result<Self, UriError> {
        let seal = Keypair::from_seed(Scheme::Ed25519, seed)?;
        Ok(Self { seal: seal.into(), bls: bls::Secret::from_seed(seed).into() })
    }

    /// Their public halves, as a chain registers them.
    pub fn public(&self) -> SessionKeys {
        public(&self.seal, &self.bls)
    }

    /// The proof that whoever has these keys wants `owner` to register them: a signature by each.
    ///
    /// The message has 36 bytes. A seal's has 32, a statement's at least 50 and a commitment's 160,
    /// so no choice of owner gets one of those signed.
    pub fn prove_owner(&self, owner: &AccountId) -> Vec<u8> {
        let message = [&b"POP_"[..], &owner.0].concat();
        [&self.seal.sign(&message)[..], &self.bls.sign(&message)].concat()
    }
}

fn public(seal: &Keypair, bls: &bls::Secret) -> SessionKeys {
    SessionKeys { seal: seal.account(), bls: bls.public(), proof: bls.prove_possession() }
}

/// Two keys belong together if they have one seed, or if they are the only two that share theirs
/// with no other key, as those of one derivation path are.
pub(crate) fn find(keys: &[Key], seal: &[u8; 32]) -> Option<SessionKeys> {
    let twin = |of: &Key| {
        keys.iter().find(|key| key.key_type() != of.key_type() && key.seed() == of.seed())
    };
    let key = keys.iter().find(|key| key.as_seal().is_some_and(|it| it.account() == *seal))?;
    let partner = twin(key).or_else(|| {
        match keys.iter().filter(|key| twin(key).is_none()).collect::<Vec<_>>()[..] {
            [first, second] => [first, second].into_iter().find(|key| key.as_bls().is_some()),
            _ => None,
        }
    })?;
    Some(public(key.as_seal()?, partner.as_bls()?))
}
