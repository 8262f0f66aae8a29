//! Checking a range proof, and comparing what it proves with a state. Neither recurses.

use mortise_crypto::hashing::blake2_256;

use super::{Item, Prefix, RangeProof};
use crate::entries::{self, Leaf};
use crate::nibbles::Path;
use crate::node::NodeValue;
use crate::trie::successor;
use crate::{Hash, MAX_KEY_BYTES, ReadError, Trie};

/// Why a range proof proves nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RangeError {
    /// An item is not under the prefix, or its key is too long.
    #[error("a key is outside the range")]
    Outside,
    /// The items do not ascend.
    #[error("the keys are out of order")]
    Order,
    /// A gap is not the child of a branch, or has no Merkle value.
    #[error("a gap is not where a subtree can be")]
    Gap,
    /// The items are not those of the range.
    #[error("the keys and values have another hash than the range")]
    Hash,
}

/// What a range is known to hold.
pub struct ProvenRange {
    prefix: Prefix,
    items: Vec<Item>,
}

/// A part of a proven range in which a state differs, and which the proof does not hold.
#[derive(Debug, PartialEq, Eq)]
pub enum Difference {
    /// A smaller range.
    Range {
        /// Where it is.
        prefix: Prefix,
        /// What its proof must hash to.
        hash: Hash,
        /// Whether the state has no key in it at all.
        absent: bool,
    },
    /// One large value.
    Value {
        /// Its key.
        key: Vec<u8>,
        /// Its Blake2-256.
        hash: Hash,
    },
}

impl Leaf for Item {
    fn key(&self) -> Path<'_> {
        self.path()
    }

    fn value(&self) -> NodeValue<'_> {
        match self {
            Self::Entry { value, .. } => NodeValue::of(value),
            Self::Large { hash, .. } => NodeValue::Hashed(*hash),
            Self::Gap { .. } => unreachable!("a gap was checked to be the child of a branch"),
        }
    }

    fn merkle(&self) -> Option<&[u8]> {
        match self {
            Self::Gap { merkle, .. } => Some(merkle),
            _ => None,
        }
    }
}

impl RangeProof {
    /// Checks it against the hash of the range: the state root, or that of a [`Difference`].
    pub fn verify(self, prefix: Prefix, hash: &Hash) -> Result<ProvenRange, RangeError> {
        let items = self.0;
        let inside = |path: Path<'_>| prefix.covers(path) && path.bytes.len() <= MAX_KEY_BYTES;
        if !items.iter().map(Item::path).all(inside) {
            return Err(RangeError::Outside);
        }
        if !items.is_sorted_by(|a, b| order(a.path()) < order(b.path())) {
            return Err(RangeError::Order);
        }
        for (index, item) in items.iter().enumerate() {
            let Some(merkle) = item.merkle() else { continue };
            let neighbours = items[..index].last().into_iter().chain(items.get(index + 1));
            let branch = neighbours.map(|other| item.path().common(other.path()).len).max();
            let placed = branch.is_some_and(|branch| branch + 1 == item.path().len);
            if !placed || !(1..=size_of::<Hash>()).contains(&merkle.len()) {
                return Err(RangeError::Gap);
            }
        }
        let mut top = Vec::new();
        entries::encode(&mut top, &items, prefix.path().len, |_, _| {});
        if blake2_256(&top) != *hash {
            return Err(RangeError::Hash);
        }
        Ok(ProvenRange { prefix, items })
    }
}

/// Padding is zero, so this sorts paths by their nibbles.
fn order(path: Path<'_>) -> (&[u8], usize) {
    (path.bytes, path.len)
}

impl ProvenRange {
    /// The keys whose values the proof holds.
    pub fn entries(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        self.items.iter().filter_map(|item| match item {
            Item::Entry { key, value } => Some((&key[..], &value[..])),
            _ => None,
        })
    }

    /// The first `limit` keys of `state` that the range is proven not to have.
    pub fn surplus(&self, state: &Trie, limit: usize) -> Result<Vec<Vec<u8>>, ReadError> {
        let (mut surplus, mut from) = (Vec::new(), Some(self.prefix.bytes.clone()));
        while surplus.len() < limit
            && let Some(key) = from.map(|from| state.seek(&from)).transpose()?.flatten()
            && self.prefix.covers(Path::of(&key))
        {
            let path = Path::of(&key);
            let passed = self.items.partition_point(|item| order(item.path()) <= order(path));
            from = Some(successor(&key));
            match self.items[..passed].last() {
                Some(Item::Gap { prefix, .. }) if prefix.covers(path) => from = prefix.end(),
                Some(item) if order(item.path()) == order(path) => {}
                _ => surplus.push(key),
            }
        }
        Ok(surplus)
    }

    /// What `state` still lacks of the range once it has the entries, and not the surplus.
    pub fn differences(&self, state: &Trie) -> Result<Vec<Difference>, ReadError> {
        let mut differences = Vec::new();
        for item in &self.items {
            match item {
                Item::Entry { .. } => {}
                &Item::Large { ref key, hash } => {
                    if state.value_hash(key)? != Some(hash) {
                        differences.push(Difference::Value { key: key.clone(), hash });
                    }
                }
                Item::Gap { prefix, merkle } => {
                    let hash = merkle[..].try_into().unwrap_or_else(|_| blake2_256(merkle));
                    let held = state.range_hash(prefix)?;
                    if held != Some(hash) {
                        let (prefix, absent) = (prefix.clone(), held.is_none());
                        differences.push(Difference::Range { prefix, hash, absent });
                    }
                }
            }
        }
        Ok(differences)
    }
}
