//! Moving a database from genesis to a later block, without the blocks between.
//!
//! Justified headers are stored ahead of the finalized block, and the genesis state is changed in
//! place into the later one. Each step is one write, durable on return. From the first step until
//! the last, the store takes no block.

use std::sync::atomic::Ordering;

use codec::{Decode, Encode};
use heed::RwTxn;
use mortise_trie::{Hash, Trie, Update};

use crate::database::Table;
use crate::error::Fault;
use crate::forks::Forks;
use crate::rows::{Head, Kind, Placement};
use crate::{BlockId, Pruning, Store, StoreError, segments};

/// A finalized block without its body.
pub struct JustifiedHeader {
    /// Its hash and number.
    pub id: BlockId,
    /// Its parent's hash.
    pub parent: Hash,
    /// Its encoded header.
    pub header: Vec<u8>,
    /// Its encoded justification.
    pub justification: Vec<u8>,
}

/// How far an unfinished warp has got.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct WarpProgress {
    /// The number of the highest stored header.
    pub last_header: u32,
    /// Whether the genesis state has been changed, after which there is no way back.
    pub has_state: bool,
}

#[derive(Clone, Default, Encode, Decode)]
pub(crate) struct Staging {
    last_header: u32,
    /// Of the state so far, once it is no longer that of genesis.
    top: Option<Vec<u8>>,
}

impl Store {
    /// How far the warp has got, if one is unfinished.
    pub fn warp_progress(&self) -> Option<WarpProgress> {
        let Staging { last_header, top } = self.staging.lock().clone()?;
        Some(WarpProgress { last_header, has_state: top.is_some() })
    }

    /// Stores headers, in ascending order and above those so far.
    pub fn stage_headers(&self, headers: &[JustifiedHeader]) -> Result<(), StoreError> {
        let forks = self.queued.lock();
        let mut staging = self.staging_at(&forks)?;
        for header in headers {
            if header.id.number <= staging.last_header {
                return Err(StoreError::AlreadyStored(header.id.number));
            }
            staging.last_header = header.id.number;
        }
        self.write_step(Some(staging), |table, txn, _| {
            headers.iter().try_for_each(|header| header.put(table, txn, &[]))
        })
    }

    /// The state so far, which starts as that of genesis. The next step may make it unreadable.
    pub fn staged_state(&self) -> Result<Trie, StoreError> {
        let top = self.staging.lock().as_ref().and_then(|staging| staging.top.clone());
        match top {
            Some(top) => self.open_state(top),
            None => self.state(&self.finalized_hash(0)?.ok_or(StoreError::UnknownBlock)?),
        }
    }

    /// Changes the state so far, and frees the records that it no longer uses.
    pub fn stage_state(&self, state: &Update) -> Result<(), StoreError> {
        let forks = self.queued.lock();
        let staging = Staging { top: Some(state.top().to_vec()), ..self.staging_at(&forks)? };
        if !state.extends(&self.staged_state()?) {
            return Err(StoreError::WrongState);
        }
        self.write_step(Some(staging), |table, txn, head| {
            head.first_state = 1;
            head.next_version = head.next_version.max(state.version() + 1);
            segments::write(table, txn, state.created())?;
            segments::release(table, txn, state.replaced().to_vec())
        })?;
        self.first_state.store(1, Ordering::Relaxed);
        self.states.cache.remove_all(state.replaced());
        self.states.expect(state);
        Ok(())
    }

    /// Makes `target` the finalized block, with the state so far, and deletes the headers above it.
    pub fn finish_warp(&self, target: &JustifiedHeader, note: &[u8]) -> Result<(), StoreError> {
        let mut forks = self.queued.lock();
        let top = self.staging_at(&forks)?.top.ok_or(StoreError::CannotWarp("it has no state"))?;
        self.write_step(None, |table, txn, head| {
            (head.finalized, head.first_state) = (Some(target.id), target.id.number);
            delete_headers_above(table, txn, target.id.number)?;
            target.put(table, txn, &top)?;
            Kind::WarpNote.row(table, &[]).put(txn, note)
        })?;
        self.first_state.store(target.id.number, Ordering::Relaxed);
        *forks = Forks::new(Some(target.id));
        *self.shown.write() = forks.clone();
        Ok(())
    }

    /// Goes back to genesis alone, if its state has not been changed.
    pub fn cancel_warp(&self) -> Result<(), StoreError> {
        let forks = self.queued.lock();
        if self.staging_at(&forks)?.top.is_some() {
            return Err(StoreError::Warping);
        }
        self.write_step(None, |table, txn, _| delete_headers_above(table, txn, 0))
    }

    /// The note of [`Self::finish_warp`], if this database was warped.
    pub fn warp_note(&self) -> Result<Option<Vec<u8>>, StoreError> {
        self.stored(Kind::WarpNote, &[])
    }

    fn staging_at(&self, forks: &Forks) -> Result<Staging, StoreError> {
        if self.pruning() == Pruning::Archive {
            return Err(StoreError::CannotWarp("an archive needs every block"));
        }
        if forks.finalized.is_none_or(|block| block.number > 0) || !forks.unfinalized().is_empty() {
            return Err(StoreError::CannotWarp(
                "the database must hold genesis and no other block",
            ));
        }
        Ok(self.staging.lock().clone().unwrap_or_default())
    }

    /// Genesis is durable and no other block is queued, so this does not race the queue's writer.
    fn write_step(
        &self,
        staging: Option<Staging>,
        write: impl Fn(Table, &mut RwTxn<'_>, &mut Head) -> Result<(), Fault>,
    ) -> Result<(), StoreError> {
        let written = self.states.database.write(|table, txn| {
            let mut head: Head = Kind::Head.row(table, &[]).require(txn)?;
            write(table, txn, &mut head)?;
            Kind::Head.row(table, &[]).put(txn, &head.encode())?;
            match &staging {
                Some(staging) => Kind::Staging.row(table, &[]).put(txn, &staging.encode()),
                None => Kind::Staging.row(table, &[]).delete(txn),
            }
        });
        written.map_err(|fault| StoreError::WriteFailed(fault.to_string()))?;
        *self.staging.lock() = staging;
        Ok(())
    }
}

impl JustifiedHeader {
    fn put(&self, table: Table, txn: &mut RwTxn<'_>, top: &[u8]) -> Result<(), Fault> {
        let BlockId { hash, number } = self.id;
        // Only a block that can be abandoned needs its version.
        let placement = Placement { number, parent: self.parent, version: 0, top: top.to_vec() };
        Kind::Placement.row(table, &hash).put(txn, &placement.encode())?;
        Kind::Header.row(table, &hash).put(txn, &self.header)?;
        Kind::Justification.row(table, &hash).put(txn, &self.justification)?;
        Kind::Finalized.row(table, &number.to_be_bytes()).put(txn, &hash)
    }
}

fn delete_headers_above(table: Table, txn: &mut RwTxn<'_>, number: u32) -> Result<(), Fault> {
    let names = Kind::Finalized.row(table, &[]).names::<4>(txn)?;
    for name in names.into_iter().filter(|name| u32::from_be_bytes(*name) > number) {
        let finalized = Kind::Finalized.row(table, &name);
        let hash: Hash = finalized.require(txn)?;
        for kind in [Kind::Placement, Kind::Header, Kind::Justification] {
            kind.row(table, &hash).delete(txn)?;
        }
        finalized.delete(txn)?;
    }
    Ok(())
}
