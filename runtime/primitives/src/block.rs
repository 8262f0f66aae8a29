//! Blocks and headers, in Substrate's encoding.

use crate::{BlockNumber, Digest, Hash};
use alloc::vec::Vec;
use codec::{Decode, Encode};
use core::fmt;
use scale_info::TypeInfo;

/// What a block's hash covers.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Header {
    /// The hash of the block before.
    pub parent_hash: Hash,
    /// The block's height.
    #[codec(compact)]
    pub number: BlockNumber,
    /// The root of the state after this block.
    pub state_root: Hash,
    /// The root of the block's extrinsics, by index.
    pub extrinsics_root: Hash,
    /// What consensus and light clients need to know.
    pub digest: Digest,
}

impl Header {
    /// The block's hash if the header is sealed, and what its author signs if it is not.
    pub fn hash(&self) -> Hash {
        Hash::of(&self.encode())
    }

    /// The block's hash with its number.
    pub fn id(&self) -> BlockId {
        BlockId { hash: self.hash(), number: self.number }
    }
}

/// A transaction or an inherent, which only the runtime can read.
///
/// This holds the bytes after the length. Its encoding, length included, is what clients send.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Extrinsic(pub Vec<u8>);

impl Extrinsic {
    /// The hash by which clients know it.
    pub fn hash(&self) -> Hash {
        Hash::of(&self.encode())
    }

    /// The `extrinsics_root` of a block with these extrinsics.
    #[cfg(not(mortise_web))]
    pub fn root(extrinsics: &[Self]) -> Hash {
        let encoded = Vec::from_iter(extrinsics.iter().map(Encode::encode));
        Hash(mortise_host_functions::trie::ordered_root(&encoded))
    }
}

/// A header with its body.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Block {
    /// The header.
    pub header: Header,
    /// The inherents, then the transactions.
    pub extrinsics: Vec<Extrinsic>,
}

impl Block {
    /// The most that a block may take when encoded, whatever its runtime allows.
    pub const MAX_BYTES: usize = 16 << 20;

    /// Decodes a block from outside. An empty extrinsic takes one byte encoded and 24 in memory, so
    /// the memory has a limit of its own, which any block of real transactions is far within.
    pub fn decode_untrusted(input: &mut &[u8]) -> Result<Self, codec::Error> {
        Self::decode(&mut codec::MemTrackingInput::new(input, 4 * Self::MAX_BYTES))
    }
}

/// A block's hash with its number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Encode, Decode, TypeInfo)]
pub struct BlockId {
    /// The hash of the sealed header.
    pub hash: Hash,
    /// The height.
    pub number: BlockNumber,
}

impl fmt::Display for BlockId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "#{} ({:#})", self.number, self.hash)
    }
}
