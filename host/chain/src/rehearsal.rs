//! Trying a pending runtime on a copy of the state, before any block depends on it.
//!
//! It builds its first block, those of its migrations and [`OPEN_BLOCKS`] more, and must take signed
//! transactions. Nothing of that is kept, so there is never a block to take back. The outcome follows
//! from the parent block alone: no author and no clock has a say. All of this is a consensus rule.
//!
//! Memory is what the runtime writes, within [`REHEARSAL_BUDGETS`], and the last [`REMEMBERED`]
//! outcomes.

use crate::{
    Built, Chain, ChainError, Lineage,
    build::check_own,
    execution::{Execution, Finished},
    import::all_applied,
    runtimes,
};
use codec::{Decode, Encode};
use mortise_api::{
    Call, CheckState, InherentData, IsMigrating, IsOnProbation, MakeProbe, TransactionSource,
    ValidateTransaction,
};
use mortise_crypto::{Keypair, Scheme};
use mortise_executor::{Fault, Instance, MachineFault, Purpose, Runtime};
use mortise_primitives::{Block, CODE_KEY, Extrinsic, Hash, PENDING_CODE_KEY};
use mortise_trie::{Overlay, Trie};
use parking_lot::Mutex;
use std::{collections::VecDeque, mem, slice};

/// The most blocks that an upgrade may keep free of transactions.
pub const MIGRATION_BLOCKS: u32 = 1024;
/// The blocks that follow the migrations. Each half of them must take a transaction.
pub const OPEN_BLOCKS: u32 = 64;
/// How many blocks' budgets a whole rehearsal may use.
pub const REHEARSAL_BUDGETS: f64 = 8.0;
const ENTRIES_PER_MAP: u32 = 64;
const REMEMBERED: usize = 8;

/// The share of its limits that a rehearsal needed, or how the runtime failed.
type Outcome = Result<f64, String>;

/// Outcomes by parent block, the newest first.
#[derive(Default)]
pub(crate) struct Rehearsals(Mutex<VecDeque<(Hash, Outcome)>>);

impl Chain {
    /// Rehearses `pending` within an author's budget, and answers the share of it that it needed.
    pub(crate) fn rehearse(
        &self,
        pending: &Runtime,
        parent: &Lineage,
        state: &Trie,
    ) -> Result<f64, ChainError> {
        // Held throughout, so that the author and the importer do the work once between them.
        let mut known = self.rehearsals.0.lock();
        let outcome = match known.iter().find(|(hash, _)| *hash == parent.block.hash) {
            Some((_, outcome)) => outcome.clone(),
            None => {
                let outcome = self.outcome(pending, parent, state)?;
                known.truncate(REMEMBERED - 1);
                known.push_front((parent.block.hash, outcome.clone()));
                outcome
            }
        };
        outcome.map_err(ChainError::Rehearsal)
    }

    fn outcome(
        &self,
        pending: &Runtime,
        parent: &Lineage,
        state: &Trie,
    ) -> Result<Outcome, ChainError> {
        // Between two runtimes that know nothing of rehearsals, the first block alone decides.
        if !knows_rehearsals(&self.runtime(state)?, state)? && !knows_rehearsals(pending, state)? {
            return Ok(Ok(0.0));
        }
        let mut stage = Stage::new(pending.clone(), parent.clone(), state.clone());
        stage.code = state.value_hash(PENDING_CODE_KEY)?;
        let failure = match stage.rehearse().map_err(blame_for_outdated) {
            Ok(()) => return Ok(Ok(stage.costliest.max(stage.spent / REHEARSAL_BUDGETS))),
            Err(ChainError::Rehearsal(failure)) => failure,
            Err(error) if error.is_runtime_fault() => error.to_string(),
            Err(error) => return Err(error),
        };
        let built = stage.head.block.number.saturating_sub(parent.block.number);
        let failure = format!("after {built} of its blocks, {failure}");
        tracing::warn!("The runtime that {} accepted fails its rehearsal: {failure}", parent.block);
        Ok(Err(failure))
    }

    /// Fails if the runtime is on probation and could not build an empty child of `built`. An author
    /// asks before it seals, so that nothing in its block leaves a new runtime unable to go on.
    pub fn try_child(&self, built: &Built) -> Result<(), ChainError> {
        // The runtime that a substitute replaces may be past loading.
        if built.parent.substitute().is_some() {
            return Ok(());
        }
        let on_probation = match self.call(&built.parent.block.hash, &IsOnProbation) {
            Err(error) if error.is_runtime_fault() => false,
            answer => answer?,
        };
        if !on_probation {
            return Ok(());
        }
        let state = built.state.to_trie();
        // The child is another runtime's, which may be the cure.
        if state.value_hash(PENDING_CODE_KEY)?.is_some() {
            return Ok(());
        }
        let head = built.parent.follow(built.header()).map_err(ChainError::BuiltInvalid)?;
        let code = state.value_hash(CODE_KEY)?;
        let stage = Stage::new(self.runtime(&state)?, head, state);
        Stage { code, ..stage }.block(None).map(drop).map_err(blame_for_outdated)
    }
}

/// A hook cannot be left out as a transaction can, so one that asks for a later host would stop every
/// node that lacks it. If the others finalize that runtime, this node still stops, at that hook.
fn blame_for_outdated(error: ChainError) -> ChainError {
    match error {
        ChainError::Machine(MachineFault::Outdated(lacked)) => {
            ChainError::Rehearsal(format!("it asks for more than this node has: {lacked}"))
        }
        error => error,
    }
}

fn knows_rehearsals(runtime: &Runtime, state: &Trie) -> Result<bool, ChainError> {
    let mut instance = runtime.instance(Overlay::new(state.clone()), Purpose::Query);
    match if_served(runtimes::call(&mut instance, &IsMigrating)) {
        Err(error) if error.is_runtime_fault() => Ok(true),
        answer => Ok(answer?.is_some()),
    }
}

/// `None` if the runtime lacks the method.
fn if_served<T>(answer: Result<T, ChainError>) -> Result<Option<T>, ChainError> {
    match answer {
        Err(ChainError::Runtime { fault: Fault::UnknownMethod(_), .. }) => Ok(None),
        answer => answer.map(Some),
    }
}

fn failed<T>(reason: impl Into<String>) -> Result<T, ChainError> {
    Err(ChainError::Rehearsal(reason.into()))
}

/// What a client asks first.
#[derive(Encode, Decode)]
struct Metadata;

impl Call for Metadata {
    const METHOD: &'static str = "Metadata_metadata";
    type Output = Vec<u8>;
}

/// A chain that goes on from a real block, in memory.
struct Stage {
    runtime: Runtime,
    /// The hash of the runtime's blob, which each of its blocks must leave at `:code`.
    code: Option<[u8; 32]>,
    head: Lineage,
    state: Trie,
    /// In budgets: of all instances, and of the costliest one.
    spent: f64,
    costliest: f64,
}

impl Stage {
    fn new(runtime: Runtime, head: Lineage, state: Trie) -> Self {
        Self { runtime, code: None, head, state, spent: 0.0, costliest: 0.0 }
    }

    fn rehearse(&mut self) -> Result<(), ChainError> {
        self.migrate()?;
        if let Some(Err(problem)) =
            if_served(self.ask(Purpose::Author, &CheckState(ENTRIES_PER_MAP)))?
        {
            return failed(
                problem.chars().take(1024).flat_map(char::escape_debug).collect::<String>(),
            );
        }
        self.ask(Purpose::Query, &Metadata)?;
        self.take_a_transaction(OPEN_BLOCKS / 2)?;
        self.take_a_transaction(OPEN_BLOCKS / 2)
    }

    fn migrate(&mut self) -> Result<(), ChainError> {
        for _ in 0..MIGRATION_BLOCKS {
            self.block(None)?;
            if if_served(self.ask(Purpose::Author, &IsMigrating))? != Some(true) {
                return Ok(());
            }
        }
        failed("its migrations have not ended")
    }

    /// Builds this many blocks, of which any one must take a transaction: a sound runtime may have
    /// no room in some, and an author could time the upgrade to meet those.
    fn take_a_transaction(&mut self, blocks: u32) -> Result<(), ChainError> {
        let probe = self.make_probe()?;
        let mut waiting = probe.as_ref().map(|probe| (probe, String::new()));
        for _ in 0..blocks {
            let Some((probe, _)) = waiting else {
                self.block(None)?;
                continue;
            };
            let (source, at) = (TransactionSource::External, self.head.block.hash);
            let validation = ValidateTransaction { source, transaction: probe.clone(), at };
            let pooled = self.ask(Purpose::Query, &validation)?;
            let refusal = self.block(pooled.is_ok().then_some(probe))?;
            waiting = pooled.err().map(|it| it.to_string()).or(refusal).map(|why| (probe, why));
        }
        waiting.map_or(Ok(()), |(_, why)| failed(format!("it takes no signed transaction: {why}")))
    }

    fn make_probe(&mut self) -> Result<Option<Extrinsic>, ChainError> {
        // Nobody can know this account beforehand, and so prepare it to fail.
        let key = Keypair::from_seed(Scheme::Ed25519, &self.head.block.hash.0)
            .expect("any 32 bytes are an ed25519 seed");
        let mut instance = self.instance(Purpose::Author);
        let probe = if_served(runtimes::call(&mut instance, &MakeProbe(key.account())))?;
        self.charge(instance.spent())?;
        let overlay =
            instance.finish().map_err(|error| ChainError::in_call(MakeProbe::METHOD, error))?;
        self.state = overlay.into_update()?.into_trie();
        Ok(probe.map(|probe| probe.signed(&key.sign(&probe.message))))
    }

    /// Builds a block in the next slot, and answers why if it refuses `transaction`.
    fn block(&mut self, transaction: Option<&Extrinsic>) -> Result<Option<String>, ChainError> {
        let slot = self.head.next_slot();
        // With a second handle on the state, each block would copy all that the others wrote.
        let state = mem::replace(&mut self.state, Trie::in_memory());
        let mut execution =
            Execution::start(&self.runtime, Purpose::Author, &self.head, state, slot)?;
        let mut extrinsics = execution.inherents(InherentData::default())?;
        all_applied(execution.apply(&extrinsics)?, 0).map_err(ChainError::BuiltInvalid)?;
        let mut refusal = None;
        if let Some(transaction) = transaction {
            match execution.apply(slice::from_ref(transaction))?.remove(0) {
                Ok(_) => extrinsics.push(transaction.clone()),
                Err(why) => refusal = Some(why.to_string().escape_debug().take(1024).collect()),
            }
        }
        let Finished { header, state, spent } = execution.finish()?;
        let block = Block { header, extrinsics };
        check_own(self.runtime.executor(), &self.head, &block).map_err(ChainError::BuiltInvalid)?;
        self.state = state.into_trie();
        if self.state.value_hash(CODE_KEY)? != self.code {
            return failed("it is not the runtime at `:code`");
        }
        self.charge(spent)?;
        self.head = self.head.follow(&block.header).map_err(ChainError::BuiltInvalid)?;
        Ok(refusal)
    }

    fn instance(&self, purpose: Purpose) -> Instance {
        self.runtime.instance(Overlay::new(self.state.clone()), purpose)
    }

    /// What the pool and clients will ask must fit their smaller budget.
    fn ask<C: Call>(&mut self, purpose: Purpose, call: &C) -> Result<C::Output, ChainError> {
        let mut instance = self.instance(purpose);
        let answer = runtimes::call(&mut instance, call)?;
        self.charge(instance.spent()).map(|()| answer)
    }

    fn charge(&mut self, spent: f64) -> Result<(), ChainError> {
        (self.spent, self.costliest) = (self.spent + spent, self.costliest.max(spent));
        if self.spent > REHEARSAL_BUDGETS {
            failed("it has used all the fuel of a rehearsal")
        } else {
            Ok(())
        }
    }
}
