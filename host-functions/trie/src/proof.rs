//! Read proofs in Substrate's form: the set of nodes and values that a lookup hashes its way
//! through. Checking one takes time linear in the proof and the key, and never recurses.

use std::collections::BTreeSet;

use foldhash::HashMap;
use mortise_crypto::hashing::blake2_256;

use crate::nibbles::Path;
use crate::node::{self, MAX_INLINE_VALUE_BYTES, Node, NodeValue};
use crate::page::Link;
use crate::{Hash, ReadError, Trie, entries};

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

impl Trie {
    /// A proof of the value, or the absence, of each of `keys`: sorted, with no item twice.
    pub fn prove(&self, keys: &[Vec<u8>]) -> Result<Vec<Vec<u8>>, ReadError> {
        let mut proof = BTreeSet::new();
        for key in keys {
            let mut record = |position: Path<'_>, node: &[u8]| {
                // A short node is part of its parent.
                let hashed = node.len() >= size_of::<Hash>() || position.len == 0;
                if hashed && position.common(Path::of(key)).len == position.len {
                    proof.insert(node.to_vec());
                }
            };
            let value = self.descend(key, |link, depth| {
                let mut node = Vec::new();
                match link {
                    Link::Page(id) => self.page(id, depth)?.encode(&mut node, depth)?,
                    Link::Pack(pack) => {
                        entries::encode(&mut node, &pack.entries()?, depth, &mut record)
                    }
                }
                record(Path { bytes: key, len: depth }, &node);
                Ok(())
            })?;
            let value = value.map(|value| self.load(value)).transpose()?;
            proof.extend(
                value.filter(|value| value.len() > MAX_INLINE_VALUE_BYTES).map(|v| v.to_vec()),
            );
        }
        Ok(proof.into_iter().collect())
    }
}

/// What `proof` shows under `key` in the state with this `root`: its value, or that it has none.
pub fn read_proof(
    root: &Hash,
    proof: &[Vec<u8>],
    key: &[u8],
) -> Result<Option<Vec<u8>>, ProofError> {
    // As in Substrate, everybody knows the empty node.
    let items = proof.iter().map(Vec::as_slice).chain([node::EMPTY]);
    let items: HashMap<Hash, &[u8]> = items.map(|item| (blake2_256(item), item)).collect();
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
