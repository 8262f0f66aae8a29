//! The tries of a block's receipts and transactions, which are keyed by the RLP of an index.

use crate::{keccak, rlp};
use alloy_rlp::Decodable;
use alloy_trie::{
    HashBuilder, Nibbles,
    nodes::{RlpNode, TrieNode},
    proof::ProofRetainer,
    root::ordered_trie_root_encoded,
};
use mortise_framework::prelude::*;

/// An index has a key of at most ten nibbles, and each node but the leaf takes one or more.
pub const MAX_NODES: usize = 11;
/// The longest receipt or transaction, or node that holds one.
pub const MAX_ITEM_BYTES: usize = 4 << 20;

/// The nodes from a root down to a leaf, without those that lie inside their parent. Each item has
/// exactly one.
pub type Path = BoundedVec<BoundedVec<u8, MAX_ITEM_BYTES>, MAX_NODES>;

fn key(index: u32) -> Nibbles {
    Nibbles::unpack(alloy_rlp::encode(index))
}

/// The root of the trie of these encoded items.
pub fn root(items: &[impl AsRef<[u8]>]) -> Hash {
    Hash(ordered_trie_root_encoded(items).0)
}

/// The path to one of these encoded items, if there is one with that index.
pub fn prove(items: &[impl AsRef<[u8]>], index: u32) -> Option<Path> {
    items.get(index as usize)?;
    let mut leaves: Vec<_> = (0..).map(key).zip(items).collect();
    leaves.sort_by_key(|(key, _)| *key);
    let retainer = ProofRetainer::new(alloc::vec![key(index)]);
    let mut builder = HashBuilder::default().with_proof_retainer(retainer);
    leaves.into_iter().for_each(|(key, item)| builder.add_leaf(key, item.as_ref()));
    builder.root();
    let mut path = Path::default();
    for (position, node) in builder.take_proof_nodes().into_nodes_sorted() {
        if position.is_empty() || node.len() >= 32 {
            path.try_push(node.to_vec().try_into().ok()?).ok()?;
        }
    }
    Some(path)
}

/// The item at `index`, if `path` leads to it from `root`.
///
/// This is not `alloy_trie::proof::verify_proof`, which must be given the item a second time and
/// would hash in wasm what the host hashes faster.
pub fn verify(root: Hash, index: u32, path: &Path) -> Option<&[u8]> {
    let mut rest = key(index);
    let mut nodes = path.iter().map(|node| &node[..]);
    let mut node = nodes.next().filter(|node| keccak(node) == root)?;
    loop {
        // The decoder copies, so the references are taken from the fields themselves.
        let fields = rlp::list(node)?;
        let child = match TrieNode::decode(&mut &node[..]).ok()? {
            TrieNode::Leaf(leaf) if leaf.key == rest && nodes.len() == 0 => {
                return rlp::bytes(fields.get(1)?);
            }
            TrieNode::Extension(extension) if rest.starts_with(&extension.key) => {
                rest = rest.slice(extension.key.len()..);
                *fields.get(1)?
            }
            TrieNode::Branch(_) => {
                let nibble = rest.first()?;
                rest = rest.slice(1..);
                *fields.get(usize::from(nibble))?
            }
            _ => return None,
        };
        node = match RlpNode::from_raw(child)?.as_hash() {
            Some(hash) => nodes.next().filter(|node| keccak(node).0 == hash.0)?,
            None => child,
        };
    }
}
