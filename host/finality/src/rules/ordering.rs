//! From ordered proposals to decided blocks. The outcome depends on the stream alone: not on the
//! clock, on what is finalized, or on which blocks are at hand.

use super::{Proposal, Trail};
use mortise_primitives::{BlockId, Session};
use std::sync::Arc;

pub(crate) struct Ordering {
    session: Arc<Session>,
    decided: Trail,
}

impl Ordering {
    /// `start` is the last block of the session before.
    pub(crate) fn new(session: Arc<Session>, start: BlockId) -> Self {
        Self { session, decided: Trail::new(start, []) }
    }

    pub(crate) fn decided(&self) -> BlockId {
        self.decided.head()
    }

    /// Whether the proposal could still decide a block.
    pub(crate) fn wants(&self, proposal: &Proposal) -> bool {
        proposal.fits(&self.session) && !self.decided.rules_out(proposal)
    }

    /// Takes the next batch of the stream. If it decides anything, the top block is a step, which
    /// every validator commits to.
    pub(crate) fn apply(&mut self, batch: &[Proposal]) -> Option<BlockId> {
        let before = self.decided();
        for proposal in batch {
            let height = self.decided().number;
            if self.wants(proposal) && proposal.base.number <= height {
                for block in proposal.claims().filter(|block| block.number > height) {
                    self.decided.push(block);
                }
            }
        }
        Some(self.decided()).filter(|&after| after != before)
    }
}
