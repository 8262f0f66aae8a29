//! Squaring a database with its chain spec's overrides, when it is opened.

use crate::{Chain, ChainError, FinalizeError, Override};
use mortise_primitives::{BlockNumber, CODE_KEY, Hash, Justification, Slot};
use mortise_state::Store;

impl Chain {
    /// Refuses overrides that would undo a finalized block.
    pub(crate) fn check_overrides(&self) -> Result<(), ChainError> {
        if self.is_warping() {
            return Ok(());
        }
        for each in self.overrides.iter() {
            if !self.has_followed(each)? {
                return Err(ChainError::OverrideTooLate(each.after));
            }
            self.check_session_id(each)?;
        }
        Ok(())
    }

    /// Finalizes the anchor that is due, if the database has it. That cannot be taken back.
    pub fn finalize_anchor(&self) -> Result<(), ChainError> {
        if self.is_warping() {
            return Ok(());
        }
        let session = self.finalized_lineage().session;
        let Some((anchor, _)) = self.overrides.cutting(&session) else { return Ok(()) };
        match self.finalize(&anchor.hash, &Justification::Forced) {
            Err(FinalizeError::Local(error)) => Err(error),
            // Sync brings the anchor, and its justification with it.
            _ => Ok(()),
        }
    }

    /// Validators may have voted in the session that the anchor's announced, and the runtime has
    /// planned the one after that.
    fn check_session_id(&self, each: &Override) -> Result<(), ChainError> {
        let progress = self.header(&each.after.hash)?.and_then(|it| it.digest.progress().ok());
        match (&each.session, progress.map(|it| it.session.saturating_add(2))) {
            (Some(forced), Some(planned)) if forced.id <= planned => {
                Err(ChainError::OverrideSession(each.after, planned))
            }
            _ => Ok(()),
        }
    }

    /// Whether the finalized chain agrees with an override, as far as it goes.
    fn has_followed(&self, each: &Override) -> Result<bool, ChainError> {
        let (anchor, finalized) = (each.after, self.finalized().number);
        if finalized < anchor.number {
            return Ok(true);
        }
        // A warp keeps the last header of each session, and no other.
        let header = self.header_at(anchor.number)?;
        if header.map_or(each.session.is_some(), |header| header.hash() != anchor.hash) {
            return Ok(false);
        }
        if finalized == anchor.number {
            return Ok(true);
        }
        if let Some(child) = self.header_at(anchor.number + 1)?
            && (self.overrides.admit(&child).is_err()
                || !took_code(&self.store, each, &child.hash())?)
        {
            return Ok(false);
        }
        let Some(forced) = &each.session else { return Ok(true) };
        let last = self.overrides.last_block(&forced.session()).min(finalized);
        Ok(self.session_at(last)? == Some(forced.id))
    }

    /// The id of the session of the best chain's block at this height.
    pub fn session_at(&self, number: BlockNumber) -> Result<Option<u64>, ChainError> {
        let progress = self.header_at(number)?.and_then(|header| header.digest.progress().ok());
        Ok(progress.map(|progress| progress.session))
    }

    /// If the best block is an anchor, builds a block on it and throws that away, so that an
    /// override which the runtime cannot follow is found out at once.
    pub fn rehearse_override(&self) -> Result<(), ChainError> {
        let best = self.best_lineage();
        if best.anchors.is_none() {
            return Ok(());
        }
        let length = u64::from(best.session.slot_millis);
        let start_millis =
            (best.slot.start_millis / length).saturating_add(1).saturating_mul(length);
        let built = self.build(&best.block.hash, Slot { start_millis }).and_then(|it| it.finish());
        built.map(drop).map_err(|cause| ChainError::OverrideFails(best.block, cause.into()))
    }
}

/// Whether the child of an anchor has the substitute code, as far as its state is still there to say.
pub(crate) fn took_code(store: &Store, each: &Override, child: &Hash) -> Result<bool, ChainError> {
    let (Some(code), Ok(state)) = (&each.code, store.state(&child.0)) else { return Ok(true) };
    Ok(state.value_hash(CODE_KEY)? == Some(Hash::of(code).0))
}
