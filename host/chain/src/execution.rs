//! The runtime calls that make up a block, shared by authoring and import so that they cannot drift.

use crate::{ChainError, Lineage, foresee, runtimes};
use codec::Encode;
use mortise_api::{
    Applied, ApplyExtrinsics, Call, FinalizeBlock, InherentData, InherentExtrinsics,
    InitializeBlock, Refusal,
};
use mortise_executor::{Compiling, Executor, Instance, Purpose, Runtime};
use mortise_primitives::{Block, Digest, DigestItem, Extrinsic, Header, PENDING_CODE_KEY, Slot};
use mortise_trie::{Overlay, Trie, Update};

/// Enough to spread the cost of a call, and few enough to retry one by one after a trap.
pub(crate) const BATCH: usize = 256;

/// Whether the header's root is that of the extrinsics.
pub(crate) fn has_its_extrinsics(executor: &Executor, block: &Block) -> bool {
    let encoded = block.extrinsics.iter().map(Encode::encode).collect();
    block.header.extrinsics_root.0 == executor.ordered_root(encoded)
}

/// A block that the runtime has started.
pub(crate) struct Execution {
    instance: Instance,
    slot: Slot,
}

impl Execution {
    pub(crate) fn start(
        runtime: &Runtime,
        purpose: Purpose,
        parent: &Lineage,
        state: Trie,
        slot: Slot,
    ) -> Result<Self, ChainError> {
        let mut logs = vec![DigestItem::slot(slot)];
        let forced = parent.anchors.as_ref().and_then(|it| it.session.as_ref());
        logs.extend(forced.map(DigestItem::forced_session));
        let header = Header {
            parent_hash: parent.block.hash,
            // At the last number the header repeats it, and is refused as any wrong number is.
            number: parent.block.number.saturating_add(1),
            digest: Digest { logs },
            ..Header::default()
        };
        let mut overlay = Overlay::new(state);
        // The substitute finds itself pending, and so takes over as any upgrade does.
        if let Some(code) = parent.substitute() {
            overlay.set(PENDING_CODE_KEY.to_vec(), code.to_vec());
        }
        let mut instance = runtime.instance(overlay, purpose);
        runtimes::call(&mut instance, &InitializeBlock(header))?;
        Ok(Self { instance, slot })
    }

    pub(crate) fn inherents(&mut self, data: InherentData) -> Result<Vec<Extrinsic>, ChainError> {
        let data = data.with(InherentData::TIMESTAMP, &self.slot.start_millis);
        // Importers never make this call, so nothing that it writes may last.
        self.instance.overlay().start_transaction();
        let inherents = runtimes::call(&mut self.instance, &InherentExtrinsics(data));
        let undone = self.instance.overlay().rollback_transaction();
        undone.expect("a call closes only its own transactions");
        inherents
    }

    /// One answer for each extrinsic.
    pub(crate) fn apply(
        &mut self,
        extrinsics: &[Extrinsic],
    ) -> Result<Vec<Result<Applied, Refusal>>, ChainError> {
        foresee::prefetch_accounts(&mut self.instance, extrinsics);
        let answers =
            runtimes::call_encoded::<ApplyExtrinsics>(&mut self.instance, &extrinsics.encode())?;
        if answers.len() != extrinsics.len() {
            return Err(ChainError::BadAnswer(ApplyExtrinsics::METHOD));
        }
        Ok(answers)
    }

    /// Keeps this share of the budget for [`Self::finish`].
    pub(crate) fn hold_back(&mut self, percent: u8) {
        self.instance.hold_back(percent);
    }

    /// Until [`Self::finish`].
    pub(crate) fn set_compiling(&mut self, compiling: Compiling) {
        self.instance.set_compiling(compiling);
    }

    pub(crate) fn instance(&mut self) -> &mut Instance {
        &mut self.instance
    }

    /// The share of the fuel budget that is gone.
    pub(crate) fn spent(&self) -> f64 {
        self.instance.spent()
    }

    /// Ends the block and waits for its signatures. The header's state root is the update's.
    pub(crate) fn finish(mut self) -> Result<Finished, ChainError> {
        self.hold_back(0);
        self.set_compiling(Compiling::InPlace);
        let header = runtimes::call(&mut self.instance, &FinalizeBlock)?;
        let spent = self.spent();
        let state = self.instance.into_update();
        let state =
            state.map_err(|error| ChainError::in_call(ApplyExtrinsics::METHOD, error))??;
        if state.root() != header.state_root.0 || header.digest.slot() != Ok(self.slot) {
            return Err(ChainError::BadAnswer(FinalizeBlock::METHOD));
        }
        Ok(Finished { header, state, spent })
    }
}

pub(crate) struct Finished {
    pub(crate) header: Header,
    pub(crate) state: Update,
    pub(crate) spent: f64,
}
