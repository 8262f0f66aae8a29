//! Justifications by the chain key. One proves every earlier block, so only the newest is kept.

use crate::{Chain, ChainError, FinalizeError, Proof};
use mortise_primitives::{BlockId, Hash, Header, Justification, JustificationError};

impl Chain {
    /// The newest final block that the chain key is known to have signed since this node started.
    pub fn threshold_justification(&self) -> Result<Option<(Header, Justification)>, ChainError> {
        let Some((block, justification)) = self.signed_by_key.lock().clone() else {
            return Ok(None);
        };
        Ok(self.header(&block.hash)?.map(|header| (header, justification)))
    }

    /// Keeps a justification that the caller has verified, if its block is final.
    pub fn keep_threshold_justification(
        &self,
        block: BlockId,
        justification: Justification,
    ) -> Result<(), ChainError> {
        if self.is_final(block)? {
            *self.signed_by_key.lock() = Some((block, justification));
        }
        Ok(())
    }

    /// [`Self::finalize`], on the word of a chain key that the operator trusts.
    ///
    /// It does not end a session: peers and light clients need that block's own justification.
    pub fn finalize_by_key(
        &self,
        hash: &Hash,
        justification: &Justification,
        chain_key: &[u8; 48],
    ) -> Result<(), FinalizeError> {
        let session = self.finalized_lineage().session;
        let commitment = self.commitment(hash)?.ok_or(FinalizeError::NotPending(*hash))?;
        if commitment.block.number >= self.overrides.last_block(&session) {
            return Err(JustificationError::WrongSession(session.id).into());
        }
        justification.verify_by_key(&commitment, chain_key)?;
        self.finalize_proven(&Proof::unchecked(&commitment, session, justification.clone()))
    }
}
