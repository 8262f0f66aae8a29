//! The chain of a parachain's node: its blocks are built on the relay chain's terms, and final once
//! that has included them.

use crate::{Builder, Chain, ChainError, ImportError, Lineage, Override};
use mortise_api::{InherentData, parachains::Mail};
use mortise_executor::Purpose;
use mortise_primitives::{Block, CODE_KEY, Hash, Slot};

/// Starts what an included block has in place of a justification. Any new code follows.
pub(crate) const INCLUDED: u8 = 4;

impl Chain {
    /// Starts a parachain's block. With `new_code`, that builds it and so becomes the chain's.
    pub fn build_for_relay(
        &self,
        parent: &Hash,
        slot: Slot,
        mail: &Mail,
        new_code: Option<Vec<u8>>,
    ) -> Result<Builder, ChainError> {
        let (parent, state) = self.open_parent(parent)?;
        let runtime = match &new_code {
            Some(code) => self.executor.load(code)?,
            None => self.runtime(&state)?,
        };
        let data = InherentData::default().with(InherentData::MAIL, mail);
        Builder::start(&runtime, under(parent, new_code), state, slot, data)
    }

    /// Executes, stores and finalizes the next block. The caller knows that the relay chain has
    /// finalized its header, which then vouches for its body and for what `new_code` does.
    pub fn import_included(
        &self,
        block: Block,
        new_code: Option<Vec<u8>>,
    ) -> Result<(), ImportError> {
        let (id, is_upgrade) = (block.header.id(), new_code.is_some());
        // It is stored already if the node stopped between the two steps.
        if self.lineage(&id.hash).is_none() {
            let (parent, state) = self.open_parent(&block.header.parent_hash)?;
            self.import_on(block, &under(parent, new_code), state, |_, _| Ok(Purpose::Import))?;
        }
        let code = is_upgrade.then(|| Ok::<_, ChainError>(self.state(&id.hash)?.get(CODE_KEY)?));
        let code = code.transpose()?.flatten();
        let _writing = self.writing.lock();
        Ok(self.write_finality(id, [&[INCLUDED], code.as_deref().unwrap_or_default()].concat())?)
    }

    /// What [`Self::import_included`] was given.
    #[allow(clippy::type_complexity, reason = "it is that call's two arguments")]
    pub fn included(&self, hash: &Hash) -> Result<Option<(Block, Option<Vec<u8>>)>, ChainError> {
        let stored = self.store.justification(&hash.0)?.unwrap_or_default();
        let [INCLUDED, code @ ..] = &stored[..] else { return Ok(None) };
        Ok(self.block(hash)?.map(|block| (block, (!code.is_empty()).then(|| code.to_vec()))))
    }
}

/// New code takes over as a chain spec's substitute does.
fn under(parent: Lineage, new_code: Option<Vec<u8>>) -> Lineage {
    match new_code {
        Some(code) => {
            let by = Override { after: parent.block, session: None, code: Some(code.into()) };
            parent.overridden(by.into())
        }
        None => parent,
    }
}
