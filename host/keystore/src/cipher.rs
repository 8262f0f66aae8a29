//! Encryption of a seed under a password: Argon2id, then XChaCha20-Poly1305.
//!
//! An envelope is a salt, a nonce, the encrypted seed and its tag. Each opens alone, but those of
//! one keystore share a salt, so that the password is stretched once. One key is kept for each salt.

use std::collections::BTreeMap;
use std::fmt;

use argon2::{Algorithm, Argon2, Block, Params, Version};
use chacha20poly1305::{AeadInPlace, KeyInit, XChaCha20Poly1305};
use parking_lot::Mutex;
use zeroize::Zeroizing;

/// RFC 9106's choice for machines that cannot spare gigabytes. Others take a new protection byte.
const MEMORY_KIB: u32 = 64 << 10;
const PASSES: u32 = 3;
const LANES: u32 = 4;

type Salt = [u8; 16];
type Nonce = [u8; 24];
pub(crate) type Seed = Zeroizing<[u8; 32]>;
pub(crate) const ENVELOPE_BYTES: usize = 16 + 24 + 32 + 16;

/// The password of a keystore. It is wiped when dropped, and `Debug` does not show it.
#[derive(Clone)]
pub struct Password(Zeroizing<Vec<u8>>);

impl Password {
    /// The most bytes in a password.
    pub const MAX_BYTES: usize = 4096;

    /// The password of these bytes, unless there are none or too many.
    pub fn new(bytes: &[u8]) -> Option<Self> {
        (1..=Self::MAX_BYTES).contains(&bytes.len()).then(|| Self(bytes.to_vec().into()))
    }
}

impl fmt::Debug for Password {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Password(..)")
    }
}

pub(crate) struct Cipher {
    password: Password,
    stretched: Mutex<BTreeMap<Salt, XChaCha20Poly1305>>,
}

impl Cipher {
    pub(crate) fn new(password: &Password) -> Self {
        Self { password: password.clone(), stretched: Mutex::default() }
    }

    /// The envelope opens only under the same `label`.
    pub(crate) fn encrypt(&self, seed: &[u8; 32], label: &str) -> Vec<u8> {
        let known = self.stretched.lock().keys().next().copied();
        let (salt, nonce): (Salt, Nonce) = (known.unwrap_or_else(rand::random), rand::random());
        let mut text = Seed::new(*seed);
        let tag = self
            .key(salt)
            .encrypt_in_place_detached(&nonce.into(), label.as_bytes(), &mut *text)
            .expect("32 bytes are not too many to encrypt");
        [&salt[..], &nonce, &*text, &tag].concat()
    }

    pub(crate) fn decrypt(&self, envelope: &[u8], label: &str) -> Option<Seed> {
        let (salt, rest) = envelope.split_first_chunk()?;
        let (nonce, rest): (&Nonce, _) = rest.split_first_chunk()?;
        let (text, tag) = rest.split_first_chunk()?;
        let (mut seed, tag) = (Seed::new(*text), <[u8; 16]>::try_from(tag).ok()?);
        self.key(*salt)
            .decrypt_in_place_detached(nonce.into(), label.as_bytes(), &mut *seed, &tag.into())
            .ok()?;
        Some(seed)
    }

    fn key(&self, salt: Salt) -> XChaCha20Poly1305 {
        self.stretched.lock().entry(salt).or_insert_with(|| self.stretch(&salt)).clone()
    }

    fn stretch(&self, salt: &Salt) -> XChaCha20Poly1305 {
        let params = Params::new(MEMORY_KIB, PASSES, LANES, None).expect("the costs are in range");
        let mut memory = Zeroizing::new(vec![Block::default(); params.block_count()]);
        let mut key = Seed::default();
        Argon2::new(Algorithm::Argon2id, Version::V0x13, params)
            .hash_password_into_with_memory(&self.password.0, salt, &mut *key, &mut memory[..])
            .expect("the password and the salt have lengths that Argon2 takes");
        XChaCha20Poly1305::new((&*key).into())
    }
}

impl fmt::Debug for Cipher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Cipher(..)")
    }
}
