//! The secret key of an account, in any of the three schemes. It is wiped when dropped, and
//! `Debug` shows only its public half.

use std::fmt;

use schnorrkel::derive::{ChainCode, Derivation};
use schnorrkel::{ExpansionMode, MiniSecretKey};
use secp256k1::ecdsa::RecoverableSignature;
use zeroize::Zeroize;

use crate::hashing::blake2_256;
use crate::signature::{SR25519_CONTEXT, Scheme};
use crate::uri::{Seed, Uri, UriError};

/// A key that signs for an account.
pub struct Keypair {
    key: Key,
    seed: Option<Seed>,
}

enum Key {
    Sr25519(schnorrkel::Keypair),
    Ed25519(ed25519_zebra::SigningKey),
    Ecdsa(secp256k1::Keypair),
}

impl Keypair {
    /// The key that Substrate derives from this secret URI.
    pub fn from_uri(scheme: Scheme, uri: &str) -> Result<Self, UriError> {
        let uri = Uri::parse(uri)?;
        match scheme {
            Scheme::Sr25519 => Ok(Self::derive_sr25519(uri)),
            Scheme::Ed25519 => Self::from_seed(scheme, &*uri.hashed_seed("Ed25519HDKD")?),
            Scheme::Ecdsa => Self::from_seed(scheme, &*uri.hashed_seed("Secp256k1HDKD")?),
        }
    }

    /// The key with this seed. Only ecdsa refuses any.
    pub fn from_seed(scheme: Scheme, seed: &[u8; 32]) -> Result<Self, UriError> {
        let key = match scheme {
            Scheme::Sr25519 => Key::Sr25519(expand_sr25519(seed).to_keypair()),
            Scheme::Ed25519 => Key::Ed25519(ed25519_zebra::SigningKey::from_bytes(seed)),
            Scheme::Ecdsa => Key::Ecdsa(
                secp256k1::Keypair::from_secret_bytes(*seed)
                    .map_err(|_| UriError::SeedOutOfRange)?,
            ),
        };
        Ok(Self { key, seed: Some(Seed::new(*seed)) })
    }

    fn derive_sr25519(uri: Uri) -> Self {
        let mut secret = expand_sr25519(&uri.root);
        let mut seed = Some(uri.root);
        for junction in uri.path {
            let code = ChainCode(junction.chain_code);
            if junction.hard {
                let (child, _) = secret.hard_derive_mini_secret_key(Some(code), b"");
                secret = child.expand(ExpansionMode::Ed25519);
                seed = Some(Seed::new(child.to_bytes()));
            } else {
                (secret, _) = secret.derived_key_simple(code, b"");
                seed = None;
            }
        }
        Self { key: Key::Sr25519(secret.to_keypair()), seed }
    }

    /// The scheme that this key signs in.
    pub fn scheme(&self) -> Scheme {
        match self.key {
            Key::Sr25519(_) => Scheme::Sr25519,
            Key::Ed25519(_) => Scheme::Ed25519,
            Key::Ecdsa(_) => Scheme::Ecdsa,
        }
    }

    /// The secret from which [`Keypair::from_seed`] makes this key. A key whose path ends in a soft
    /// junction has none.
    pub fn seed(&self) -> Option<&[u8; 32]> {
        self.seed.as_deref()
    }

    /// The public key: 32 bytes, or 33 for ecdsa.
    pub fn public(&self) -> Vec<u8> {
        match &self.key {
            Key::Ecdsa(key) => key.public_key().serialize().to_vec(),
            Key::Sr25519(_) | Key::Ed25519(_) => self.account().to_vec(),
        }
    }

    /// The account that this key signs for, which is the signer that `verify` takes.
    pub fn account(&self) -> [u8; 32] {
        match &self.key {
            Key::Sr25519(key) => key.public.to_bytes(),
            Key::Ed25519(key) => key.verification_key().into(),
            Key::Ecdsa(key) => blake2_256(&key.public_key().serialize()),
        }
    }

    /// A signature of `message`: 64 bytes, or 65 for ecdsa.
    pub fn sign(&self, message: &[u8]) -> Vec<u8> {
        match &self.key {
            Key::Sr25519(key) => key.sign_simple(SR25519_CONTEXT, message).to_bytes().to_vec(),
            Key::Ed25519(key) => key.sign(message).to_bytes().to_vec(),
            Key::Ecdsa(key) => {
                let hash = secp256k1::Message::from_digest(blake2_256(message));
                let mut secret = key.secret_key();
                let signature = RecoverableSignature::sign_ecdsa_recoverable(hash, &secret);
                secret.non_secure_erase();
                let (id, compact) = signature.serialize_compact();
                [&compact[..], &[id.to_u8()]].concat()
            }
        }
    }
}

impl Drop for Key {
    fn drop(&mut self) {
        match self {
            Key::Sr25519(key) => key.zeroize(),
            Key::Ed25519(key) => key.zeroize(),
            Key::Ecdsa(key) => key.non_secure_erase(),
        }
    }
}

impl fmt::Debug for Keypair {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Keypair({}, 0x{})", self.scheme(), hex::encode(self.public()))
    }
}

fn expand_sr25519(seed: &[u8; 32]) -> schnorrkel::SecretKey {
    let seed = MiniSecretKey::from_bytes(seed).expect("any 32 bytes are a seed");
    seed.expand(ExpansionMode::Ed25519)
}
