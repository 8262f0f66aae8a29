//! Making blocks final. Nobody hears of it until the justification is on disk.

use crate::{Chain, ChainError, ChainEvent, FinalizeError, Proof, stored::block_id};
use codec::{DecodeAll, Encode};
use mortise_primitives::{BlockId, Commitment, Hash, Justification};

impl Chain {
    /// Finalizes a block and its ancestors, and drops every other fork.
    ///
    /// The block must be in the session that follows the finalized block, which is how the last
    /// block of every session comes to have a justification of its own.
    pub fn finalize(
        &self,
        hash: &Hash,
        justification: &Justification,
    ) -> Result<(), FinalizeError> {
        let session = self.finalized_lineage().session;
        let commitment = self.commitment(hash)?.ok_or(FinalizeError::NotPending(*hash))?;
        self.finalize_proven(&self.overrides.prove(&commitment, session, justification.clone())?)
    }

    /// [`Self::finalize`], with a justification that has been checked already.
    pub fn finalize_proven(&self, proof: &Proof) -> Result<(), FinalizeError> {
        let (hash, justification) = (&proof.block().hash, &proof.justification);
        let _writing = self.writing.lock();
        let pending = self.lineage(hash).filter(|_| self.is_pending(hash));
        let block = pending.ok_or(FinalizeError::NotPending(*hash))?.block;
        proof.vouch.check(self.genesis_hash(), &self.finalized_lineage().session, block)?;
        Ok(self.write_finality(block, justification.encode())?)
    }

    /// The caller holds [`Self::writing`].
    pub(crate) fn write_finality(
        &self,
        block: BlockId,
        justification: Vec<u8>,
    ) -> Result<(), ChainError> {
        let done = self.store.finalize(&block.hash.0, justification)?;
        let abandoned: Vec<_> = done.abandoned.into_iter().map(block_id).collect();
        let reroute = self.tree.write().finalize(block, &abandoned);
        self.announce_best(reroute);
        self.announce(ChainEvent::Finalized {
            blocks: done.finalized.into_iter().map(block_id).collect(),
        });
        Ok(())
    }

    /// Keeps the best chain on a block that consensus has ordered but not yet justified. A block that
    /// is unknown, or does not descend from the last decided one, changes nothing.
    pub fn decide(&self, block: BlockId) {
        let _writing = self.writing.lock();
        let reroute = self.tree.write().decide(block);
        self.announce_best(reroute);
    }

    /// Every block that waits for finality, on any fork, parents first.
    pub fn pending(&self) -> Vec<BlockId> {
        self.tree.read().pending()
    }

    /// What validators sign to finalize a block, or `None` unless it is waiting for finality.
    pub fn commitment(&self, hash: &Hash) -> Result<Option<Commitment>, ChainError> {
        let Some(header) = self.header(hash)?.filter(|_| self.is_pending(hash)) else {
            return Ok(None);
        };
        let commitment = Commitment::of(self.genesis_hash(), &header);
        commitment.map(Some).or(Err(ChainError::Damaged("a header has lost its digest")))
    }

    /// What a quorum signed of the finalized block, unless nobody did.
    pub(crate) fn newest_justified(
        &self,
    ) -> Result<Option<(Commitment, Justification)>, ChainError> {
        let hash = self.finalized().hash;
        let (Some(header), Some(stored)) = (self.header(&hash)?, self.justification(&hash)?) else {
            return Ok(None);
        };
        let signed = Justification::decode_all(&mut &stored[..]).ok();
        let signed = signed.filter(|it| *it != Justification::Forced);
        Ok(Commitment::of(self.genesis_hash(), &header).ok().zip(signed))
    }

    fn is_pending(&self, hash: &Hash) -> bool {
        let tree = self.tree.read();
        tree.get(hash).is_some() && tree.finalized().block.hash != *hash
    }
}
