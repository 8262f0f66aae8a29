//! Headers, before and after they are sealed.

use crate::{Key, Receipt};
use alloc::vec;
use alloy_primitives::Bloom;
use alloy_rlp::{EMPTY_LIST_CODE, encode};
use mortise_ethereum::{
    Address, Ancestry, BlockId, Header, MAX_ANCESTRY, RawHeader, ReceiptProof, Signature, keccak,
    rlp, trie,
};
use mortise_framework::prelude::*;

/// A header without its seal.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub struct Draft {
    pub parent_hash: Hash,
    pub ommers_hash: Hash,
    pub beneficiary: Address,
    pub transactions: Vec<Vec<u8>>,
    pub receipts: Vec<Receipt>,
    pub difficulty: u128,
    pub number: u64,
    pub gas_used: u64,
    pub timestamp: u64,
    pub extra_data: Vec<u8>,
    pub mix_hash: Hash,
    pub nonce: [u8; 8],
    pub base_fee: Option<u64>,
}

/// A sealed block.
#[derive(Clone, Debug, Default)]
#[allow(missing_docs)]
pub struct Block {
    pub number: u64,
    pub hash: Hash,
    pub timestamp: u64,
    pub step: u64,
    pub header: RawHeader,
    pub receipts: Vec<Vec<u8>>,
}

impl Block {
    /// The gas limit of every block.
    pub const GAS_LIMIT: u64 = 30_000_000;

    /// Its number and hash.
    pub fn id(&self) -> BlockId {
        BlockId { number: self.number, hash: self.hash }
    }

    /// An empty block on top of it, a second later.
    pub fn child(&self) -> Draft {
        Draft {
            parent_hash: self.hash,
            ommers_hash: keccak(&[EMPTY_LIST_CODE]),
            beneficiary: Address::default(),
            transactions: Vec::new(),
            receipts: Vec::new(),
            difficulty: 1,
            number: self.number + 1,
            gas_used: 0,
            timestamp: self.timestamp + 1,
            extra_data: vec![0; 32],
            mix_hash: Hash::default(),
            nonce: [0; 8],
            base_fee: Some(7),
        }
    }

    /// The proof of one of its receipts, for a client that keeps its hash.
    pub fn proof(&self, index: u32) -> ReceiptProof {
        let path = trie::prove(&self.receipts, index).expect("the block has that receipt");
        ReceiptProof { headers: ancestry([self]), index, path }
    }
}

/// The headers of these blocks.
pub fn ancestry<'a>(blocks: impl IntoIterator<Item = &'a Block>) -> Ancestry {
    let headers = Vec::from_iter(blocks.into_iter().map(|block| block.header.clone()));
    Ancestry(headers.try_into().expect("the blocks are few enough"))
}

/// `first` and up to [`MAX_ANCESTRY`] blocks in all, whose headers have this much extra data.
pub fn longest_ancestry(first: Block, count: usize, extra_bytes: usize) -> (Ancestry, BlockId) {
    let child = |parent: &Block| {
        Some(Draft { extra_data: vec![1; extra_bytes], ..parent.child() }.unsealed())
    };
    let blocks =
        Vec::from_iter(core::iter::successors(Some(first), child).take(count.min(MAX_ANCESTRY)));
    (ancestry(&blocks), blocks[blocks.len() - 1].id())
}

impl Draft {
    /// As a chain that has no seals makes it.
    pub fn unsealed(&self) -> Block {
        self.finish(&self.fields(), 0)
    }

    /// With a Clique seal.
    pub fn clique(&self, key: Key) -> Block {
        self.clique_by(|hash| key.sign(hash))
    }

    /// With any signature as its Clique seal.
    pub fn clique_by(&self, sign: impl FnOnce(Hash) -> Signature) -> Block {
        let mut fields = self.fields();
        let seal = sign(keccak(&rlp::join(&fields)));
        fields[Header::EXTRA_DATA] = encode(&[&self.extra_data[..], &seal.0].concat()[..]);
        self.finish(&fields, 0)
    }

    /// With an Aura seal, which lists `empty_steps` on a chain that has them.
    pub fn aura(&self, key: Key, step: u64, empty_steps: Option<&[(Key, u64)]>) -> Block {
        let mut fields = self.fields();
        fields.drain(Header::SEAL..Header::SEAL + 2);
        let bare_hash = keccak(&rlp::join(&fields));
        let empty_step = |&(key, step): &(Key, u64)| {
            let signature =
                key.sign(keccak(&rlp::join(&[encode(step), encode(self.parent_hash.0)])));
            rlp::join(&[encode(signature.0), encode(step)])
        };
        let list =
            empty_steps.map(|steps| rlp::join(&Vec::from_iter(steps.iter().map(empty_step))));
        let signed =
            list.as_ref().map_or(bare_hash, |list| keccak(&[&bare_hash.0[..], list].concat()));
        let seal = [encode(step), encode(key.sign(signed).0)].into_iter().chain(list);
        fields.splice(Header::SEAL..Header::SEAL, seal);
        self.finish(&fields, step)
    }

    fn fields(&self) -> Vec<Vec<u8>> {
        let bloom =
            self.receipts.iter().fold(Bloom::ZERO, |bloom, receipt| bloom | receipt.bloom());
        let mut fields = vec![
            encode(self.parent_hash.0),
            encode(self.ommers_hash.0),
            encode(self.beneficiary),
            encode([0u8; 32]),
            encode(trie::root(&self.transactions).0),
            encode(trie::root(&self.encoded_receipts()).0),
            encode(bloom.0.0),
            encode(self.difficulty),
            encode(self.number),
            encode(Block::GAS_LIMIT),
            encode(self.gas_used),
            encode(self.timestamp),
            encode(&self.extra_data[..]),
            encode(self.mix_hash.0),
            encode(self.nonce),
        ];
        fields.extend(self.base_fee.map(encode));
        fields
    }

    fn encoded_receipts(&self) -> Vec<Vec<u8>> {
        self.receipts.iter().map(Receipt::encoded).collect()
    }

    fn finish(&self, fields: &[Vec<u8>], step: u64) -> Block {
        let header = rlp::join(fields);
        Block {
            number: self.number,
            hash: keccak(&header),
            timestamp: self.timestamp,
            step,
            header: header.try_into().expect("the header is short enough"),
            receipts: self.encoded_receipts(),
        }
    }
}
