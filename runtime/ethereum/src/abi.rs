//! Reading the words of Solidity's encoding. Padding must be zero.

use crate::Address;

/// A value of up to 256 bits, big-endian.
pub type Word = [u8; 32];

/// The words of `data`, if it has no part of one.
pub fn words(data: &[u8]) -> Option<&[Word]> {
    let (words, rest) = data.as_chunks();
    rest.is_empty().then_some(words)
}

/// A `uint64`.
pub fn number(word: &Word) -> Option<u64> {
    unpadded(word).map(u64::from_be_bytes)
}

/// An `address`.
pub fn address(word: &Word) -> Option<Address> {
    unpadded(word)
}

fn unpadded<const N: usize>(word: &Word) -> Option<[u8; N]> {
    let (padding, value) = word.split_last_chunk()?;
    padding.iter().all(|byte| *byte == 0).then_some(*value)
}
