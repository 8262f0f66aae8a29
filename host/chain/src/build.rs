//! Building a block. The caller picks the transactions and the moment to stop; this keeps the block
//! valid. A builder holds the block's extrinsics and changes, within the block's limits.

use crate::{
    BadBlock, Chain, ChainError, ImportError, Lineage,
    execution::{BATCH, Execution, Finished, has_its_extrinsics},
    runtimes,
};
use codec::Encode;
use mortise_api::{
    Applied, InherentData, InvalidTransaction, Refusal, TransactionValidityError,
    parachains::Backed,
};
use mortise_executor::{Compiling, Executor, MachineFault, Purpose, Runtime};
use mortise_primitives::{
    Block, BlockId, DigestItem, Extrinsic, Hash, Header, PENDING_CODE_KEY, Slot,
};
use mortise_trie::{Trie, Update};

/// Room kept for the header, which can name a session's validators.
const HEADER_BYTES: usize = 256 << 10;
/// The rest of the fuel is kept for the transactions under way and for finishing the block.
const FUEL_FOR_TRANSACTIONS: f64 = 0.5;
/// Out of any transaction's reach, or one could leave every author unable to finish its block. It
/// pays for the state root over all that the rest of the budget can write.
const PERCENT_FOR_FINISHING: u8 = 30;
/// An author drops an upgrade that needs more than this share of a rehearsal's limits. Importers
/// allow all of them, and may count fuel a little differently.
pub const UPGRADE_FITS: f64 = 0.75;

/// A block with its inherents, open for transactions.
pub struct Builder {
    executor: Executor,
    parent: Lineage,
    stage: Stage,
    extrinsics: Vec<Extrinsic>,
    bytes: usize,
}

enum Stage {
    Open(Box<Execution>),
    /// The first block of a new runtime, which was finished to prove that it can be.
    Upgraded(Box<Finished>),
}

/// What became of a transaction that was offered to a block.
#[derive(Debug)]
pub enum Verdict {
    /// It is in the block.
    Included(Applied),
    /// It does not fit, or waits for another. A later block may take it.
    Postponed,
    /// It is invalid, for this reason.
    Invalid(String),
}

/// A finished block that lacks only its seal.
pub struct Built {
    pub(crate) parent: Lineage,
    block: Block,
    pub(crate) state: Update,
    pub(crate) spent: f64,
}

impl Chain {
    /// Starts a child of `parent` in `slot`.
    ///
    /// If an upgrade is pending, the new runtime builds the block. Should it fail to, or fail its
    /// rehearsal, the old one does, and drops the upgrade.
    pub fn build(&self, parent: &Hash, slot: Slot) -> Result<Builder, ChainError> {
        self.start_block(parent, slot, self.optional_data()?)
    }

    /// As [`Self::build`], but like a rehearsal it offers the runtime no justification or candidate.
    #[doc(hidden)]
    pub fn build_bare(&self, parent: &Hash, slot: Slot) -> Result<Builder, ChainError> {
        self.start_block(parent, slot, None)
    }

    /// What this node has for the inherents that no block needs.
    fn optional_data(&self) -> Result<Option<InherentData>, ChainError> {
        let (finality, candidates) = (self.newest_justified()?, self.candidates.lock().clone());
        Ok((finality.is_some() || !candidates.is_empty()).then(|| {
            let data = InherentData::default().with(InherentData::CANDIDATES, &candidates);
            finality.iter().fold(data, |data, it| data.with(InherentData::FINALITY, it))
        }))
    }

    fn start_block(
        &self,
        parent: &Hash,
        slot: Slot,
        optional: Option<InherentData>,
    ) -> Result<Builder, ChainError> {
        let (parent, state) = self.open_parent(parent)?;
        if let Some(code) = parent.substitute() {
            let runtime = self.executor.load(code)?;
            return Builder::start(&runtime, parent, state, slot, InherentData::default())?
                .prove_upgrade();
        }
        match self.build_upgrade(&parent, &state, slot)? {
            Some(Ok(builder)) => return Ok(builder),
            Some(Err(error)) => tracing::error!("Dropping the pending runtime upgrade: {error}"),
            None => {}
        }
        let runtime = self.runtime(&state)?;
        if let Some(data) = optional {
            match Builder::start(&runtime, parent.clone(), state.clone(), slot, data) {
                Err(error) if error.is_runtime_fault() => {
                    tracing::debug!(
                        "Building again without a justification or candidates: {error}"
                    );
                }
                started => return started,
            }
        }
        Builder::start(&runtime, parent, state, slot, InherentData::default())
    }

    /// Names the candidates that this node's next blocks may choose from.
    pub fn offer_candidates(&self, candidates: Vec<Backed>) {
        *self.candidates.lock() = candidates;
    }

    /// The block that the pending runtime builds, or how that runtime fails; `None` without one.
    pub(crate) fn build_upgrade(
        &self,
        parent: &Lineage,
        state: &Trie,
        slot: Slot,
    ) -> Result<Option<Result<Builder, ChainError>>, ChainError> {
        let attempt = || {
            let runtime = runtimes::load(&self.executor, state, PENDING_CODE_KEY)?;
            let Some(runtime) = runtime else { return Ok(None) };
            let rehearsed = self.rehearse(&runtime, parent, state)?;
            if rehearsed > UPGRADE_FITS {
                return Err(ChainError::Rehearsal("it needs nearly all of its fuel".into()));
            }
            let builder = Builder::start(
                &runtime,
                parent.clone(),
                state.clone(),
                slot,
                InherentData::default(),
            )?;
            let mut builder = builder.prove_upgrade()?;
            if let Stage::Upgraded(finished) = &mut builder.stage {
                finished.spent = finished.spent.max(rehearsed);
            }
            Ok::<_, ChainError>(Some(builder))
        };
        match attempt() {
            Err(error) if !error.is_runtime_fault() && !matches!(error, ChainError::Blob(_)) => {
                Err(error)
            }
            outcome => Ok(outcome.transpose()),
        }
    }

    /// Seals and stores a block that this node built, without executing it again.
    pub fn add_built(&self, built: Built, seal: &[u8]) -> Result<BlockId, ImportError> {
        let Built { parent, mut block, state, .. } = built;
        block.header.digest.logs.push(DigestItem::seal(seal));
        self.overrides.admit(&block.header)?;
        parent.unseal(&block.header)?;
        let lineage = parent.follow(&block.header)?;
        let id = lineage.block;
        self.insert(block, lineage, state, false).map(|_| id)
    }
}

impl Builder {
    /// The most transactions that [`Self::offer`] should be given at once.
    pub const BATCH: usize = BATCH;

    pub(crate) fn start(
        runtime: &Runtime,
        parent: Lineage,
        state: Trie,
        slot: Slot,
        data: InherentData,
    ) -> Result<Self, ChainError> {
        let mut execution = Execution::start(runtime, Purpose::Author, &parent, state, slot)?;
        let extrinsics = execution.inherents(data)?;
        for (index, answer) in execution.apply(&extrinsics)?.into_iter().enumerate() {
            let refused =
                |refusal| ChainError::BuiltInvalid(BadBlock::Extrinsic { index, refusal });
            answer.map_err(refused)?;
        }
        execution.hold_back(PERCENT_FOR_FINISHING);
        let bytes = HEADER_BYTES + extrinsics.encoded_size();
        let executor = runtime.executor().clone();
        Ok(Self { executor, parent, stage: Stage::Open(execution.into()), extrinsics, bytes })
    }

    fn prove_upgrade(self) -> Result<Self, ChainError> {
        let executor = self.executor.clone();
        let Built { parent, block, state, spent } = self.finish()?;
        if !block.header.digest.logs.contains(&DigestItem::RuntimeEnvironmentUpdated) {
            return Err(ChainError::BuiltInvalid(BadBlock::Header));
        }
        let stage = Stage::Upgraded(Finished { header: block.header, state, spent }.into());
        Ok(Self { executor, parent, stage, extrinsics: block.extrinsics, bytes: Block::MAX_BYTES })
    }

    /// Postpones a transaction that has a runtime compiled, until that is done in the background.
    pub fn compile_in_background(&mut self) {
        if let Stage::Open(execution) = &mut self.stage {
            execution.set_compiling(match self.parent.session.validators.len() {
                1 => Compiling::InBackground,
                _ => Compiling::OnAllNodes,
            });
        }
    }

    /// Whether it is worth offering more.
    pub fn has_room(&self) -> bool {
        matches!(&self.stage, Stage::Open(execution) if execution.spent() < FUEL_FOR_TRANSACTIONS)
    }

    /// Tries transactions in order, and gives a verdict on each.
    ///
    /// If the runtime fails on several at once, which says nothing of any one, the answer is `None`
    /// and the block is as it was: offer them one at a time.
    pub fn offer(&mut self, batch: &[Extrinsic]) -> Result<Option<Vec<Verdict>>, ChainError> {
        let fits = self.bytes + batch.encoded_size() <= Block::MAX_BYTES;
        let execution = match &mut self.stage {
            Stage::Open(execution) if fits => execution,
            _ if batch.len() > 1 => return Ok(None),
            _ => return Ok(Some(batch.iter().map(|_| Verdict::Postponed).collect())),
        };
        let answers = match execution.apply(batch) {
            Ok(answers) => answers,
            Err(
                ChainError::Runtime { .. }
                | ChainError::Machine(
                    MachineFault::Outdated(_) | MachineFault::Engine(_) | MachineFault::Compiling,
                ),
            ) if batch.len() != 1 => {
                return Ok(None);
            }
            Err(ChainError::Machine(MachineFault::Compiling)) => {
                return Ok(Some(vec![Verdict::Postponed]));
            }
            Err(error @ ChainError::Runtime { .. }) => {
                return Ok(Some(vec![Verdict::Invalid(error.to_string())]));
            }
            // The chain does not need a better node until some author has taken the transaction.
            Err(
                error @ ChainError::Machine(MachineFault::Outdated(_) | MachineFault::Engine(_)),
            ) => {
                tracing::warn!("Leaving a transaction out: {error}");
                return Ok(Some(vec![Verdict::Invalid(error.to_string())]));
            }
            Err(error) => return Err(error),
        };
        for (transaction, _) in batch.iter().zip(&answers).filter(|(_, answer)| answer.is_ok()) {
            self.bytes += transaction.encoded_size();
            self.extrinsics.push(transaction.clone());
        }
        Ok(Some(answers.into_iter().map(Verdict::from).collect()))
    }

    /// The runtime that is building, for benchmarks. No other node imports a block that had
    /// anything written through this.
    #[doc(hidden)]
    pub fn instance(&mut self) -> Option<&mut mortise_executor::Instance> {
        match &mut self.stage {
            Stage::Open(execution) => Some(execution.instance()),
            Stage::Upgraded(_) => None,
        }
    }

    /// Ends the block.
    pub fn finish(self) -> Result<Built, ChainError> {
        let Finished { header, state, spent } = match self.stage {
            Stage::Open(execution) => execution.finish()?,
            Stage::Upgraded(finished) => *finished,
        };
        let block = Block { header, extrinsics: self.extrinsics };
        check_own(&self.executor, &self.parent, &block).map_err(ChainError::BuiltInvalid)?;
        Ok(Built { parent: self.parent, block, state, spent })
    }
}

/// Holds the runtime's work to the rules that importers apply outside the runtime.
pub(crate) fn check_own(
    executor: &Executor,
    parent: &Lineage,
    block: &Block,
) -> Result<(), BadBlock> {
    let sealed_size = block.encoded_size() + DigestItem::seal(&[0; 64]).encoded_size();
    if sealed_size >= Block::MAX_BYTES {
        return Err(BadBlock::TooLarge(sealed_size));
    }
    if block.header.parent_hash != parent.block.hash {
        return Err(BadBlock::Header);
    }
    if !has_its_extrinsics(executor, block) {
        return Err(BadBlock::ExtrinsicsRoot);
    }
    parent.follow(&block.header).map(drop)
}

impl From<Result<Applied, Refusal>> for Verdict {
    fn from(answer: Result<Applied, Refusal>) -> Self {
        use InvalidTransaction::{ExhaustsResources, Future};
        match answer {
            Ok(applied) => Self::Included(applied),
            Err(Refusal::Invalid(TransactionValidityError::Invalid(
                ExhaustsResources | Future,
            )))
            | Err(Refusal::OnlyInherents) => Self::Postponed,
            Err(refusal) => Self::Invalid(refusal.to_string()),
        }
    }
}

impl Built {
    /// The unsealed header, whose hash the author signs.
    pub fn header(&self) -> &Header {
        &self.block.header
    }

    /// The block, with its seal.
    pub fn sealed(mut self, seal: &[u8]) -> Block {
        self.block.header.digest.logs.push(DigestItem::seal(seal));
        self.block
    }

    /// The inherents and transactions.
    pub fn extrinsics(&self) -> &[Extrinsic] {
        &self.block.extrinsics
    }
}
