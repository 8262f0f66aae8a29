//! Importing a block that another node built: cheap checks first, then execution.

use crate::{
    BadBlock, Chain, ImportError, Lineage, Vouch,
    execution::{BATCH, Execution, has_its_extrinsics},
    runtimes,
};
use codec::Encode;
use mortise_api::{Applied, Refusal};
use mortise_executor::{Purpose, Runtime};
use mortise_primitives::{
    Block, Commitment, DigestItem, Extrinsic, Header, Justification, PENDING_CODE_KEY, Slot,
};
use mortise_trie::{Trie, Update};

/// An author may drop an upgrade that needs more than this share of its fuel. The margin keeps
/// nodes agreeing although they may count fuel a little differently.
const UPGRADE_SURELY_FITS: f64 = 0.5;

/// What a block is held to besides the rules of the chain.
#[derive(Clone, Copy, Debug)]
pub enum Warrant<'a> {
    /// Nothing vouches for it: its slot must have begun, and its fuel is limited.
    Clock {
        /// The time, in Unix milliseconds.
        now_millis: u64,
    },
    /// Its validators finalized it, so neither this node's clock nor its fuel count may refuse it.
    /// The caller still has to [`Chain::finalize`] it.
    Justified(&'a Justification),
    /// As [`Self::Justified`], by a justification of this block or of a descendant in its session.
    Vouched(&'a Vouch),
}

impl Warrant<'_> {
    /// How far ahead of this machine's clock a slot may start.
    pub const CLOCK_TOLERANCE_MILLIS: u64 = 250;
}

/// What an import did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Imported {
    /// The block was checked and stored.
    New,
    /// The node already had it.
    Known,
}

impl Chain {
    /// Checks, executes and stores a block.
    pub fn import(&self, block: Block, warrant: Warrant) -> Result<Imported, ImportError> {
        let header = &block.header;
        let size = block.encoded_size();
        if size > Block::MAX_BYTES {
            return Err(BadBlock::TooLarge(size).into());
        }
        self.overrides.admit(header)?;
        if self.header(&header.hash())?.is_some() {
            return Ok(Imported::Known);
        }
        let (parent, state) = self.open_parent(&header.parent_hash)?;
        self.import_on(block, &parent, state, |header, slot| {
            self.admit(header, &parent, slot, warrant)
        })
    }

    /// The rest of an import. `admit` is asked once the header has passed the chain's rules.
    pub(crate) fn import_on(
        &self,
        block: Block,
        parent: &Lineage,
        state: Trie,
        admit: impl FnOnce(&Header, Slot) -> Result<Purpose, ImportError>,
    ) -> Result<Imported, ImportError> {
        let Block { header, extrinsics } = &block;
        let unsealed = parent.unseal(header)?;
        let lineage = parent.follow(header)?;
        if !has_its_extrinsics(&self.executor, &block) {
            return Err(BadBlock::ExtrinsicsRoot.into());
        }
        let purpose = admit(header, lineage.slot)?;
        match self.execute(&unsealed, extrinsics, parent, state, purpose) {
            Ok(update) => self.insert(block, lineage, update, true),
            // Finality may have deleted the parent's state under the execution.
            Err(_) if self.is_passed(&header.parent_hash) => {
                Err(ImportError::NoParent(header.parent_hash))
            }
            Err(error) => Err(error),
        }
    }

    fn admit(
        &self,
        header: &Header,
        parent: &Lineage,
        slot: Slot,
        warrant: Warrant,
    ) -> Result<Purpose, ImportError> {
        match warrant {
            Warrant::Clock { now_millis } => {
                let latest = now_millis.saturating_add(Warrant::CLOCK_TOLERANCE_MILLIS);
                let begun = slot.start_millis <= latest;
                begun.then_some(Purpose::Import).ok_or(ImportError::Early(slot))
            }
            Warrant::Justified(justification) => {
                let commitment = Commitment::of(self.genesis_hash(), header);
                let commitment = commitment.map_err(BadBlock::from)?;
                self.overrides.verify(&commitment, &parent.session, justification)?;
                Ok(Purpose::Justified)
            }
            Warrant::Vouched(vouch) => {
                vouch.check(self.genesis_hash(), &parent.session, header.id())?;
                Ok(Purpose::Justified)
            }
        }
    }

    fn execute(
        &self,
        header: &Header,
        extrinsics: &[Extrinsic],
        parent: &Lineage,
        state: Trie,
        purpose: Purpose,
    ) -> Result<Update, ImportError> {
        let slot = header.digest.slot().map_err(BadBlock::from)?;
        let runtime = self.runtime_for(header, parent, &state, slot, purpose)?;
        let mut execution = Execution::start(&runtime, purpose, parent, state, slot)?;
        for (batch, first) in extrinsics.chunks(BATCH).zip((0..).step_by(BATCH)) {
            all_applied(execution.apply(batch)?, first)?;
        }
        let finished = execution.finish()?;
        if finished.header.state_root != header.state_root {
            return Err(BadBlock::StateRoot.into());
        }
        if finished.header != *header {
            return Err(BadBlock::Header.into());
        }
        Ok(finished.state)
    }

    /// The header says whether the pending runtime built the block. An author that says it could
    /// not is checked, or any one validator could veto an upgrade.
    fn runtime_for(
        &self,
        header: &Header,
        parent: &Lineage,
        state: &Trie,
        slot: Slot,
        purpose: Purpose,
    ) -> Result<Runtime, ImportError> {
        if let Some(code) = parent.substitute() {
            return self.executor.load(code).map_err(|error| ImportError::Local(error.into()));
        }
        if header.digest.logs.contains(&DigestItem::RuntimeEnvironmentUpdated) {
            if let Some(pending) = runtimes::load(&self.executor, state, PENDING_CODE_KEY)? {
                // Or any one validator could let in a runtime that the others cannot build with.
                if purpose != Purpose::Justified {
                    self.rehearse(&pending, parent, state)?;
                }
                return Ok(pending);
            }
        } else if !matches!(purpose, Purpose::Justified)
            && let Some(Ok(upgrade)) = self.build_upgrade(parent, state, slot)?
            && upgrade.finish()?.spent <= UPGRADE_SURELY_FITS
        {
            return Err(BadBlock::UpgradeSkipped.into());
        }
        // The parent is valid, so failing to load its runtime is no fault of this block.
        self.runtime(state).map_err(ImportError::Local)
    }
}

/// Checks the answers for the extrinsics from place `first` on.
pub(crate) fn all_applied(
    answers: Vec<Result<Applied, Refusal>>,
    first: usize,
) -> Result<(), BadBlock> {
    let mut answers = answers.into_iter().zip(first..);
    let Some((Err(refusal), index)) = answers.find(|(answer, _)| answer.is_err()) else {
        return Ok(());
    };
    let refusal = match refusal {
        // While an inherent is missing, nothing but that inherent can be applied.
        Refusal::MissingInherent(module) if answers.any(|(answer, _)| answer.is_ok()) => {
            Refusal::MisplacedInherent(module)
        }
        refusal => refusal,
    };
    Err(BadBlock::Extrinsic { index, refusal })
}
