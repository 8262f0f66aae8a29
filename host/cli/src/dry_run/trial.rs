//! Builds blocks on a copy of a state, with an author's calls and an author's budget.
//! It keeps the last write to each key.

use super::state::{Entries, Snapshot, with_entries};
use crate::blob::Blob;
use anyhow::{Context, anyhow, ensure};
use codec::{DecodeAll, DecodeLimit};
use mortise_api::{
    ApplyExtrinsics, Call, FinalizeBlock, InherentData, InherentExtrinsics, InitializeBlock,
    Refusal, TransactionSource, ValidateTransaction,
};
use mortise_api::{CheckState, IsMigrating, MakeProbe};
use mortise_chain::{MIGRATION_BLOCKS, OPEN_BLOCKS, REHEARSAL_BUDGETS, UPGRADE_FITS};
use mortise_crypto::{Keypair, Scheme};
use mortise_executor::{Error, Fault, Instance, Purpose};
use mortise_primitives::{
    BlockId, CODE_KEY, Digest, DigestItem, Extrinsic, Header, PENDING_CODE_KEY, Slot,
};
use mortise_trie::{Overlay, Trie};
use std::collections::BTreeMap;

/// For a runtime that does not say.
const USUAL_SLOT_MILLIS: u32 = 250;
const MAX_ANSWER_DEPTH: u32 = 32;

/// `None` for a key that was removed.
pub(super) type Writes = BTreeMap<Vec<u8>, Option<Vec<u8>>>;

pub(super) struct Trial<'a> {
    blob: &'a Blob,
    head: BlockId,
    slot: Slot,
    pub(super) state: Trie,
    pub(super) writes: Writes,
    pub(super) blocks: u32,
    /// The fuel that they used, in blocks' budgets.
    budgets: f64,
    /// How many of them a rehearsal builds, as far as is known.
    last_rehearsed: u32,
    /// The hash of the new blob.
    code: Option<[u8; 32]>,
}

impl<'a> Trial<'a> {
    /// A trial on the snapshot with `added` in it, the pending code among them.
    pub(super) fn new(blob: &'a Blob, from: &Snapshot, added: &Entries) -> anyhow::Result<Self> {
        let state = with_entries(from.trie.clone(), added)?;
        let code = state.value_hash(PENDING_CODE_KEY)?;
        Ok(Self {
            blob,
            head: from.block,
            slot: from.slot,
            state,
            writes: Writes::new(),
            blocks: 0,
            budgets: 0.0,
            last_rehearsed: u32::MAX,
            code,
        })
    }

    /// Builds the block that switches to the new runtime, and as many more as it migrates for.
    pub(super) fn migrate(&mut self) -> anyhow::Result<()> {
        let switched =
            self.block(None)?.0.digest.logs.contains(&DigestItem::RuntimeEnvironmentUpdated);
        ensure!(switched, "its first block does not put it in place of the old runtime");
        while is_migrating(self.blob, &self.state)? {
            ensure!(
                self.blocks < MIGRATION_BLOCKS,
                "its migrations take over {MIGRATION_BLOCKS} blocks"
            );
            self.block(None)?;
        }
        self.last_rehearsed = self.blocks + OPEN_BLOCKS;
        Ok(())
    }

    /// Has the runtime read all that is stored, and say whether its migrations' checks held.
    pub(super) fn check_state(&self) -> anyhow::Result<()> {
        let verdict = ask(self.blob, &self.state, &CheckState(u32::MAX))?;
        verdict.unwrap_or(Ok(())).map_err(|problem| anyhow!(problem))
    }

    /// Builds this many more blocks. As in a rehearsal, each half of [`OPEN_BLOCKS`] must take a transaction.
    pub(super) fn go_on(&mut self, blocks: u32) -> anyhow::Result<()> {
        let Some(rest) = blocks.checked_sub(OPEN_BLOCKS) else {
            return self.take_a_transaction(blocks);
        };
        self.take_a_transaction(OPEN_BLOCKS / 2)?;
        self.take_a_transaction(OPEN_BLOCKS / 2)?;
        (0..rest).try_for_each(|_| self.block(None).map(drop))
    }

    /// Builds this many blocks, one of which must take a signed transaction.
    fn take_a_transaction(&mut self, blocks: u32) -> anyhow::Result<()> {
        let (mut probe, mut refusal) = (self.make_probe()?, None);
        for _ in 0..blocks {
            let (source, at) = (TransactionSource::External, self.head.hash);
            let validate = |transaction| ValidateTransaction { source, transaction, at };
            let pooled = match probe.clone() {
                Some(probe) => self.ask_as_the_pool(&validate(probe))?,
                None => None,
            };
            refusal = pooled.and_then(Result::err).map(Refusal::from);
            let offered = probe.clone().filter(|_| refusal.is_none());
            refusal = refusal.or(self.block(offered)?.1);
            probe = probe.filter(|_| refusal.is_some());
        }
        refusal.map_or(Ok(()), |why| Err(anyhow!("it takes no signed transaction: {why}")))
    }

    fn ask_as_the_pool<C: Call>(&mut self, question: &C) -> anyhow::Result<Option<C::Output>> {
        let overlay = Overlay::new(self.state.clone());
        let mut instance = self.blob.runtime.instance(overlay, Purpose::Query);
        let answer = if_served(call(&mut instance, question));
        let answer = answer.and_then(|answer| self.charge(instance.spent()).map(|()| answer));
        answer.context("a pool cannot check a transaction")
    }

    /// A transaction from an account that the runtime funds for it. Older runtimes make none.
    fn make_probe(&mut self) -> anyhow::Result<Option<Extrinsic>> {
        let key = Keypair::from_seed(Scheme::Ed25519, &self.head.hash.0)?;
        let overlay = Overlay::new(self.state.clone());
        let mut instance = self.blob.runtime.instance(overlay, Purpose::Author);
        let probe = if_served(call(&mut instance, &MakeProbe(key.account())))?;
        self.state = instance.finish()?.into_update()?.into_trie();
        Ok(probe.map(|probe| probe.signed(&key.sign(&probe.message))))
    }

    /// Answers the block's header, and why if it refuses `transaction`.
    fn block(
        &mut self,
        transaction: Option<Extrinsic>,
    ) -> anyhow::Result<(Header, Option<Refusal>)> {
        let place = self.blocks + 1;
        let built = self.build(transaction).with_context(|| format!("its block {place} fails"))?;
        ensure!(
            self.state.value_hash(CODE_KEY)? == self.code,
            "its block {place} leaves another runtime at `:code`"
        );
        Ok(built)
    }

    fn build(
        &mut self,
        transaction: Option<Extrinsic>,
    ) -> anyhow::Result<(Header, Option<Refusal>)> {
        let start_millis = self.slot.start_millis.saturating_add(self.slot_millis().into());
        let slot = Slot { start_millis };
        let start = Header {
            parent_hash: self.head.hash,
            number: self.head.number.saturating_add(1),
            digest: Digest { logs: vec![DigestItem::slot(slot)] },
            ..Header::default()
        };
        let overlay = Overlay::new(std::mem::replace(&mut self.state, Trie::in_memory()));
        let mut instance = self.blob.runtime.instance(overlay, Purpose::Author);
        call(&mut instance, &InitializeBlock(start))?;
        let data = InherentData::default().with(InherentData::TIMESTAMP, &start_millis);
        let inherents = call(&mut instance, &InherentExtrinsics(data))?;
        for answer in call(&mut instance, &ApplyExtrinsics(inherents))? {
            answer?;
        }
        let answer =
            call(&mut instance, &ApplyExtrinsics(transaction.into_iter().collect()))?.pop();
        let header = call(&mut instance, &FinalizeBlock)?;
        self.charge(instance.spent())?;
        header.digest.progress().context("nodes need a `Session` module")?;
        let update = instance.finish()?.into_update()?;
        ensure!(update.root() == header.state_root.0, "its header has the wrong state root");
        self.writes.extend(update.changes().map(|(key, value)| (key.into(), value.map(Vec::from))));
        (self.state, self.head, self.slot) = (update.into_trie(), header.id(), slot);
        self.blocks += 1;
        Ok((header, answer.and_then(Result::err)))
    }

    /// By the limits that an author holds a rehearsal to.
    fn charge(&mut self, spent: f64) -> anyhow::Result<()> {
        self.budgets += spent;
        if self.blocks < self.last_rehearsed {
            let most = REHEARSAL_BUDGETS * UPGRADE_FITS;
            ensure!(spent <= UPGRADE_FITS, "it needs nearly all the fuel that it may have");
            ensure!(
                self.budgets <= most,
                "with those before, it needs the fuel of over {most} blocks"
            );
        }
        Ok(())
    }

    fn slot_millis(&self) -> u32 {
        let modules = self.blob.metadata.pallets.iter().filter(|module| module.name == "Timestamp");
        let constant = modules.flat_map(|it| &it.constants).find(|it| it.name == "SlotMillis");
        let millis = constant.and_then(|constant| u32::decode_all(&mut &constant.value[..]).ok());
        millis.filter(|&millis| millis > 0).unwrap_or(USUAL_SLOT_MILLIS)
    }
}

pub(super) fn is_migrating(blob: &Blob, state: &Trie) -> anyhow::Result<bool> {
    Ok(ask(blob, state, &IsMigrating)?.unwrap_or(false))
}

/// `None` from a runtime that is older than the question.
fn ask<C: Call>(blob: &Blob, state: &Trie, question: &C) -> anyhow::Result<Option<C::Output>> {
    // The one budget under which a runtime can read a whole state.
    let mut instance = blob.runtime.instance(Overlay::new(state.clone()), Purpose::Genesis);
    if_served(call(&mut instance, question))
}

fn if_served<T>(answer: anyhow::Result<T>) -> anyhow::Result<Option<T>> {
    let is_unknown = |error: &anyhow::Error| {
        matches!(error.downcast_ref(), Some(Error::Runtime(Fault::UnknownMethod(_))))
    };
    match answer {
        Err(error) if is_unknown(&error) => Ok(None),
        answer => answer.map(Some),
    }
}

fn call<C: Call>(instance: &mut Instance, call: &C) -> anyhow::Result<C::Output> {
    let answer = instance.call(C::METHOD, &call.encode())?;
    DecodeLimit::decode_all_with_depth_limit(MAX_ANSWER_DEPTH, &mut &answer[..])
        .map_err(|_| anyhow!("its answer to {} is malformed", C::METHOD))
}
