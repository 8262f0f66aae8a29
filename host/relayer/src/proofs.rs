//! Makes the proofs of locks, from blocks and receipts that are checked against each other.

use crate::{
    Block, Error, Round,
    deposits::{MODULE, Open, key},
    ethereum::Sighting,
};
use alloy_primitives::Address;
use mortise_ethereum::{
    ANCHOR_SEARCH, Ancestry, BlockId, MAX_ANCESTRY, Receipt, ReceiptProof, trie,
};
use mortise_exchange::{Listing, Locks, MAX_LOCKS, Vault};
use serde_json::json;

/// The arguments of `Exchange.deposit`.
type Deposit = (Vault, Vec<u64>, ReceiptProof);

impl Round<'_> {
    /// The calls that prove these locks, which are in one block.
    pub(crate) async fn deposits_of(
        &self,
        open: &Open,
        locks: &[Sighting],
    ) -> Result<Vec<Deposit>, Error> {
        let block = self.ethereum.block(locks[0].block).await?;
        let receipts = self.ethereum.receipts(&block).await?;
        let mut wanted = Vec::new();
        for locks in locks.chunk_by(|a, b| a.transaction == b.transaction) {
            // A proof of what a provider has made up would be paid for.
            let (index, false_log) =
                (locks[0].transaction, || Error::answer("log", "its receipt lacks it"));
            let receipt = receipts.get(index as usize).and_then(|receipt| Receipt::read(receipt));
            let logs = receipt.filter(|it| it.succeeded == Some(true)).ok_or_else(false_log)?.logs;
            let (real, mut nonces) = (Locks::among(&logs), Vec::new());
            for nonce in locks.iter().map(|lock| lock.nonce) {
                let token = real.find(&open.vault, nonce).map_err(|_| false_log())?.token;
                if !open.listed_only || self.is_listed(&open.vault, token).await? {
                    nonces.push(nonce);
                }
            }
            wanted.extend(nonces.chunks(MAX_LOCKS).map(|nonces| (index, nonces.to_vec())));
        }
        let (places, nonces): (Vec<_>, Vec<_>) = wanted.into_iter().unzip();
        let proofs = self.proofs(open, &block, &receipts, &places).await?;
        Ok(nonces.into_iter().zip(proofs).map(|(nonces, it)| (open.vault, nonces, it)).collect())
    }

    /// A proof for each of these places among a block's receipts.
    pub(crate) async fn proofs(
        &self,
        open: &Open,
        block: &Block,
        receipts: &[Vec<u8>],
        places: &[u32],
    ) -> Result<Vec<ReceiptProof>, Error> {
        if places.is_empty() {
            return Ok(Vec::new());
        }
        let blocks = self.way_to_anchor(open, block.id.number).await?;
        if blocks[0].id != block.id {
            return Err(Error::Diverged(block.id.number));
        }
        let prove = |&index| {
            let path = trie::prove(receipts, index);
            let path = path.ok_or_else(|| Error::answer("receipt", "it is too long to prove"))?;
            Ok(ReceiptProof { headers: ancestry(&blocks), index, path })
        };
        places.iter().map(prove).collect()
    }

    async fn is_listed(&self, vault: &Vault, token: [u8; 20]) -> Result<bool, Error> {
        let keys = [json!([key(vault), Address::new(token)])];
        Ok(self.target.read::<Listing>(MODULE, "Listings", &keys).await?.is_some())
    }

    /// The first block at or above `number` that the light client keeps. It searches in stretches,
    /// and answers the finalized block for one that has none.
    async fn anchor(&self, open: &Open, number: u64) -> Result<BlockId, Error> {
        let mut from = number;
        loop {
            let found: Option<BlockId> =
                self.target.ask("Exchange_anchor", (open.vault, from)).await?;
            let found = found.ok_or_else(|| Error::Paused(open.client.clone()))?;
            from = from.saturating_add(ANCHOR_SEARCH as u64);
            if found.number <= from {
                return Ok(found);
            }
        }
    }

    /// A block and its descendants up to one that the light client keeps. If that is too far for one
    /// proof, nearer ones are pinned first.
    async fn way_to_anchor(&self, open: &Open, number: u64) -> Result<Vec<Block>, Error> {
        let mut anchor = self.anchor(open, number).await?;
        loop {
            let first = number.max(anchor.number.saturating_sub(MAX_ANCESTRY as u64 - 1));
            let blocks = self.ethereum.chain(first..=anchor.number).await?;
            if blocks.last().is_none_or(|last| last.id != anchor) {
                return Err(Error::Diverged(anchor.number));
            }
            if first == number {
                return Ok(blocks);
            }
            self.count(self.target.send(&open.client, "pin", ancestry(&blocks)).await)?;
            anchor = blocks[0].id;
        }
    }
}

fn ancestry(blocks: &[Block]) -> Ancestry {
    let headers = Vec::from_iter(blocks.iter().map(|block| block.header.clone()));
    Ancestry(headers.try_into().expect("no more blocks are fetched than a proof can have"))
}
