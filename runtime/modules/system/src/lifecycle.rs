//! The steps of a block, for the executive and the test kit. No module calls these.
//! The block's length limit bounds the extrinsics that are kept for its root.

use crate::{
    BLOCK_HASH_COUNT, Event, System,
    limits::{self, PerDispatchClass},
    migrations,
    store::STORE,
    upgrade::{self, LastUpgrade},
};
use alloc::{format, vec};
use mortise_framework::{
    Phase, Row, Share,
    host::{log, storage},
    prelude::*,
    primitives::{Digest, DigestItem, Extrinsic, Header, Nonce},
};

pub use crate::{
    migrations::{check_migrations, skip_migrations},
    upgrade::is_on_probation,
};

/// The share of a block's weight that migrations may take. The rest is for hooks and inherents.
const MIGRATION_PERCENT: u64 = 50;

/// What a block holds so far.
#[derive(Clone, Encode, Decode, TypeInfo)]
pub struct Usage {
    pub extrinsics: u32,
    pub bytes: u32,
    /// The weight of transactions.
    pub normal: Weight,
    /// The weight of hooks and inherents.
    pub mandatory: Weight,
    pub only_inherents: bool,
    max_weight: Weight,
    max_bytes: u32,
}

impl Usage {
    pub fn empty(system: &System) -> Self {
        Self {
            extrinsics: 0,
            bytes: 0,
            normal: Weight::ZERO,
            mandatory: Weight::ZERO,
            only_inherents: false,
            max_weight: system.max_block_weight,
            max_bytes: system.max_block_bytes,
        }
    }

    pub fn load() -> Self {
        STORE.usage.get().unwrap_or_else(|| log::abort("no block has been initialized"))
    }

    pub fn store(&self) {
        STORE.usage.set(self);
    }

    pub fn has_weight_for(&self, weight: Weight) -> bool {
        self.normal.plus(self.mandatory).plus(weight) <= self.max_weight
    }

    pub fn has_bytes_for(&self, bytes: u32) -> bool {
        self.bytes.checked_add(bytes).is_some_and(|total| total <= self.max_bytes)
    }

    pub(crate) fn fullness(&self) -> Share {
        let used = (self.normal.plus(self.mandatory), self.bytes);
        limits::share(used, (self.max_weight, self.max_bytes))
    }
}

/// Whether a block was begun and not yet ended.
pub fn is_in_block() -> bool {
    STORE.usage.exists()
}

pub fn begin_genesis(spec_name: &str, spec_version: u32) {
    Phase::Initialization.enter();
    STORE.last_runtime_upgrade.set(&LastUpgrade { spec_version, spec_name: spec_name.into() });
}

/// Answers the digest of the genesis header.
pub fn end_genesis() -> Digest {
    storage::clear(&Phase::events_key());
    STORE.digest.get()
}

/// Starts the block of `header` and runs the hooks of `rows`.
pub fn begin_block(system: &System, rows: &[Row], spec_version: u32, header: &Header) {
    let slot = header.digest.slot().unwrap_or_else(|error| log::abort(&format!("{error}")));
    let (parent, number) = (STORE.number.get(), header.number);
    if parent.checked_add(1) != Some(number) {
        log::abort(&format!("block {number} cannot follow block {parent}"));
    }
    if is_in_block() {
        log::abort("the block before was not finalized");
    }
    Phase::Initialization.enter();
    storage::clear(&Phase::events_key());
    STORE.number.set(&number);
    STORE.parent_hash.set(&header.parent_hash);
    let forced = header.digest.forced_session().ok().flatten();
    let mut logs = vec![DigestItem::slot(slot)];
    logs.extend(forced.as_ref().map(DigestItem::forced_session));
    STORE.digest.set(&Digest { logs });
    STORE.block_hash.insert(&parent, &header.parent_hash);
    // Genesis stays, since every transaction signs its hash.
    if let Some(expired @ 1..) = parent.checked_sub(BLOCK_HASH_COUNT) {
        STORE.block_hash.remove(&expired);
    }

    let upgraded_from = upgrade::settle(spec_version);
    if let Some(from_spec) = upgraded_from {
        migrations::admit_new_modules(rows);
        rows.iter().for_each(|row| row.module.on_upgrade(from_spec));
    }
    let only_inherents = upgraded_from.is_some() || migrations::is_migrating();
    let mut mandatory = Weight::ZERO;
    if only_inherents {
        STORE.upgraded_at.set(&number);
        mandatory = migrations::advance(rows, system.max_block_weight.percent(MIGRATION_PERCENT));
    }
    mandatory = mandatory.plus(rows.iter().map(|row| row.module.on_initialize(number)).sum());
    Usage { mandatory, only_inherents, ..Usage::empty(system) }.store();
}

/// Records extrinsics that are in the block, for its root.
pub fn record_batch(extrinsics: Vec<Extrinsic>) {
    STORE.batches.append(&extrinsics);
}

pub fn emit(event: Event) {
    STORE.events.emit(event);
}

/// Sets the nonce of `who` to what `accept` makes of the present one, and answers the present one.
pub fn use_nonce<E>(
    who: &AccountId,
    accept: impl FnOnce(Nonce) -> Result<Nonce, E>,
) -> Result<Nonce, E> {
    let entry = STORE.account.entry(who);
    let mut info = entry.get();
    let present = info.nonce;
    info.nonce = accept(present)?;
    entry.set(&info);
    Ok(present)
}

/// Runs the hooks of `rows`, and answers the block's unsealed header.
pub fn end_block(rows: &[Row]) -> Header {
    let Usage { normal, mandatory, .. } = Usage::load();
    let number = STORE.number.get();
    Phase::Finalization.enter();
    rows.iter().for_each(|row| row.module.on_finalize(number));
    STORE.usage.remove();
    STORE.block_weight.set(&PerDispatchClass { normal, operational: Weight::ZERO, mandatory });
    let extrinsics: Vec<_> = STORE.batches.take().into_iter().flatten().collect();
    Header {
        parent_hash: STORE.parent_hash.get(),
        number,
        extrinsics_root: Extrinsic::root(&extrinsics),
        digest: STORE.digest.get(),
        state_root: Hash(storage::root()),
    }
}
