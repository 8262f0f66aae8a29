//! The rules of headers. They need no state: each header leaves all that its children are held to.

use crate::{BadBlock, Override};
use mortise_crypto::Scheme;
use mortise_primitives::{BlockId, Hash, Header, Progress, Session, Slot};
use std::sync::Arc;

/// A block, and what its children must satisfy.
#[derive(Clone, Debug)]
pub struct Lineage {
    /// The block.
    pub block: BlockId,
    /// Its slot, which a child's must be after.
    pub slot: Slot,
    /// The session of its children.
    pub session: Arc<Session>,
    /// The hash of the session after that, once that session's first block has fixed it.
    next_session: Option<Hash>,
    /// The override that the block is the anchor of.
    pub(crate) anchors: Option<Arc<Override>>,
}

impl Lineage {
    pub(crate) fn genesis(header: &Header) -> Result<Self, BadBlock> {
        let session = header.digest.next_session()?;
        session.check()?;
        if (session.id, session.first_block) != (0, 1) {
            return Err(BadBlock::Session("genesis must announce session 0, from block 1"));
        }
        let (slot, session) = (header.digest.slot()?, Arc::new(session));
        Ok(Self { block: header.id(), slot, session, next_session: None, anchors: None })
    }

    /// The lineage of a stored header, given the session that it belongs to.
    pub(crate) fn resume(header: &Header, session: Arc<Session>) -> Result<Self, BadBlock> {
        let slot = header.digest.slot()?;
        let progress = header.digest.progress()?;
        let Progress { first_block, last_block, next_session, .. } = progress;
        let expected = (session.id, session.first_block, session.last_block);
        if (progress.session, first_block, last_block) != expected {
            return Err(BadBlock::Session("the block is not in the session that was announced"));
        }
        let block = header.id();
        if [first_block, last_block].contains(&header.number) {
            let next = header.digest.next_session()?;
            next.check()?;
            if next.hash() != next_session {
                return Err(BadBlock::Session("the next session does not match its hash"));
            }
            if session.id.checked_add(1) != Some(next.id)
                || last_block.checked_add(1) != Some(next.first_block)
            {
                return Err(BadBlock::Session("the next session does not follow this one"));
            }
            if header.number == last_block {
                let session = Arc::new(next);
                return Ok(Self { block, slot, session, next_session: None, anchors: None });
            }
        }
        Ok(Self { block, slot, session, next_session: Some(next_session), anchors: None })
    }

    pub(crate) fn overridden(mut self, by: Arc<Override>) -> Self {
        if let Some(forced) = &by.session {
            (self.session, self.next_session) = (Arc::new(forced.session()), None);
        }
        Self { anchors: Some(by), ..self }
    }

    /// The code that the chain spec has build this block's children.
    pub(crate) fn substitute(&self) -> Option<&[u8]> {
        self.anchors.as_ref()?.code.as_deref()
    }

    /// Checks all of a child's header but its seal.
    pub(crate) fn follow(&self, header: &Header) -> Result<Self, BadBlock> {
        if self.block.number.checked_add(1) != Some(header.number) {
            return Err(BadBlock::Number);
        }
        let child = Self::resume(header, self.session.clone())?;
        if child.slot <= self.slot {
            return Err(BadBlock::SlotNotLater);
        }
        let next_session = header.digest.progress()?.next_session;
        if self.next_session.is_some_and(|fixed| fixed != next_session) {
            return Err(BadBlock::Session("the next session changed after it was announced"));
        }
        Ok(child)
    }

    /// The first slot that a child could have.
    pub fn next_slot(&self) -> Slot {
        let (last, length) = (self.slot.start_millis, u64::from(self.session.slot_millis));
        Slot { start_millis: (last - last % length).saturating_add(length) }
    }

    /// Checks a child's seal, and gives its header as the runtime made it.
    pub(crate) fn unseal(&self, header: &Header) -> Result<Header, BadBlock> {
        let mut unsealed = header.clone();
        let seal = unsealed.digest.take_seal()?;
        let author = self.session.author(header.digest.slot()?).ok_or(BadBlock::SlotMisaligned)?;
        let key = &self.session.validators[author].seal;
        if !mortise_crypto::verify(Scheme::Ed25519, &seal, &unsealed.hash().0, key) {
            return Err(BadBlock::Seal);
        }
        Ok(unsealed)
    }
}
