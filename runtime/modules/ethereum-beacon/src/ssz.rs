//! The part of SSZ that a light client needs: roots and Merkle branches.

use mortise_framework::{host::hashing::sha2_256, prelude::*};

/// The siblings on the way from a leaf up to a root.
pub type MerkleBranch = BoundedVec<Hash, 32>;

/// The root of two subtrees.
pub fn pair(left: Hash, right: Hash) -> Hash {
    Hash(sha2_256([left.0, right.0].as_flattened()))
}

/// Up to 32 bytes, padded with zeros.
pub fn chunk(bytes: &[u8]) -> Hash {
    let mut chunk = Hash::default();
    chunk.0.iter_mut().zip(bytes).for_each(|(to, byte)| *to = *byte);
    chunk
}

/// The root of a `uint64`.
pub fn number(value: u64) -> Hash {
    chunk(&value.to_le_bytes())
}

/// The root of a vector or container, from those of its items.
pub fn merkleize(items: Vec<Hash>) -> Hash {
    layers(items).last().map_or_else(Hash::default, |top| top[0])
}

/// The branch of one of the items of a vector or container.
pub fn branch(items: Vec<Hash>, place: usize) -> Vec<Hash> {
    let sibling = |(level, layer): (usize, Vec<Hash>)| layer.get((place >> level) ^ 1).copied();
    layers(items).enumerate().filter_map(sibling).collect()
}

fn layers(mut items: Vec<Hash>) -> impl Iterator<Item = Vec<Hash>> {
    items.resize(items.len().next_power_of_two(), Hash::default());
    core::iter::successors(Some(items), |layer| {
        (layer.len() > 1).then(|| layer.chunks(2).map(|two| pair(two[0], two[1])).collect())
    })
}

/// Whether `leaf` is at the generalized index `index` under `root`.
pub fn proves(branch: &[Hash], leaf: Hash, index: u32, root: Hash) -> bool {
    let climb = |node, (level, sibling): (u32, &Hash)| match (index >> level) & 1 {
        0 => pair(node, *sibling),
        _ => pair(*sibling, node),
    };
    index.checked_ilog2() == Some(branch.len() as u32)
        && (0..).zip(branch).fold(leaf, climb) == root
}
