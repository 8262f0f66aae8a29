//! Proposals, and the stretch of chain that they are compared with. Both have a fixed most length.

use codec::{Decode, Encode};
use mortise_primitives::{BlockId, BlockNumber, Hash, Session};
use std::collections::VecDeque;

/// A branch that a validator wants finalized. It names every block down to a justified one, so that a
/// conflict shows without the blocks, even after their fork was pruned.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Encode, Decode)]
pub(crate) struct Proposal {
    /// The proposer's finalized block.
    pub(crate) base: BlockId,
    /// The blocks above it, ascending.
    pub(crate) blocks: Vec<Hash>,
}

impl Proposal {
    pub(crate) const MAX_BLOCKS: BlockNumber = 64;

    /// Whether it has an allowed length, and all its new blocks are in `session`.
    pub(crate) fn fits(&self, session: &Session) -> bool {
        let base = u64::from(self.base.number);
        (1..=Self::MAX_BLOCKS as usize).contains(&self.blocks.len())
            && base + 1 >= u64::from(session.first_block)
            && base + self.blocks.len() as u64 <= u64::from(session.last_block)
    }

    /// The base and the blocks, with the numbers claimed for them.
    pub(crate) fn claims(&self) -> impl Iterator<Item = BlockId> {
        let hashes = std::iter::once(&self.base.hash).chain(&self.blocks);
        hashes
            .zip(self.base.number..=BlockNumber::MAX)
            .map(|(&hash, number)| BlockId { hash, number })
    }

    pub(crate) fn top(&self) -> BlockId {
        self.claims().last().unwrap_or(self.base)
    }
}

/// The end of a chain, as far back as a proposal that goes beyond it can reach.
#[derive(Clone, Debug)]
pub(crate) struct Trail {
    head: BlockId,
    /// The head's ancestors, parent first.
    ancestors: VecDeque<Hash>,
}

impl Trail {
    pub(crate) fn new(head: BlockId, ancestors: impl IntoIterator<Item = Hash>) -> Self {
        Self {
            head,
            ancestors: ancestors.into_iter().take(Proposal::MAX_BLOCKS as usize).collect(),
        }
    }

    pub(crate) fn head(&self) -> BlockId {
        self.head
    }

    /// Adds the head's child.
    pub(crate) fn push(&mut self, child: BlockId) {
        self.ancestors.push_front(std::mem::replace(&mut self.head, child).hash);
        self.ancestors.truncate(Proposal::MAX_BLOCKS as usize);
    }

    /// Whether the proposal can add nothing to this chain, however the chain grows.
    ///
    /// Every height counts, not only the head's. Otherwise a lie that is ruled out now could pass once
    /// the head has moved on.
    pub(crate) fn rules_out(&self, proposal: &Proposal) -> bool {
        let differs = |claim: BlockId| self.at(claim.number).is_some_and(|hash| hash != claim.hash);
        proposal.top().number <= self.head.number || proposal.claims().any(differs)
    }

    fn at(&self, number: BlockNumber) -> Option<Hash> {
        match self.head.number.checked_sub(number)?.checked_sub(1) {
            None => Some(self.head.hash),
            Some(depth) => self.ancestors.get(depth as usize).copied(),
        }
    }
}
