//! The kinds of key that a validator holds.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use mortise_crypto::{Keypair, Scheme, UriError, bls};

/// What a key is for, which fixes its scheme.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum KeyType {
    /// `seal`: the ed25519 key that seals blocks.
    Seal,
    /// `bls`: the BLS12-381 key that signs commitments.
    Bls,
}

/// The name is not that of a [`KeyType`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the key types are `seal` and `bls`")]
pub struct UnknownKeyType;

impl KeyType {
    pub(crate) fn public_bytes(self) -> usize {
        match self {
            Self::Seal => 32,
            Self::Bls => 48,
        }
    }
}

impl fmt::Display for KeyType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Seal => "seal",
            Self::Bls => "bls",
        })
    }
}

impl FromStr for KeyType {
    type Err = UnknownKeyType;

    fn from_str(name: &str) -> Result<Self, UnknownKeyType> {
        match name {
            "seal" => Ok(Self::Seal),
            "bls" => Ok(Self::Bls),
            _ => Err(UnknownKeyType),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Key {
    Seal(Arc<Keypair>),
    Bls(Arc<bls::Secret>),
}

impl Key {
    pub(crate) fn from_uri(key_type: KeyType, uri: &str) -> Result<Self, UriError> {
        Ok(match key_type {
            KeyType::Seal => Self::Seal(Keypair::from_uri(Scheme::Ed25519, uri)?.into()),
            KeyType::Bls => Self::Bls(bls::Secret::from_uri(uri)?.into()),
        })
    }

    pub(crate) fn from_seed(key_type: KeyType, seed: &[u8; 32]) -> Result<Self, UriError> {
        Ok(match key_type {
            KeyType::Seal => Self::Seal(Keypair::from_seed(Scheme::Ed25519, seed)?.into()),
            KeyType::Bls => Self::Bls(bls::Secret::from_seed(seed).into()),
        })
    }

    pub(crate) fn key_type(&self) -> KeyType {
        match self {
            Self::Seal(_) => KeyType::Seal,
            Self::Bls(_) => KeyType::Bls,
        }
    }

    pub(crate) fn as_seal(&self) -> Option<&Arc<Keypair>> {
        match self {
            Self::Seal(key) => Some(key),
            Self::Bls(_) => None,
        }
    }

    pub(crate) fn as_bls(&self) -> Option<&Arc<bls::Secret>> {
        match self {
            Self::Bls(key) => Some(key),
            Self::Seal(_) => None,
        }
    }

    pub(crate) fn public(&self) -> Vec<u8> {
        match self {
            Self::Seal(key) => key.public(),
            Self::Bls(key) => key.public().to_vec(),
        }
    }

    pub(crate) fn seed(&self) -> &[u8; 32] {
        match self {
            Self::Seal(key) => key.seed().expect("every ed25519 key has a seed"),
            Self::Bls(key) => key.seed(),
        }
    }
}
