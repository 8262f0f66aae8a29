//! What a seal key signs besides blocks. A message binds its kind and its chain, and is longer than
//! the bare hash that seals a block, so none can pass for another.

use crate::Hash;
use alloc::vec::Vec;
use codec::Encode;

#[derive(Clone, Copy, Debug, Encode)]
#[allow(missing_docs)]
pub enum StatementKind {
    Address = 1,
    Consensus = 2,
    ChainKeyPost = 3,
    ParachainVote = 4,
    Collation = 5,
}

impl StatementKind {
    /// What is signed for `content`.
    pub fn message(self, genesis: Hash, content: impl Encode) -> Vec<u8> {
        (b"mortise-statement", genesis, self, content).encode()
    }
}
