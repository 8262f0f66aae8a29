//! Hashing many nodes and values at once, one in each lane of the processor's vectors.
//!
//! A node needs its children's hashes, so tries are hashed a level at a time, side by side.

use mortise_crypto::blake2_each;

use crate::Hash;
use crate::entries::{self, Leaf};
use crate::node::{self, MAX_INLINE_VALUE_BYTES, Merkle, NodeValue};

/// Enough to keep the lanes full, and few enough to stay in the processor's cache.
const TOGETHER: usize = 256;
/// What a node takes without its children, if it is the leaf of an account.
pub(crate) const HEAD_BYTES: usize = 80;
/// What a child takes in its parent, if it is named by its hash.
pub(crate) const CHILD_BYTES: usize = 1 + size_of::<Hash>();

/// `short` of each input under `least_hashed` bytes, and `hashed` of the hash of each other.
fn map<'a, T>(
    inputs: impl Iterator<Item = &'a [u8]> + Clone,
    least_hashed: usize,
    short: impl Fn(&'a [u8]) -> T,
    hashed: impl Fn(Hash) -> T,
) -> Vec<T> {
    let is_hashed = |input: &&[u8]| input.len() >= least_hashed;
    let mut hashes = blake2_each(inputs.clone().filter(is_hashed)).into_iter();
    let mut next = || hashes.next().expect("each long input was hashed");
    inputs.map(|input| if is_hashed(&input) { hashed(next()) } else { short(input) }).collect()
}

/// [`NodeValue::of`] each.
pub(crate) fn values<'a>(values: impl Iterator<Item = &'a [u8]> + Clone) -> Vec<NodeValue<'a>> {
    map(values, MAX_INLINE_VALUE_BYTES + 1, NodeValue::Inline, NodeValue::Hashed)
}

/// Encoded nodes, end to end.
pub(crate) struct Nodes {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Nodes {
    /// With room for `count` nodes of `bytes` in all. Growing would copy them to memory that is cold.
    pub(crate) fn with_capacity(count: usize, bytes: usize) -> Self {
        Self { bytes: Vec::with_capacity(bytes), ends: Vec::with_capacity(count) }
    }

    /// Adds the node that `encode` appends.
    pub(crate) fn push<T>(&mut self, encode: impl FnOnce(&mut Vec<u8>) -> T) -> T {
        let outcome = encode(&mut self.bytes);
        self.ends.push(self.bytes.len());
        outcome
    }

    fn iter(&self) -> impl Iterator<Item = &[u8]> + Clone {
        let start = |index: usize| index.checked_sub(1).map_or(0, |before| self.ends[before]);
        (0..self.ends.len()).map(move |index| &self.bytes[start(index)..self.ends[index]])
    }

    /// [`Merkle::of`] each.
    pub(crate) fn merkles(&self) -> Vec<Merkle> {
        map(self.iter(), size_of::<Hash>(), Merkle::of, Merkle::hashed)
    }
}

/// The Merkle value of each list of sorted, distinct keys, below as many nibbles as it names.
///
/// It recurses for each level, so the lists or their keys must be short.
pub(crate) fn merkles<L: Leaf>(subtrees: &[(&[L], usize)]) -> Vec<Merkle> {
    let mut all = Vec::with_capacity(subtrees.len());
    for subtrees in subtrees.chunks(TOGETHER) {
        let mut heads = Nodes::with_capacity(subtrees.len(), subtrees.len() * HEAD_BYTES);
        let mut below = Vec::with_capacity(2 * subtrees.len());
        let mut child_counts = Vec::with_capacity(subtrees.len());
        for &(leaves, depth) in subtrees {
            let before = below.len();
            if leaves.is_empty() {
                heads.push(|out| out.extend_from_slice(node::EMPTY));
            } else {
                below.extend(heads.push(|out| entries::open(out, leaves, depth)).children());
            }
            child_counts.push(below.len() - before);
        }
        if below.is_empty() {
            all.extend(heads.merkles());
            continue;
        }
        let mut children = merkles(&below).into_iter();
        let bytes = heads.bytes.len() + below.len() * CHILD_BYTES;
        let mut nodes = Nodes::with_capacity(subtrees.len(), bytes);
        for (head, count) in heads.iter().zip(child_counts) {
            nodes.push(|out| {
                out.extend_from_slice(head);
                children.by_ref().take(count).for_each(|it| node::write_child(out, it.as_slice()));
            });
        }
        all.extend(nodes.merkles());
    }
    all
}
