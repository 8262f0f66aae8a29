//! Which proposals a validator may vote on, given the blocks that it has on disk.

use super::{Proposal, Trail};
use mortise_primitives::{BlockId, BlockNumber, Hash};
use std::collections::BTreeMap;

/// The durable blocks within a proposal's reach of the finalized one.
#[derive(Clone, Debug)]
pub(crate) struct Holdings {
    pub(crate) finalized: Trail,
    /// The parent of each executed block that waits for finality.
    pub(crate) parents: BTreeMap<(BlockNumber, Hash), Hash>,
}

impl Holdings {
    /// Whether a unit that names the proposal may be admitted. Once one honest validator finds so,
    /// every other does too when it has that validator's blocks or its justification.
    pub(crate) fn settles(&self, proposal: &Proposal) -> bool {
        let height = self.finalized.head().number;
        // A branch that starts above finality could lose its fork, and then nobody could serve it or
        // show its conflict.
        let rests_on_finality = proposal.base.number <= height;
        let mut links = proposal.claims().zip(proposal.claims().skip(1));
        let holds = |(parent, block): (BlockId, BlockId)| {
            block.number <= height || self.parent(block) == Some(parent)
        };
        self.finalized.rules_out(proposal) || (rests_on_finality && links.all(holds))
    }

    /// The branch from the finalized block up to `top`, if there is one.
    pub(crate) fn branch(&self, top: BlockId) -> Option<Proposal> {
        let base = self.finalized.head();
        let down: Vec<_> = std::iter::successors(Some(top), |&block| self.parent(block)).collect();
        let above = down.strip_suffix(&[base]).filter(|above| !above.is_empty())?;
        Some(Proposal { base, blocks: above.iter().rev().map(|block| block.hash).collect() })
    }

    pub(crate) fn parent(&self, block: BlockId) -> Option<BlockId> {
        let hash = *self.parents.get(&(block.number, block.hash))?;
        Some(BlockId { hash, number: block.number.checked_sub(1)? })
    }
}
