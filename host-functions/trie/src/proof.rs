//! Read proofs in Substrate's form: the set of nodes and values that a lookup hashes its way through.

use std::collections::BTreeSet;

use crate::nibbles::Path;
use crate::node::MAX_INLINE_VALUE_BYTES;
use crate::slot::Link;
use crate::{Hash, ReadError, Trie, entries};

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
