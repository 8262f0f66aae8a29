//! Checking a read proof, in time linear in the proof and the key. It never recurses.

use crate::nibbles::Path;
use crate::node::{self, Node, NodeValue};
use crate::{Hash, blake2_256};
use alloc::{collections::BTreeMap, vec::Vec};

/// Why a proof shows neither a value nor its absence.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ProofError {
    /// The proof lacks a node or value on the way to the key.
    #[error("the proof lacks a node or value on the way to the key")]
    Incomplete,
    /// A node on the way to the key does not decode.
    #[error("a node on the way to the key does not decode")]
    Malformed,
}

/// What `proof` shows under `key` in the state with this `root`: its value, or that it has none.
pub fn read_proof(
    root: &Hash,
    proof: &[Vec<u8>],
    key: &[u8],
) -> Result<Option<Vec<u8>>, ProofError> {
    // As in Substrate, everybody knows the empty node.
    let items = proof.iter().map(Vec::as_slice).chain([node::EMPTY]);
    let items: BTreeMap<Hash, &[u8]> = items.map(|item| (blake2_256(item), item)).collect();
    let item = |hash: &Hash| items.get(hash).copied().ok_or(ProofError::Incomplete);

    let key = Path::of(key);
    let (mut encoded, mut depth) = (item(root)?, 0);
    loop {
        let node = Node::decode(encoded).ok_or(ProofError::Malformed)?;
        let Some(end) = node.follow(key, depth) else { return Ok(None) };
        if end == key.len {
            return Ok(match node.value {
                Some(NodeValue::Inline(value)) => Some(value.to_vec()),
                Some(NodeValue::Hashed(hash)) => Some(item(&hash)?.to_vec()),
                None => None,
            });
        }
        let Some(child) = node.children[usize::from(key.at(end))] else { return Ok(None) };
        (encoded, depth) = (child.try_into().map_or(Ok(child), item)?, end + 1);
    }
}
