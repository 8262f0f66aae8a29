//! Hashing a trie that is given as a sorted list of keys and values.
//!
//! Keys may have any length, so nothing recurses over them. Memory is one unfinished node for each
//! level.

use codec::{Compact, Encode};
use mortise_crypto::hashing::blake2_256;
use rayon::prelude::*;

use crate::nibbles::Path;
use crate::node::{self, Merkle, NodeValue};
use crate::workers::WORKERS;
use crate::{Hash, lanes};

/// Fewer values than this are hashed sooner than another thread wakes.
const PARALLEL_VALUES: usize = 256;

/// A key with its value.
pub(crate) trait Leaf {
    fn key(&self) -> Path<'_>;
    fn value(&self) -> NodeValue<'_>;

    /// The Merkle value of the subtree that it stands for, if it is not a key. Its path must then
    /// end one nibble below a branch.
    fn merkle(&self) -> Option<&[u8]> {
        None
    }
}

impl<K: AsRef<[u8]>> Leaf for (K, NodeValue<'_>) {
    fn key(&self) -> Path<'_> {
        Path::of(self.0.as_ref())
    }

    fn value(&self) -> NodeValue<'_> {
        self.1
    }
}

/// The root of these keys and values. Of two equal keys the later counts.
pub fn root(entries: Vec<(Vec<u8>, Vec<u8>)>) -> Hash {
    let (keys, values): (Vec<_>, Vec<_>) = entries.into_iter().unzip();
    root_of(keys.into_iter(), hashed(&values))
}

/// The root of these values, each under its compact-encoded index.
pub fn ordered_root(values: &[impl AsRef<[u8]> + Sync]) -> Hash {
    ordered_root_of(hashed(values))
}

/// As [`root`], or without `keys` as [`ordered_root`], but on the caller's thread alone.
pub fn root_in_place(keys: Option<Vec<Vec<u8>>>, values: &[Vec<u8>]) -> Hash {
    let values = values.chunks(PARALLEL_VALUES).flat_map(hashed_together).collect();
    match keys {
        Some(keys) => root_of(keys.into_iter(), values),
        None => ordered_root_of(values),
    }
}

fn hashed<V: AsRef<[u8]> + Sync>(values: &[V]) -> Vec<NodeValue<'_>> {
    if values.len() < 2 * PARALLEL_VALUES {
        return hashed_together(values);
    }
    WORKERS.install(|| values.par_chunks(PARALLEL_VALUES).flat_map_iter(hashed_together).collect())
}

fn hashed_together<V: AsRef<[u8]>>(values: &[V]) -> Vec<NodeValue<'_>> {
    lanes::values(values.iter().map(V::as_ref))
}

/// A compact-encoded index. No such key starts with another, so the padding orders nothing.
struct IndexKey {
    padded: [u8; 16],
    len: usize,
}

impl IndexKey {
    fn of(index: u64) -> Self {
        Compact(index).using_encoded(|key| {
            let mut padded = [0; 16];
            padded[..key.len()].copy_from_slice(key);
            Self { padded, len: key.len() }
        })
    }
}

impl AsRef<[u8]> for IndexKey {
    fn as_ref(&self) -> &[u8] {
        &self.padded[..self.len]
    }
}

fn ordered_root_of(values: Vec<NodeValue>) -> Hash {
    let mut leaves: Vec<_> = (0..).map(IndexKey::of).zip(values).collect();
    leaves.sort_unstable_by_key(|(key, _)| u128::from_be_bytes(key.padded));
    root_hash(lanes::merkles(&[(&leaves[..], 0)])[0].as_slice())
}

/// A root is a hash even where the top node is short enough to be its own Merkle value.
pub(crate) fn root_hash(merkle: &[u8]) -> Hash {
    merkle.try_into().unwrap_or_else(|_| blake2_256(merkle))
}

fn root_of(keys: impl Iterator<Item = Vec<u8>>, values: Vec<NodeValue>) -> Hash {
    let mut leaves: Vec<_> = keys.zip(values).collect();
    // The sort is stable and `dedup` keeps the first, so reversing makes the last one count.
    leaves.reverse();
    leaves.sort_by(|a, b| a.0.cmp(&b.0));
    leaves.dedup_by(|a, b| a.0 == b.0);
    let mut top = Vec::new();
    encode(&mut top, &leaves, 0, |_, _| {});
    blake2_256(&top)
}

/// A node whose children are still being written.
pub(crate) struct Open<'a, L> {
    /// Where its encoding starts in the buffer.
    start: usize,
    /// The nibbles above its partial key.
    position: Path<'a>,
    /// The nibble at which its children differ.
    split: usize,
    unwritten: &'a [L],
}

impl<'a, L: Leaf> Open<'a, L> {
    /// The leaves of each child, with the number of nibbles above it.
    pub(crate) fn children(self) -> impl Iterator<Item = (&'a [L], usize)> {
        let Self { split, unwritten, .. } = self;
        let groups = unwritten.chunk_by(move |a, b| a.key().at(split) == b.key().at(split));
        groups.map(move |group| (group, split + 1))
    }
}

/// Appends to `out` the top node of `leaves`, which are sorted, distinct and share `depth` nibbles.
/// `visit` sees the position and encoding of every node below that one.
pub(crate) fn encode<L: Leaf>(
    out: &mut Vec<u8>,
    leaves: &[L],
    depth: usize,
    mut visit: impl FnMut(Path<'_>, &[u8]),
) {
    if leaves.is_empty() {
        return out.extend_from_slice(node::EMPTY);
    }
    let mut ancestors = Vec::new();
    let mut node = open(out, leaves, depth);
    loop {
        if let Some(first) = node.unwritten.first() {
            let nibble = first.key().at(node.split);
            let count = node.unwritten.partition_point(|leaf| leaf.key().at(node.split) == nibble);
            let (group, rest) = node.unwritten.split_at(count);
            if let (1, Some(merkle)) = (count, first.merkle()) {
                node::write_child(out, merkle);
                node.unwritten = rest;
                continue;
            }
            let child = open(out, group, node.split + 1);
            ancestors.push(Open { unwritten: rest, ..node });
            node = child;
        } else if let Some(parent) = ancestors.pop() {
            visit(node.position, &out[node.start..]);
            let merkle = Merkle::of(&out[node.start..]);
            out.truncate(node.start);
            node::write_child(out, merkle.as_slice());
            node = parent;
        } else {
            return;
        }
    }
}

/// Appends the top node of `leaves`, all but its children.
pub(crate) fn open<'a, L: Leaf>(out: &mut Vec<u8>, leaves: &'a [L], depth: usize) -> Open<'a, L> {
    let first = &leaves[0];
    let path = first.key().common(leaves[leaves.len() - 1].key());
    let value = (first.key().len == path.len).then(|| first.value());
    let below = &leaves[usize::from(value.is_some())..];
    let bitmap = below.iter().fold(0, |bitmap, leaf| bitmap | 1 << leaf.key().at(path.len));
    let start = out.len();
    node::write_head(out, path, depth, bitmap, value);
    Open { start, position: Path { len: depth, ..path }, split: path.len, unwritten: below }
}
