//! SS58 addresses: a network prefix, a key and a two-byte checksum, in base 58.
//!
//! Decoding takes quadratic time, so text longer than any address is refused unread.

/// The prefix of chains that have not chosen their own.
pub const DEFAULT_PREFIX: u16 = 42;
/// The greatest prefix that an address can hold.
pub const MAX_PREFIX: u16 = 0x3fff;

const MAX_ADDRESS_BYTES: usize = 64;

/// Why some text is not the address of an account.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A character is not of base 58.
    #[error("the address has a character that is not of base 58")]
    NotBase58,
    /// It does not hold 32 bytes.
    #[error("the address has the wrong length")]
    Length,
    /// Its first byte starts no network prefix.
    #[error("the address has no valid network prefix")]
    Prefix,
    /// It was mistyped.
    #[error("the address fails its checksum")]
    Checksum,
}

/// The address of `account`. Bits of `prefix` above [`MAX_PREFIX`] are dropped, as in Substrate.
pub fn encode(account: &[u8; 32], prefix: u16) -> String {
    let mut bytes = match (prefix & MAX_PREFIX).to_le_bytes() {
        [low @ 0..64, 0] => vec![low],
        [low, high] => vec![0x40 | low >> 2, low << 6 | high],
    };
    bytes.extend(account);
    bytes.extend(checksum(&bytes));
    bs58::encode(bytes).into_string()
}

/// The account and the network prefix in `address`.
pub fn decode(address: &str) -> Result<([u8; 32], u16), Error> {
    if address.len() > MAX_ADDRESS_BYTES {
        return Err(Error::Length);
    }
    let bytes = bs58::decode(address).into_vec().map_err(|_| Error::NotBase58)?;
    let (body, sum) = bytes.split_last_chunk().ok_or(Error::Length)?;
    let (prefix, account) = body.split_last_chunk().ok_or(Error::Length)?;
    let prefix = match *prefix {
        [only @ 0..64] => only.into(),
        [first @ 64..128, second] => u16::from_le_bytes([first << 2 | second >> 6, second & 0x3f]),
        [128..=255, ..] => return Err(Error::Prefix),
        _ => return Err(Error::Length),
    };
    if *sum != checksum(body) {
        return Err(Error::Checksum);
    }
    Ok((*account, prefix))
}

fn checksum(body: &[u8]) -> [u8; 2] {
    let hash = blake2b_simd::State::new().update(b"SS58PRE").update(body).finalize();
    let [first, second, ..] = *hash.as_array();
    [first, second]
}
