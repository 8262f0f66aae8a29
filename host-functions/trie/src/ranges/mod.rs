//! Proofs of everything under a prefix, by which a state is copied in pieces.
//!
//! A proof lists keys with their values, and in place of each subtree that it leaves out, that
//! subtree's Merkle value. Hashing the list as a trie gives the hash of the range only if no key was
//! omitted, added or altered. What was left out is then a range with a known hash, to be proven next.

mod estimate;
mod prove;
mod verify;

use codec::{Decode, Encode, Input};
pub use verify::{Difference, ProvenRange, RangeError};

use crate::nibbles::Path;
use crate::{Hash, MAX_KEY_BYTES};

/// A proof holds a longer value by its hash.
pub const MAX_PROVEN_VALUE_BYTES: usize = 32 << 10;

/// The nibbles that the keys of a range start with. The default has none, and is the whole state.
/// Prefixes sort as their ranges do, and before those within them.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Encode)]
pub struct Prefix {
    bytes: Vec<u8>,
    /// Whether the last byte's low half is padding, which is zero.
    odd: bool,
}

impl Decode for Prefix {
    fn decode<I: Input>(input: &mut I) -> Result<Self, codec::Error> {
        let (bytes, odd) = <(Vec<u8>, bool)>::decode(input)?;
        let padded = !odd || bytes.last().is_some_and(|last| last & 0xf == 0);
        if padded && bytes.len() <= MAX_KEY_BYTES {
            Ok(Self { bytes, odd })
        } else {
            Err("no key has this prefix".into())
        }
    }
}

impl Prefix {
    fn child(parent: Path<'_>, nibble: u8) -> Self {
        let odd = parent.len.is_multiple_of(2);
        let last = if odd { nibble << 4 } else { parent.at(parent.len - 1) << 4 | nibble };
        Self { bytes: [parent.whole_bytes(), &[last]].concat(), odd }
    }

    fn path(&self) -> Path<'_> {
        Path { bytes: &self.bytes, len: self.bytes.len() * 2 - usize::from(self.odd) }
    }

    fn covers(&self, path: Path<'_>) -> bool {
        self.path().common(path).len == self.path().len
    }

    /// The least key above the range, if there is any.
    fn end(&self) -> Option<Vec<u8>> {
        let mut end = self.bytes.clone();
        if self.odd {
            *end.last_mut()? |= 0xf;
        }
        while end.pop_if(|last| *last == 0xff).is_some() {}
        *end.last_mut()? += 1;
        Some(end)
    }
}

/// What somebody says is in a range, in order.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct RangeProof(pub(crate) Vec<Item>);

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub(crate) enum Item {
    #[codec(index = 1)]
    Entry { key: Vec<u8>, value: Vec<u8> },
    #[codec(index = 2)]
    Large { key: Vec<u8>, hash: Hash },
    #[codec(index = 3)]
    Gap { prefix: Prefix, merkle: Vec<u8> },
}

impl RangeProof {
    /// The bytes of its items, and [`MAX_PROVEN_VALUE_BYTES`] for each value that it only names.
    pub fn weight(&self) -> usize {
        self.0.iter().map(Item::weight).sum()
    }

    /// Whether it leaves any subtree out.
    pub fn has_gaps(&self) -> bool {
        self.0.iter().any(|item| matches!(item, Item::Gap { .. }))
    }
}

impl Item {
    fn weight(&self) -> usize {
        let named = if matches!(self, Self::Large { .. }) { MAX_PROVEN_VALUE_BYTES } else { 0 };
        self.encoded_size() + named
    }

    fn path(&self) -> Path<'_> {
        match self {
            Self::Entry { key, .. } | Self::Large { key, .. } => Path::of(key),
            Self::Gap { prefix, .. } => prefix.path(),
        }
    }
}
