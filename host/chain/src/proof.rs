//! Justifications that are checked once, and then vouch for a block and its ancestors.
//!
//! Only a quorum's signature or an override makes a [`Proof`], and only a header's hash carries a
//! [`Vouch`] from a block to its parent.
//! Both remember the session that they were checked against, and the chain
//! takes them only where that session is its own, so it need not trust whoever checked them.

use crate::{BadBlock, Chain, ChainError};
use mortise_executor::Fault;
use mortise_primitives::{
    BlockId, BlockNumber, Commitment, Hash, Header, Justification, JustificationError, Session,
};
use std::sync::Arc;

/// A justification that holds.
#[derive(Clone, Debug)]
pub struct Proof {
    pub(crate) vouch: Vouch,
    pub(crate) justification: Justification,
}

/// That a block is justified, or an ancestor of one that is.
#[derive(Clone, Debug)]
pub struct Vouch {
    genesis: Hash,
    session: Arc<Session>,
    block: BlockId,
}

/// A block and its parent, as its header names them.
#[derive(Clone, Copy, Debug)]
pub struct ParentLink {
    block: BlockId,
    parent: Hash,
}

impl Proof {
    /// Checks that a quorum of `session` signed `commitment`.
    pub fn verify(
        commitment: &Commitment,
        session: Arc<Session>,
        justification: Justification,
    ) -> Result<Self, JustificationError> {
        justification.verify(commitment, &session)?;
        Ok(Self::unchecked(commitment, session, justification))
    }

    pub(crate) fn unchecked(
        commitment: &Commitment,
        session: Arc<Session>,
        justification: Justification,
    ) -> Self {
        let vouch = Vouch { genesis: commitment.genesis, session, block: commitment.block };
        Self { vouch, justification }
    }

    /// The block that it finalizes.
    pub fn block(&self) -> BlockId {
        self.vouch.block
    }

    /// Vouches for that block.
    pub fn vouch(&self) -> Vouch {
        self.vouch.clone()
    }
}

impl Vouch {
    /// Vouches for the block's parent, if `link` is the block's.
    pub fn parent(&self, link: &ParentLink) -> Option<Self> {
        let block = link.parent().filter(|_| link.block == self.block)?;
        Some(Self { block, ..self.clone() })
    }

    pub(crate) fn check(
        &self,
        genesis: Hash,
        session: &Session,
        block: BlockId,
    ) -> Result<(), JustificationError> {
        if *self.session != *session {
            return Err(JustificationError::WrongSession(session.id));
        }
        let signed = (self.genesis, self.block) == (genesis, block);
        signed.then_some(()).ok_or(JustificationError::BadSignature)
    }
}

impl ParentLink {
    /// The link that a sealed header makes.
    pub fn of(header: &Header) -> Self {
        Self { block: header.id(), parent: header.parent_hash }
    }

    /// The block.
    pub fn block(&self) -> BlockId {
        self.block
    }

    /// Its parent, which genesis lacks.
    pub fn parent(&self) -> Option<BlockId> {
        Some(BlockId { hash: self.parent, number: self.block.number.checked_sub(1)? })
    }
}

impl BadBlock {
    /// Whether the rule rests on this node's count of fuel, so that a justification overrides it.
    pub fn rests_on_fuel(&self) -> bool {
        match self {
            Self::Execution(error) => {
                matches!(**error, ChainError::Runtime { fault: Fault::OutOfFuel, .. })
            }
            other => matches!(other, Self::UpgradeSkipped),
        }
    }
}

impl Chain {
    /// The lowest block from which this node has every finalized body: 1 for a chain that it has
    /// followed from genesis. It searches the database, so keep the answer.
    pub fn earliest(&self) -> Result<BlockNumber, ChainError> {
        let (mut low, mut high) = (1, self.finalized().number.saturating_add(1));
        while low < high {
            let middle = low + (high - low) / 2;
            let hash = self.store.finalized_hash(middle)?;
            match hash.map(|hash| self.store.body(&hash)).transpose()?.flatten() {
                Some(_) => high = middle,
                None => low = middle + 1,
            }
        }
        Ok(low)
    }
}
