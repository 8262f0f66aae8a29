//! The interface of a light client, and the proofs that it answers.

use crate::{BlockId, Header, RECOVERY_WEIGHT, RawHeader, Receipt, Transaction, trie};
use mortise_framework::prelude::*;

/// The most headers in an [`Ancestry`].
pub const MAX_ANCESTRY: usize = 128;
/// How many numbers [`LightClient::anchor`] tries.
pub const ANCHOR_SEARCH: usize = 16_384;

/// Why a proof is refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
#[allow(missing_docs)]
pub enum ProofError {
    NotStarted,
    Paused,
    /// There is no header, or one is not a header in canonical RLP.
    MalformedHeader,
    /// A header is not the child of the one before it.
    BrokenChain,
    /// The last header is above the last finalized block.
    NotFinal,
    /// Another block was finalized at the last header's height.
    Abandoned,
    /// The client keeps no block at the last header's height.
    UnknownBlock,
    /// The nodes are not the path from the header's root to that index.
    BadTriePath,
    MalformedReceipt,
    /// The transaction failed.
    Reverted,
    /// The receipt is from before Byzantium, and does not say whether the transaction failed.
    NoStatus,
    MalformedTransaction,
    UnknownTransactionType,
}

/// A block's header, then as many of its descendants as it takes to reach a block that the light
/// client keeps. Often that is none.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Ancestry(pub BoundedVec<RawHeader, MAX_ANCESTRY>);

/// Shows that a receipt is in a finalized block.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct ReceiptProof {
    /// The block.
    pub headers: Ancestry,
    /// The place of the transaction in the block.
    pub index: u32,
    /// The path to the receipt.
    pub path: trie::Path,
}

/// Shows that a transaction is in a finalized block.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct TransactionProof {
    /// Its receipt, which shows that it succeeded.
    pub receipt: ReceiptProof,
    /// The path to the transaction.
    pub path: trie::Path,
}

/// The receipt or transaction of a success, in a finalized block.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Proven<T> {
    /// The block.
    pub block: BlockId,
    /// The place of the transaction in the block.
    pub index: u32,
    /// What was proven.
    pub item: T,
}

/// A module that knows which blocks of an Ethereum chain are final.
pub trait LightClient: Sync {
    /// The last finalized block, unless the client is paused or was never started.
    fn finalized(&self) -> Result<BlockId, ProofError>;

    /// The hash of the finalized block with this number, if the client keeps it.
    fn final_hash(&self, number: u64) -> Option<Hash>;

    /// Makes `block` the finalized one, with no proof. For benchmarks.
    #[doc(hidden)]
    fn assume_final(&self, block: BlockId);

    /// The first of `headers`, if it is final.
    fn verify_block<'a>(&self, headers: &'a Ancestry) -> Result<Header<'a>, ProofError> {
        let finalized = self.finalized()?;
        let mut headers = headers.0.iter().map(|header| Header::read(header));
        let first = headers.next().flatten().ok_or(ProofError::MalformedHeader)?;
        let last = headers.try_fold(first.id(), |parent, header| {
            let header = header.ok_or(ProofError::MalformedHeader)?;
            header.follows(parent).then(|| header.id()).ok_or(ProofError::BrokenChain)
        })?;
        ensure!(last.number <= finalized.number, ProofError::NotFinal);
        let hash = self.final_hash(last.number).ok_or(ProofError::UnknownBlock)?;
        ensure!(hash == last.hash, ProofError::Abandoned);
        Ok(first)
    }

    /// The receipt, if it is in a finalized block and its transaction succeeded.
    fn verify_receipt<'a>(
        &self,
        proof: &'a ReceiptProof,
    ) -> Result<Proven<Receipt<'a>>, ProofError> {
        let header = self.verify_block(&proof.headers)?;
        Ok(Proven { block: header.id(), index: proof.index, item: proof.success_in(&header)? })
    }

    /// The transaction, if it is in a finalized block and succeeded.
    fn verify_transaction<'a>(
        &self,
        proof: &'a TransactionProof,
    ) -> Result<Proven<Transaction<'a>>, ProofError> {
        let header = self.verify_block(&proof.receipt.headers)?;
        proof.receipt.success_in(&header)?;
        let index = proof.receipt.index;
        let encoded = trie::verify(header.transactions_root, index, &proof.path);
        let item = Transaction::read(encoded.ok_or(ProofError::BadTriePath)?)?;
        Ok(Proven { block: header.id(), index, item })
    }

    /// A finalized block that the client keeps, at `number` or as little above it as a bounded
    /// search finds: where an [`Ancestry`] should end. It reads too much for use in a call.
    fn anchor(&self, number: u64) -> Result<BlockId, ProofError> {
        let finalized = self.finalized()?;
        ensure!(number <= finalized.number, ProofError::NotFinal);
        let kept = |number| Some(BlockId { number, hash: self.final_hash(number)? });
        Ok((number..finalized.number).take(ANCHOR_SEARCH).find_map(kept).unwrap_or(finalized))
    }
}

impl Ancestry {
    /// The weight of [`LightClient::verify_block`].
    pub fn weight(&self) -> Weight {
        let header = |header: &RawHeader| Weight::micros(4).plus(bytes_weight(header));
        self.0.iter().map(header).sum::<Weight>().plus(Weight::micros(10).reads(4))
    }
}

impl ReceiptProof {
    /// The weight of [`LightClient::verify_receipt`].
    pub fn weight(&self) -> Weight {
        self.headers.weight().plus(path_weight(&self.path))
    }

    fn success_in(&self, header: &Header) -> Result<Receipt<'_>, ProofError> {
        let encoded = trie::verify(header.receipts_root, self.index, &self.path);
        let receipt = Receipt::read(encoded.ok_or(ProofError::BadTriePath)?);
        let receipt = receipt.ok_or(ProofError::MalformedReceipt)?;
        ensure!(receipt.succeeded.ok_or(ProofError::NoStatus)?, ProofError::Reverted);
        Ok(receipt)
    }
}

impl TransactionProof {
    /// The weight of [`LightClient::verify_transaction`].
    pub fn weight(&self) -> Weight {
        self.receipt.weight().plus(path_weight(&self.path)).plus(RECOVERY_WEIGHT)
    }
}

fn path_weight(path: &trie::Path) -> Weight {
    path.iter().map(|node| Weight::micros(5).plus(bytes_weight(node))).sum()
}

/// Hashing and reading, and carrying the bytes in a transaction.
fn bytes_weight(bytes: &[u8]) -> Weight {
    Weight::nanos(30).times(bytes.len() as u64)
}
