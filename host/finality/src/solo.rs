//! Finality for a committee of one, which decides its best block directly and signs the same
//! commitment and justification as a larger committee does.

use crate::Error;
use mortise_chain::{Chain, FinalizeError};
use mortise_primitives::Justification;
use mortise_signer::{SignError, Signer};
use std::{sync::Arc, time::Duration};

/// How often to look for a key that may sign now, on a chain that stands still.
const KEY_CHECK: Duration = Duration::from_secs(1);

/// Finalizes each session whose only validator is this node.
#[derive(Clone)]
pub struct Solo {
    /// The chain to finalize.
    pub chain: Arc<Chain>,
    /// The validator's keys.
    pub signer: Arc<Signer>,
}

impl Solo {
    /// Finalizes up to the best block, stopping at the end of each session on the way.
    pub fn catch_up(&self) -> Result<(), Error> {
        loop {
            let (finalized, best) = (self.chain.finalized_lineage(), self.chain.best());
            let session = &finalized.session;
            let [validator] = session.validators.as_slice() else { return Ok(()) };
            if !self.signer.commits_as(validator) {
                return Ok(());
            }
            // With no peer to bring them back, blocks that were signed and then lost need an operator.
            self.signer.check_fork(best)?;
            let number = best.number.min(self.chain.overrides().last_block(session));
            let pending = self.chain.hash_at(number)?.filter(|_| number > finalized.block.number);
            let Some(block) = pending else { return Ok(()) };
            // Sync may bring the block's justification first, while this node catches up.
            let signature = match self.signer.commit(validator, &block) {
                Err(SignError::NotPending(_)) => continue,
                Err(SignError::Held) => return Ok(()),
                signed => signed?,
            };
            match self.chain.finalize(&block, &Justification::aggregate(session, &[0], signature)) {
                Err(FinalizeError::NotPending(_)) => {}
                stored => stored?,
            }
        }
    }

    /// Finalizes each new best block until this machine fails.
    pub async fn run(self) -> Error {
        let mut changes = self.chain.subscribe();
        loop {
            let solo = self.clone();
            if let Err(error) = mortise_driver::blocking(move || solo.catch_up()).await {
                return error;
            }
            // Any change is a reason to look again, and so is having missed some.
            let _ = tokio::time::timeout(KEY_CHECK, changes.recv()).await;
            changes = changes.resubscribe();
        }
    }
}
