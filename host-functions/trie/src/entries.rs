//! Hashing a trie that is given as a sorted list of keys and values.
//!
//! Nothing recurses, so keys may have any length. Memory is one unfinished node for each level.

use codec::{Compact, Encode};
use mortise_crypto::hashing::blake2_256;
use rayon::prelude::*;

use crate::Hash;
use crate::nibbles::Path;
use crate::node::{self, Merkle, NodeValue};
use crate::workers::WORKERS;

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

impl Leaf for (Vec<u8>, NodeValue<'_>) {
    fn key(&self) -> Path<'_> {
        Path::of(&self.0)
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
    root_of(index_keys(), hashed(values))
}

/// As [`root`], or without `keys` as [`ordered_root`], but on the caller's thread alone.
pub fn root_in_place(keys: Option<Vec<Vec<u8>>>, values: &[Vec<u8>]) -> Hash {
    let values = values.iter().map(|value| NodeValue::of(value)).collect();
    match keys {
        Some(keys) => root_of(keys.into_iter(), values),
        None => root_of(index_keys(), values),
    }
}

fn index_keys() -> impl Iterator<Item = Vec<u8>> {
    (0u64..).map(|index| Compact(index).encode())
}

fn hashed<V: AsRef<[u8]> + Sync>(values: &[V]) -> Vec<NodeValue<'_>> {
    if values.len() < PARALLEL_VALUES {
        values.iter().map(|value| NodeValue::of(value.as_ref())).collect()
    } else {
        WORKERS.install(|| values.par_iter().map(|value| NodeValue::of(value.as_ref())).collect())
    }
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
struct Open<'a, L> {
    /// Where its encoding starts in the buffer.
    start: usize,
    /// The nibbles above its partial key.
    position: Path<'a>,
    /// The nibble at which its children differ.
    split: usize,
    unwritten: &'a [L],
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

fn open<'a, L: Leaf>(out: &mut Vec<u8>, leaves: &'a [L], depth: usize) -> Open<'a, L> {
    let first = &leaves[0];
    let path = first.key().common(leaves[leaves.len() - 1].key());
    let value = (first.key().len == path.len).then(|| first.value());
    let below = &leaves[usize::from(value.is_some())..];
    let bitmap = below.iter().fold(0, |bitmap, leaf| bitmap | 1 << leaf.key().at(path.len));
    let start = out.len();
    node::write_head(out, path, depth, bitmap, value);
    Open { start, position: Path { len: depth, ..path }, split: path.len, unwritten: below }
}
