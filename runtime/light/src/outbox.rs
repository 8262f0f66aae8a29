//! Messages to other chains, and the append-only Keccak tree that commitments carry the root of.

use alloc::vec::Vec;
use codec::{Decode, Encode};
use mortise_host_functions::hashing::keccak_256;
use mortise_primitives::{AccountId, Hash};
use scale_info::TypeInfo;

/// A value of up to 256 bits, big-endian.
pub type Word = [u8; 32];

/// The longest payload.
pub const MAX_PAYLOAD_BYTES: usize = 8_192;
/// The longest path from a leaf to a root.
pub const MAX_PATH: usize = 64;

/// What the destination does with a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
#[non_exhaustive]
pub enum Kind {
    /// It gives the payload to the target.
    #[codec(index = 0)]
    Call,
    /// It pays the target. The payload is a token and an amount, in a word each.
    #[codec(index = 1)]
    Transfer,
}

/// A leaf of the tree.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Message {
    /// A Mortise chain's genesis hash, or the name of a gateway on Ethereum.
    pub destination: Hash,
    /// How many messages the destination was sent before this one.
    pub nonce: u64,
    /// What the destination does with it.
    pub kind: Kind,
    /// Who sent it.
    pub sender: AccountId,
    /// Who gets it. An Ethereum address is in the last 20 bytes.
    pub target: Word,
    /// The gas that the target gets, on Ethereum.
    pub gas_limit: u64,
    /// What the destination pays to whoever delivers it.
    pub fee: Word,
    /// What it says.
    pub payload: Vec<u8>,
}

impl Message {
    /// Its hash in the tree: a double one, so that no bytes are both a leaf and a pair of hashes.
    pub fn leaf(&self) -> Hash {
        let parts: [&[u8]; 9] = [
            b"mortise-message\x01",
            &self.destination.0,
            &self.nonce.to_be_bytes(),
            &self.kind.encode(),
            &self.sender.0,
            &self.target,
            &self.gas_limit.to_be_bytes(),
            &self.fee,
            &self.payload,
        ];
        Hash(keccak_256(&keccak_256(&parts.concat())))
    }

    /// The root to which `path` leads from it.
    pub fn root(&self, path: &[Hash]) -> Hash {
        path.iter().fold(self.leaf(), |node, other| join(node, *other))
    }
}

/// The parent of two nodes. It sorts them, so a path needs no sides.
pub fn join(one: Hash, other: Hash) -> Hash {
    Hash(keccak_256([one.0.min(other.0), one.0.max(other.0)].as_flattened()))
}

/// A number as a word.
pub fn word(number: u128) -> Word {
    let mut word = Word::default();
    word[16..].copy_from_slice(&number.to_be_bytes());
    word
}

/// A word as a number, if it is small enough.
pub fn number(word: &Word) -> Option<u128> {
    let (high, low) = word.split_last_chunk()?;
    high.iter().all(|byte| *byte == 0).then(|| u128::from_be_bytes(*low))
}
