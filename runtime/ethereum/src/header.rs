//! An execution header of any fork or engine: thirteen shared fields, then the engine's seal, then
//! whatever later forks have added.

use crate::{Address, keccak, rlp};
use mortise_framework::prelude::*;

/// The longest header that is read. Mainnet's have under 700 bytes.
pub const MAX_HEADER_BYTES: usize = 4096;
const MAX_FIELDS: usize = 40;

/// A header's RLP.
pub type RawHeader = BoundedVec<u8, MAX_HEADER_BYTES>;

/// A block on Ethereum.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct BlockId {
    /// Its height.
    pub number: u64,
    /// The Keccak-256 of its header.
    pub hash: Hash,
}

/// A header, read in place.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct Header<'a> {
    /// The hash of the bytes that it was read from.
    pub hash: Hash,
    pub parent_hash: Hash,
    pub ommers_hash: Hash,
    pub beneficiary: Address,
    pub transactions_root: Hash,
    pub receipts_root: Hash,
    pub logs_bloom: &'a [u8; 256],
    pub difficulty: u128,
    pub number: u64,
    pub gas_limit: u64,
    pub gas_used: u64,
    /// In Unix seconds.
    pub timestamp: u64,
    pub extra_data: &'a [u8],
    /// Every field, still encoded. At least two follow the extra data.
    pub fields: Vec<&'a [u8]>,
}

impl<'a> Header<'a> {
    /// The place of the extra data among the fields.
    pub const EXTRA_DATA: usize = 12;
    /// The place of the seal's first field.
    pub const SEAL: usize = 13;

    /// The header, if `encoded` is one in canonical RLP.
    pub fn read(encoded: &'a [u8]) -> Option<Self> {
        let fields = rlp::list(encoded)?;
        if !(Self::SEAL + 2..=MAX_FIELDS).contains(&fields.len()) {
            return None;
        }
        let hash_at = |index: usize| rlp::value(fields[index]).map(Hash);
        let _state_root = hash_at(3)?;
        Some(Self {
            hash: keccak(encoded),
            parent_hash: hash_at(0)?,
            ommers_hash: hash_at(1)?,
            beneficiary: rlp::value(fields[2])?,
            transactions_root: hash_at(4)?,
            receipts_root: hash_at(5)?,
            logs_bloom: rlp::bytes(fields[6])?.try_into().ok()?,
            difficulty: rlp::value(fields[7])?,
            number: rlp::value(fields[8])?,
            gas_limit: rlp::value(fields[9])?,
            gas_used: rlp::value(fields[10])?,
            timestamp: rlp::value(fields[11])?,
            extra_data: rlp::bytes(fields[Self::EXTRA_DATA])?,
            fields,
        })
    }

    /// Its number and hash.
    pub fn id(&self) -> BlockId {
        BlockId { number: self.number, hash: self.hash }
    }

    /// Whether it names `parent` and has the next number.
    pub fn follows(&self, parent: BlockId) -> bool {
        self.parent_hash == parent.hash && self.number.checked_sub(1) == Some(parent.number)
    }
}
