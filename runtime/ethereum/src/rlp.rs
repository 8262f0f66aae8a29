//! Reading canonical RLP in place. Each reader takes exactly one item, with nothing after it.

use alloc::vec::Vec;
use alloy_rlp::{Decodable, Header, PayloadView};

/// The items of a list, each still encoded.
pub fn list(mut item: &[u8]) -> Option<Vec<&[u8]>> {
    match Header::decode_raw(&mut item).ok()? {
        PayloadView::List(items) if item.is_empty() => Some(items),
        _ => None,
    }
}

/// The items of a list that has exactly `N`.
pub fn tuple<const N: usize>(item: &[u8]) -> Option<[&[u8]; N]> {
    list(item)?.try_into().ok()
}

/// The bytes of a string.
pub fn bytes(mut item: &[u8]) -> Option<&[u8]> {
    Header::decode_bytes(&mut item, false).ok().filter(|_| item.is_empty())
}

/// A number, or an array of bytes.
pub fn value<T: Decodable>(item: &[u8]) -> Option<T> {
    alloy_rlp::decode_exact(item).ok()
}

/// A number of up to 256 bits, big-endian.
pub fn word(item: &[u8]) -> Option<[u8; 32]> {
    let digits = bytes(item).filter(|digits| digits.first() != Some(&0))?;
    let mut word = [0; 32];
    word[32usize.checked_sub(digits.len())?..].copy_from_slice(digits);
    Some(word)
}

/// The list of these encoded items.
pub fn join(items: &[impl AsRef<[u8]>]) -> Vec<u8> {
    let payload_length = items.iter().map(|item| item.as_ref().len()).sum();
    let header = Header { list: true, payload_length };
    let mut encoded = Vec::with_capacity(header.length_with_payload());
    header.encode(&mut encoded);
    items.iter().for_each(|item| encoded.extend_from_slice(item.as_ref()));
    encoded
}

/// The type and the list of an EIP-2718 transaction or receipt. The legacy form is type 0.
pub(crate) fn envelope(encoded: &[u8]) -> Option<(u8, &[u8])> {
    match encoded.split_first()? {
        (&kind @ 0x01..=0x7f, payload) => Some((kind, payload)),
        (0xc0.., _) => Some((0, encoded)),
        _ => None,
    }
}
