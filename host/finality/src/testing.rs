//! Made-up sessions and blocks, for tests of the parts that need no chain.

use mortise_primitives::{BlockId, BlockNumber, Hash, Session, Validator};

/// Session 0, of blocks 1 to 100. Validator `n` has keys full of `n`.
pub(crate) fn session(size: u8) -> Session {
    let validators = (0..size).map(|n| Validator { seal: [n; 32], bls: [n; 48] }).collect();
    Session { id: 0, first_block: 1, last_block: 100, slot_millis: 250, protocol: 1, validators }
}

pub(crate) fn block(fork: u8, number: BlockNumber) -> BlockId {
    let mut hash = [fork; 32];
    hash[..4].copy_from_slice(&number.to_le_bytes());
    BlockId { hash: Hash(hash), number }
}
