//! Taking a new chain from genesis to a justified block without executing the blocks between.
//!
//! The justified last header of each session names the validators of the next, so no header is
//! stored, and no block is a [`Target`], unless signatures lead to it from genesis. The warp ends
//! only on the state that its target names. Every step is durable, and a restart goes on from it.

use crate::{BadBlock, Chain, ChainError, Lineage, stored};
use codec::Encode;
use mortise_primitives::{
    BlockId, BlockNumber, Commitment, Hash, Header, Justification, JustificationError, Session,
    Slot,
};
use mortise_state::{JustifiedHeader, Pruning, StoreError};
use mortise_trie::{Trie, Update};
use std::sync::Arc;

/// A chain on its way from genesis to a later block. Nothing else may use the chain meanwhile.
pub struct Warp {
    chain: Arc<Chain>,
    session: Arc<Session>,
    last_end: Option<Target>,
}

/// A justified block at which a warp may end.
#[derive(Clone, Debug)]
pub struct Target(Arc<Justified>);

#[derive(Debug)]
struct Justified {
    header: Header,
    justification: Justification,
    lineage: Lineage,
    /// The session after the block's own.
    next: Session,
}

/// Why a warp did not take a header.
#[derive(Debug, thiserror::Error)]
pub enum WarpError {
    /// The justification proves nothing.
    #[error("wrong justification: {0}")]
    Justification(#[from] JustificationError),
    /// The header is not what it was given as, or breaks the chain's rules.
    #[error(transparent)]
    Bad(#[from] BadBlock),
    /// This machine failed.
    #[error(transparent)]
    Local(#[from] ChainError),
}

impl Chain {
    /// Whether a warp was begun and not finished, so that the chain can do nothing but go on with it.
    pub fn is_warping(&self) -> bool {
        self.store.warp_progress().is_some()
    }

    /// Whether it keeps every state, and so cannot warp.
    pub fn is_archive(&self) -> bool {
        self.store.pruning() == Pruning::Archive
    }
}

impl Warp {
    /// Begins a warp or resumes one, unless the chain has a block above genesis.
    pub fn open(chain: Arc<Chain>) -> Result<Option<Self>, ChainError> {
        if chain.best().number > 0 {
            return Ok(None);
        }
        let last_header = chain.store.warp_progress().unwrap_or_default().last_header;
        let last_end = (last_header > 0).then(|| stored_end(&chain, last_header)).transpose()?;
        let lineage =
            last_end.as_ref().map_or(chain.finalized_lineage(), |it| it.0.lineage.clone());
        Ok(Some(Self { chain, session: lineage.session, last_end }))
    }

    /// The first session whose end is not proven.
    pub fn session(&self) -> &Session {
        &self.session
    }

    /// The block with which that session ends.
    pub fn last_block(&self) -> BlockNumber {
        self.chain.overrides.last_block(&self.session)
    }

    /// The last block of the session before that.
    pub fn last_end(&self) -> Option<&Target> {
        self.last_end.as_ref()
    }

    /// Checks and stores the last headers of [`Self::session`] and of those after it, all or none.
    pub fn add_ends(&mut self, ends: Vec<(Header, Justification)>) -> Result<(), WarpError> {
        let (mut session, mut last, mut headers) = (self.session.clone(), None, Vec::new());
        for (header, justification) in ends {
            if header.number != self.chain.overrides.last_block(&session) {
                return Err(BadBlock::Session("the block is not the last of its session").into());
            }
            let next = self.chain.overrides.announced_by(&header).map_err(BadBlock::from)?;
            let end = self.verify(session, header, justification, next)?;
            session = end.0.lineage.session.clone();
            headers.push(end.stored());
            last = Some(end);
        }
        if last.is_some() {
            self.chain.store.stage_headers(&headers).map_err(ChainError::from)?;
            (self.session, self.last_end) = (session, last);
        }
        // Peers would otherwise be blamed for justifications of a kind that this node cannot read.
        match self.session.protocol {
            Session::PROTOCOL => Ok(()),
            newer => Err(ChainError::Outdated(newer).into()),
        }
    }

    /// Checks a block of [`Self::session`]. Its header has only the hash of the `next` session.
    pub fn target(
        &self,
        header: Header,
        justification: Justification,
        next: Session,
    ) -> Result<Target, WarpError> {
        self.verify(self.session.clone(), header, justification, next)
    }

    fn verify(
        &self,
        session: Arc<Session>,
        header: Header,
        justification: Justification,
        next: Session,
    ) -> Result<Target, WarpError> {
        let commitment = Commitment::of(self.chain.genesis_hash(), &header);
        let commitment = commitment.map_err(BadBlock::from)?;
        let overrides = &self.chain.overrides;
        overrides.verify(&commitment, &session, &justification)?;
        overrides.admit(&header)?;
        let is_cut = overrides.next_cut(header.number) == Some(header.number);
        if !is_cut && next.hash() != commitment.next_session {
            return Err(BadBlock::Session("the next session does not match its hash").into());
        }
        let lineage = overrides.bind(Lineage::resume(&header, session)?);
        Ok(Target(Arc::new(Justified { header, justification, lineage, next })))
    }

    /// The state so far. It starts as that of genesis.
    pub fn state(&self) -> Result<Trie, ChainError> {
        Ok(self.chain.store.staged_state()?)
    }

    /// Changes the state so far.
    pub fn stage(&mut self, state: &Update) -> Result<(), ChainError> {
        Ok(self.chain.store.stage_state(state)?)
    }

    /// Whether the genesis state is still whole, so that the warp can be cancelled.
    pub fn can_cancel(&self) -> bool {
        self.chain.store.warp_progress().is_none_or(|progress| !progress.has_state)
    }

    /// Leaves the chain at genesis, ready for block 1.
    pub fn cancel(self) -> Result<(), ChainError> {
        Ok(self.chain.store.cancel_warp()?)
    }

    /// Makes `target`, whose state the warp must have, the finalized block. No event tells of it.
    pub fn finish(self, target: &Target) -> Result<(), ChainError> {
        if self.state()?.root() != target.state_root().0 {
            return Err(StoreError::CannotWarp("the state is not that of the target").into());
        }
        let Chain { store, tree, writing, overrides, .. } = &*self.chain;
        let _writing = writing.lock();
        store.finish_warp(&target.stored(), &target.0.next.encode())?;
        *tree.write() = stored::load_tree(store, overrides)?;
        Ok(())
    }
}

fn stored_end(chain: &Chain, number: u32) -> Result<Target, ChainError> {
    let damaged = || ChainError::Damaged("a header of the warp is missing or broken");
    let header_at = |number| {
        let hash = chain.store.finalized_hash(number)?.ok_or_else(damaged)?;
        chain.header(&Hash(hash))?.ok_or_else(damaged)
    };
    let announced = |header: &Header| chain.overrides.announced_by(header).map_err(|_| damaged());
    let header = header_at(number)?;
    let first_block = header.digest.progress().map_err(|_| damaged())?.first_block;
    let session = announced(&header_at(first_block.saturating_sub(1))?)?;
    let lineage = Lineage::resume(&header, Arc::new(session)).map_err(|_| damaged())?;
    let lineage = chain.overrides.bind(lineage);
    let justification = chain.justification(&header.hash())?.ok_or_else(damaged)?;
    let (justification, next) = (stored::decode(justification)?, announced(&header)?);
    Ok(Target(Arc::new(Justified { header, justification, lineage, next })))
}

impl Target {
    /// The block.
    pub fn block(&self) -> BlockId {
        self.0.lineage.block
    }

    /// When it was authored.
    pub fn slot(&self) -> Slot {
        self.0.lineage.slot
    }

    /// The root of its state.
    pub fn state_root(&self) -> Hash {
        self.0.header.state_root
    }

    fn stored(&self) -> JustifiedHeader {
        let BlockId { hash, number } = self.block();
        JustifiedHeader {
            id: mortise_state::BlockId { hash: hash.0, number },
            parent: self.0.header.parent_hash.0,
            header: self.0.header.encode(),
            justification: self.0.justification.encode(),
        }
    }
}
