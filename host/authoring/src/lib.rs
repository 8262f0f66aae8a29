//! Authoring: in each of this validator's slots, one block on the best chain.

mod fill;
mod salvage;
mod schedule;

pub use fill::{Filled, fill};
pub use salvage::build;

use mortise_chain::{Chain, ChainError, ImportError, Lineage};
use mortise_driver::{Clock, blocking};
use mortise_pool::Pool;
use mortise_primitives::Slot;
use mortise_signer::{SignError, Signer};
use schedule::{Hold, Plan, Schedule, View};
use std::{sync::Arc, time::Duration};

/// A fault of this machine, after which it must not go on authoring.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The block could not be built.
    #[error(transparent)]
    Build(#[from] ChainError),
    /// The block could not be sealed.
    #[error(transparent)]
    Seal(#[from] SignError),
    /// The block could not be stored.
    #[error(transparent)]
    Store(#[from] ImportError),
}

/// A validator's author.
#[derive(Clone)]
pub struct Author {
    /// The chain to extend.
    pub chain: Arc<Chain>,
    /// Where transactions come from.
    pub pool: Arc<Pool>,
    /// The validator's keys.
    pub signer: Arc<Signer>,
    /// What says which slot it is.
    pub clock: Clock,
}

impl Author {
    /// Authors until this machine fails.
    pub async fn run(self) -> Error {
        let mut schedule = Schedule::new(self.signer.last_slot());
        loop {
            let (best, finalized) = (self.chain.best_lineage(), self.chain.finalized().number);
            let expected_slot = self.chain.expected_slot();
            let view =
                View { best: best.block.number, best_slot: best.slot, expected_slot, finalized };
            let now = self.clock.now_millis();
            match schedule.step(now, view, &best.session, |each| self.signer.seals_as(each)) {
                Plan::Author { slot, close_at } => {
                    let author = self.clone();
                    let work = move || author.author(&best, slot, close_at);
                    if let Err(error) = blocking(work).await {
                        return error;
                    }
                }
                Plan::WaitUntil(at) => tokio::time::sleep(Duration::from_millis(at - now)).await,
                Plan::Report(Hold::Finality) => {
                    tracing::warn!("Not authoring until finality moves on from #{finalized}")
                }
                Plan::Report(Hold::Clock { behind_millis }) => tracing::warn!(
                    "Not authoring: this machine's clock is {behind_millis} ms behind the chain"
                ),
            }
        }
    }

    /// Uses one slot. A slot lost to the runtime, or to a race with finality, is only logged.
    fn author(&self, parent: &Lineage, slot: Slot, close_at: u64) -> Result<(), Error> {
        // The chain is known to have gone further, and only peers can bring those blocks.
        let mut anchors = self.chain.overrides().iter().map(|each| each.after);
        if let Some(anchor) = anchors.next_back().filter(|it| it.number > parent.block.number) {
            tracing::debug!(
                "Not authoring until the node has {anchor}, which its chain spec names"
            );
            return Ok(());
        }
        match self.try_author(parent, slot, close_at) {
            Err(Error::Seal(SignError::Held)) => {}
            Err(Error::Build(error)) if error.is_runtime_fault() => {
                tracing::error!("Cannot build a block on {}: {error}", parent.block);
            }
            Err(Error::Store(ImportError::TooManyUnfinalized)) => {
                tracing::warn!("Dropping our block: too many blocks are waiting for finality");
            }
            Err(_) if self.chain.is_passed(&parent.block.hash) => {
                tracing::debug!("Finality passed {} while we built on it", parent.block);
            }
            Err(error) => return Err(error),
            Ok(()) => {}
        }
        Ok(())
    }

    fn try_author(&self, parent: &Lineage, slot: Slot, close_at: u64) -> Result<(), Error> {
        let ready = || self.pool.ready(parent.block);
        let time_is_up = || self.clock.now_millis() >= close_at;
        let (built, filled) = build(&self.chain, &parent.block.hash, slot, ready, time_is_up)?;
        self.pool.report_invalid(&filled.invalid);

        let seal = self.signer.seal(&parent.session, built.header())?;
        let block = self.chain.add_built(built, &seal)?;
        let millis = self.clock.now_millis().saturating_sub(slot.start_millis);
        match filled.succeeded + filled.failed {
            0 => tracing::debug!("Authored {block} in {millis} ms"),
            1 => tracing::info!("Authored {block} with 1 transaction in {millis} ms"),
            count => tracing::info!("Authored {block} with {count} transactions in {millis} ms"),
        }
        Ok(())
    }
}
