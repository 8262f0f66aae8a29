//! The store's interface. Memory is the record cache, the write queue and the fork tree.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::thread::{self, JoinHandle};

use codec::Encode;
use mortise_trie::{Hash, Trie};
use parking_lot::{Mutex, RwLock};

use crate::database::{self, Database};
use crate::error::Fault;
use crate::forks::Forks;
use crate::jobs::Job;
use crate::rows::{Head, Kind, Placement};
use crate::states::States;
use crate::warp::Staging;
use crate::{BlockId, Finalized, NewBlock, Pruning, StoreError};

/// Address space, not memory or disk.
const FIRST_MAP_BYTES: usize = 16 << 30;

/// Blocks and their states on disk. Dropping it finishes the queued writes and frees the directory;
/// a [`Trie`] that outlives it can fail to read.
pub struct Store {
    pub(crate) states: Arc<States>,
    pruning: Pruning,
    /// The oldest state that was whole at opening, or after a warp.
    pub(crate) first_state: AtomicU32,
    /// Changed only under the lock of `queued`.
    pub(crate) staging: Mutex<Option<Staging>>,
    /// The tree once every queued job is done. Its lock puts the jobs in order.
    pub(crate) queued: Mutex<Forks>,
    /// The tree that callers see, in which finality shows only once it is durable.
    pub(crate) shown: RwLock<Forks>,
    /// Held through a step of finality, so that steps show in order while inserts go on.
    finalizing: Mutex<()>,
    writer: Option<JoinHandle<()>>,
}

impl Store {
    /// Opens or creates the database in `directory`. With no `pruning`, it keeps what it kept
    /// before, or 256 states if it is new.
    pub fn open(directory: &Path, pruning: Option<Pruning>) -> Result<Self, StoreError> {
        let database = Database::open(directory, FIRST_MAP_BYTES)?;
        let (mut head, forks) = load(&database)?;
        if head.pruning == Pruning::Archive && matches!(pruning, Some(Pruning::Keep(_))) {
            return Err(StoreError::LeavingArchive);
        }
        let staging = database.read(|table, txn| Kind::Staging.row(table, &[]).decode(txn))?;
        if staging.is_some() && pruning == Some(Pruning::Archive) {
            return Err(StoreError::Warping);
        }
        head.pruning = pruning.unwrap_or(head.pruning);
        // A start that is refused later must leave a database that an older node still opens.
        database
            .write_unmarked(|table, txn| Kind::Head.row(table, &[]).put(txn, &head.encode()))?;

        let states = Arc::new(States::new(database, head.next_version));
        let shared = states.clone();
        let writer = thread::Builder::new().name("state-writer".into());
        let writer = writer.spawn(move || shared.queue.write_all(&shared.database, &shared.cache));
        Ok(Self {
            states,
            pruning: head.pruning,
            first_state: head.first_state.into(),
            staging: Mutex::new(staging),
            queued: Mutex::new(forks.clone()),
            shown: RwLock::new(forks),
            finalizing: Mutex::new(()),
            writer: Some(writer.map_err(Fault::from)?),
        })
    }

    /// Deletes `directory`, even if its database is damaged or newer, unless a store has it open.
    pub fn destroy(directory: &Path) -> Result<(), StoreError> {
        database::destroy(directory)
    }

    /// Which states it keeps.
    pub fn pruning(&self) -> Pruning {
        self.pruning
    }

    /// The state that genesis is built over.
    pub fn empty_state(&self) -> Trie {
        Trie::empty(self.states.clone())
    }

    /// Adds a child of the finalized block or of an unfinalized one. It is readable on return, and
    /// written in the background, in order and atomically. Genesis is final and durable on return.
    pub fn insert(&self, block: NewBlock) -> Result<(), StoreError> {
        let (id, parent) = (block.id, block.parent);
        let mut queued = self.queued.lock();
        self.states.queue.check()?;
        if self.staging.lock().is_some() {
            return Err(StoreError::Warping);
        }
        if self.placement(&id.hash)?.is_some() {
            return Err(StoreError::AlreadyStored(id.number));
        }
        queued.admit(id, &parent)?;
        let base = if id.number == 0 { self.empty_state() } else { self.state(&parent)? };
        if !block.state.extends(&base) {
            return Err(StoreError::WrongState);
        }
        let block = Arc::new(block);
        self.states.queue.push(Job::Insert(block.clone()))?;
        self.states.expect(&block.state);
        if id.number == 0 {
            self.sync()?;
        } else {
            self.states.spares.add(block);
        }
        queued.insert(id, parent);
        self.shown.write().insert(id, parent);
        Ok(())
    }

    /// Finalizes a block and its ancestors, deletes the forks that do not contain it and prunes,
    /// in one atomic write. It returns, and shows in [`Self::finalized`], only once that is durable.
    pub fn finalize(&self, hash: &Hash, justification: Vec<u8>) -> Result<Finalized, StoreError> {
        let _one_at_a_time = self.finalizing.lock();
        let mut queued = self.queued.lock();
        self.states.queue.check()?;
        let step = queued.step_to(hash)?;
        self.states.queue.push(Job::Finalize { step: step.clone(), justification })?;
        queued.take(&step);
        drop(queued);
        self.sync()?;
        self.shown.write().take(&step);
        self.states.settle(&step);
        Ok(step)
    }

    /// Waits until every block inserted so far is durable.
    pub fn sync(&self) -> Result<(), StoreError> {
        self.states.queue.sync()
    }

    /// The latest finalized block, or none before genesis.
    pub fn finalized(&self) -> Option<BlockId> {
        self.shown.read().finalized
    }

    /// Every block above the finalized one, with its parent's hash. Parents come first.
    pub fn unfinalized(&self) -> Vec<(BlockId, Hash)> {
        self.shown.read().unfinalized()
    }

    /// The block's header.
    pub fn header(&self, hash: &Hash) -> Result<Option<Vec<u8>>, StoreError> {
        let queued = self.queued_block(hash, |block| block.header.clone());
        queued.map_or_else(|| self.stored(Kind::Header, hash), |header| Ok(Some(header)))
    }

    /// The block's body.
    pub fn body(&self, hash: &Hash) -> Result<Option<Vec<u8>>, StoreError> {
        let queued = self.queued_block(hash, |block| block.body.clone());
        queued.map_or_else(|| self.stored(Kind::Body, hash), |body| Ok(Some(body)))
    }

    /// The justification that the block was finalized with. Its ancestors in that step have none.
    pub fn justification(&self, hash: &Hash) -> Result<Option<Vec<u8>>, StoreError> {
        self.stored(Kind::Justification, hash)
    }

    /// The hash of the finalized block with this number.
    pub fn finalized_hash(&self, number: u32) -> Result<Option<Hash>, StoreError> {
        let name = number.to_be_bytes();
        Ok(self.states.database.read(|table, txn| Kind::Finalized.row(table, &name).decode(txn))?)
    }

    /// The state after the block. If that is pruned or abandoned later, each read of it gives
    /// either the right answer or an error.
    pub fn state(&self, hash: &Hash) -> Result<Trie, StoreError> {
        let Placement { number, top, .. } =
            self.placement(hash)?.ok_or(StoreError::UnknownBlock)?;
        let finalized = self.finalized().map_or(0, |block| block.number);
        let first_state = self.first_state.load(Ordering::Relaxed);
        if top.is_empty() || number < first_state.max(self.pruning.oldest_kept(finalized)) {
            return Err(StoreError::Pruned(number));
        }
        self.open_state(top)
    }

    pub(crate) fn open_state(&self, top: Vec<u8>) -> Result<Trie, StoreError> {
        let state = Trie::open(self.states.clone(), top.into());
        state.or(Err(StoreError::Damaged("the top of a state does not decode")))
    }

    fn placement(&self, hash: &Hash) -> Result<Option<Placement>, StoreError> {
        if let Some(placement) = self.queued_block(hash, NewBlock::placement) {
            return Ok(Some(placement));
        }
        Ok(self.states.database.read(|table, txn| Kind::Placement.row(table, hash).decode(txn))?)
    }

    fn queued_block<T>(&self, hash: &Hash, read: impl Fn(&NewBlock) -> T) -> Option<T> {
        self.states.queue.find(|block| (block.id.hash == *hash).then(|| read(block)))
    }

    pub(crate) fn stored(&self, kind: Kind, name: &[u8]) -> Result<Option<Vec<u8>>, StoreError> {
        Ok(self.states.database.read(|table, txn| kind.row(table, name).get(txn))?)
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        self.states.queue.close();
        // The writer reports through the queue: whoever cares has called `sync`.
        let _ = self.writer.take().map(JoinHandle::join);
        self.states.queue.discard();
        self.states.spares.discard();
        self.states.database.close();
    }
}

fn load(database: &Database) -> Result<(Head, Forks), Fault> {
    database.read(|table, txn| {
        let head = if table.is_empty(txn)? {
            Head { pruning: Pruning::default(), finalized: None, first_state: 0, next_version: 0 }
        } else {
            Kind::Head.row(table, &[]).require(txn)?
        };
        let mut forks = Forks::new(head.finalized);
        for hash in Kind::Unfinalized.row(table, &[]).names::<32>(txn)? {
            let Placement { number, parent, .. } =
                Kind::Placement.row(table, &hash).require(txn)?;
            forks.insert(BlockId { hash, number }, parent);
        }
        Ok((head, forks))
    })
}
