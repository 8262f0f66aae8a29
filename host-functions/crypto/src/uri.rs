//! Substrate's secret URIs: `phrase//hard/soft///password`, with `0x` and a seed in place of the
//! phrase if wanted, and the development phrase if there is neither.
//!
//! Errors never quote the URI. Work grows with its length, which `MAX_URI_BYTES` bounds.

use bip39::{Language, Mnemonic};
use codec::Encode;
use zeroize::Zeroizing;

use crate::hashing::blake2_256;

/// The published phrase behind `//Alice`, `//Bob` and the other development keys.
pub const DEV_PHRASE: &str =
    "bottom drive obey lake curtain smoke basket hold race lonely fit walk";

const MAX_URI_BYTES: usize = 4096;
const PBKDF2_ROUNDS: u32 = 2048;

pub(crate) type Seed = Zeroizing<[u8; 32]>;

/// Why a secret does not give a key.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum UriError {
    /// Substrate would read this as the development phrase, which an unset variable never means.
    #[error("the secret is empty")]
    Empty,
    /// The URI is too long.
    #[error("the secret is longer than {MAX_URI_BYTES} bytes")]
    TooLong,
    /// The URI is not of the form `phrase//hard/soft///password`.
    #[error("the secret is not of the form `phrase//hard/soft///password`")]
    Malformed,
    /// A phrase of this many words does not exist.
    #[error("a secret phrase has 12, 15, 18, 21 or 24 words, not {0}")]
    WordCount(usize),
    /// The word at this position, counted from 1, is not in the English BIP-39 list.
    #[error("word {0} of the secret phrase is not in the English BIP-39 list")]
    UnknownWord(usize),
    /// The words are known, but do not make a phrase.
    #[error("the secret phrase fails its checksum: a word is wrong or out of order")]
    Checksum,
    /// The seed is not 32 bytes of hex.
    #[error("a secret seed is 0x and 64 hex digits")]
    BadSeed,
    /// The seed is zero, or not below the order of secp256k1.
    #[error("the secret seed is out of range for secp256k1")]
    SeedOutOfRange,
    /// The path has a soft junction, and the scheme has none.
    #[error("only sr25519 has soft derivation: write `//` in place of `/`")]
    SoftJunction,
}

/// A new English BIP-39 phrase, from the operating system's randomness.
pub fn generate_phrase(words: usize) -> Result<Zeroizing<String>, UriError> {
    if !matches!(words, 12 | 15 | 18 | 21 | 24) {
        return Err(UriError::WordCount(words));
    }
    let entropy = Zeroizing::new(rand::random::<[u8; 32]>());
    let phrase = Mnemonic::from_entropy_in(Language::English, &entropy[..words / 3 * 4])
        .expect("every three words hold four bytes");
    Ok(Zeroizing::new(phrase.to_string()))
}

/// One step of a derivation path.
pub(crate) struct Junction {
    pub(crate) hard: bool,
    pub(crate) chain_code: [u8; 32],
}

impl Junction {
    fn new(name: &str, hard: bool) -> Self {
        let encoded = name.parse::<u64>().map_or_else(|_| name.encode(), |index| index.encode());
        let mut chain_code = [0; 32];
        match chain_code.get_mut(..encoded.len()) {
            Some(start) => start.copy_from_slice(&encoded),
            None => chain_code = blake2_256(&encoded),
        }
        Self { hard, chain_code }
    }
}

/// A parsed URI: the root seed, and the path from it.
pub(crate) struct Uri {
    pub(crate) root: Seed,
    pub(crate) path: Vec<Junction>,
}

impl Uri {
    pub(crate) fn parse(uri: &str) -> Result<Self, UriError> {
        if uri.is_empty() {
            return Err(UriError::Empty);
        }
        if uri.len() > MAX_URI_BYTES {
            return Err(UriError::TooLong);
        }
        let (uri, password) = uri.split_once("///").unwrap_or((uri, ""));
        let (phrase, mut rest) = split_at_slash(uri);
        if password.contains('\n') || !phrase.chars().all(|c| c.is_ascii_alphanumeric() || c == ' ')
        {
            return Err(UriError::Malformed);
        }
        let mut path = Vec::new();
        while let Some(junction) = rest.strip_prefix('/') {
            let hard = junction.strip_prefix('/');
            let (name, after) = split_at_slash(hard.unwrap_or(junction));
            if name.is_empty() {
                return Err(UriError::Malformed);
            }
            path.push(Junction::new(name, hard.is_some()));
            rest = after;
        }
        let root = match phrase.strip_prefix("0x") {
            Some(digits) => seed_of_hex(digits)?,
            None if phrase.is_empty() => seed_of_phrase(DEV_PHRASE, password)?,
            None => seed_of_phrase(phrase, password)?,
        };
        Ok(Self { root, path })
    }

    /// The seed at the end of the path, for a scheme that has only hard junctions.
    pub(crate) fn hashed_seed(self, domain: &str) -> Result<Seed, UriError> {
        self.path.iter().try_fold(self.root, |seed, junction| {
            if !junction.hard {
                return Err(UriError::SoftJunction);
            }
            let preimage = Zeroizing::new((domain, &*seed, &junction.chain_code).encode());
            Ok(Seed::new(blake2_256(&preimage)))
        })
    }
}

fn split_at_slash(text: &str) -> (&str, &str) {
    text.split_at(text.find('/').unwrap_or(text.len()))
}

fn seed_of_hex(digits: &str) -> Result<Seed, UriError> {
    let mut seed = Seed::default();
    hex::decode_to_slice(digits, &mut *seed).map_err(|_| UriError::BadSeed)?;
    Ok(seed)
}

/// Substrate stretches the phrase's entropy, where BIP-39 itself stretches its text.
fn seed_of_phrase(phrase: &str, password: &str) -> Result<Seed, UriError> {
    let words = phrase.split_whitespace();
    let count = words.clone().count();
    if !matches!(count, 12 | 15 | 18 | 21 | 24) {
        return Err(UriError::WordCount(count));
    }
    if let Some(index) = words.into_iter().position(|w| Language::English.find_word(w).is_none()) {
        return Err(UriError::UnknownWord(index + 1));
    }
    let phrase =
        Mnemonic::parse_in_normalized(Language::English, phrase).map_err(|_| UriError::Checksum)?;
    let entropy = Zeroizing::new(phrase.to_entropy());
    let salt = Zeroizing::new(["mnemonic", password].concat());
    let mut seed = Seed::default();
    pbkdf2::pbkdf2_hmac::<sha2::Sha512>(&entropy, salt.as_bytes(), PBKDF2_ROUNDS, &mut *seed);
    Ok(seed)
}
