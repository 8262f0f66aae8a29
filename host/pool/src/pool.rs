//! What clients, peers and authors ask of the pool. The runtime is never called under its lock.

use std::{path::Path, sync::Arc};

use mortise_chain::Chain;
use mortise_primitives::{Block, BlockId, BlockNumber, Extrinsic, Hash};
use parking_lot::Mutex;
use tokio::sync::{Notify, broadcast};

use crate::state::State;
use crate::{JournalError, Ledger, Limits, PoolError};
use crate::{forks::Forks, journal::Journal, queue::Order, tracker::Candidate};

/// The transactions that wait for a block. All methods but [`Pool::run`] block.
pub struct Pool {
    pub(crate) ledger: Arc<dyn Ledger>,
    pub(crate) max_transaction_bytes: usize,
    /// Taken after every other lock.
    pub(crate) state: Mutex<State>,
    /// The spec version at the tracker's head. Held while the head moves.
    pub(crate) following: Mutex<Option<u32>>,
    /// Taken before `following`.
    pub(crate) forks: Mutex<Forks>,
    pub(crate) journal: Option<Journal>,
    pub(crate) checks_due: Notify,
    pub(crate) departures: Notify,
}

impl Pool {
    /// An empty pool that keeps nothing on disk. It needs [`Pool::run`].
    pub fn new(chain: Arc<Chain>, limits: Limits) -> Arc<Self> {
        Arc::new(Self::assemble(chain, limits, None))
    }

    /// A pool that keeps its clients' transactions in the file `journal`, and starts with those there
    /// that are still valid. It needs [`Pool::run`].
    pub fn open(
        chain: Arc<Chain>,
        limits: Limits,
        journal: &Path,
    ) -> Result<Arc<Self>, JournalError> {
        Self::over(chain, limits, Some(journal))
    }

    /// A pool over a scripted chain, for tests and benchmarks.
    #[doc(hidden)]
    pub fn over(
        ledger: Arc<dyn Ledger>,
        limits: Limits,
        journal: Option<&Path>,
    ) -> Result<Arc<Self>, JournalError> {
        let (journal, kept) = journal.map(Journal::open).transpose()?.unzip();
        let pool = Self::assemble(ledger, limits, journal);
        if let Some(kept) = kept {
            pool.restore(kept);
        }
        Ok(Arc::new(pool))
    }

    /// Transactions for a child of `parent`: by priority, each after those that it requires, and
    /// none that `parent`'s chain already holds. It reads the pool as it goes.
    pub fn ready(&self, parent: BlockId) -> impl Iterator<Item = Extrinsic> {
        // If the chain cannot be read, the author gets nothing, which is always safe.
        let spent = self.held_by_branch(parent);
        let spent =
            spent.inspect_err(|error| tracing::warn!("the pool offers nothing: {error}")).ok();
        let mut order = Order::default();
        std::iter::from_fn(move || {
            loop {
                let (hash, extrinsic) = order.next(&self.state.lock().tracker.queue)?;
                if !spent.as_ref()?.contains(&hash) {
                    return Some(Extrinsic::clone(&extrinsic));
                }
            }
        })
    }

    /// The hash of each transaction that becomes ready from now on.
    pub fn newly_ready(&self) -> broadcast::Receiver<Hash> {
        self.state.lock().newly_ready.subscribe()
    }

    /// The first `limit` ready transactions, in the order that an author takes them.
    pub fn best_hashes(&self, limit: usize) -> Vec<Hash> {
        let (queue, mut order) = (&self.state.lock().tracker.queue, Order::default());
        std::iter::from_fn(|| order.next(queue)).take(limit).map(|(hash, _)| hash).collect()
    }

    /// A transaction, if it is ready and the runtime lets peers be told of it.
    pub fn to_propagate(&self, hash: &Hash) -> Option<Arc<Extrinsic>> {
        let queue = &self.state.lock().tracker.queue;
        let held = queue.get(hash).filter(|held| held.propagate && queue.is_ready(hash))?;
        Some(held.extrinsic.clone())
    }

    /// Tells watchers that transactions were sent to the peers with these ids.
    pub fn report_broadcast(&self, hashes: &[Hash], peers: &[String]) {
        let watchers = &mut self.state.lock().watchers;
        hashes.iter().for_each(|hash| watchers.tell_broadcast(hash, peers));
    }

    /// Removes transactions that an author's runtime refused for good. One that was only early, or
    /// did not fit, must not be reported.
    pub fn report_invalid(&self, hashes: &[Hash]) {
        self.update(|state| state.tracker.refuse(hashes));
    }

    /// Removes transactions at the operator's wish. Returns those that were in the pool.
    pub fn remove(&self, hashes: &[Hash]) -> Vec<Hash> {
        let removed = self.update(|state| state.tracker.expel(hashes));
        self.write_journal();
        removed
    }

    /// Waits until the pool has followed the best chain, and has judged what a reorganization gave back.
    pub fn catch_up(&self) -> Result<(), PoolError> {
        self.best_view()?;
        while self.state.lock().tracker.has_returning() {
            self.revalidate()?;
        }
        Ok(())
    }

    /// Whether a ready transaction provides `tag`, or did until a block above `number` took it.
    pub fn provides_after(&self, number: BlockNumber, tag: &[u8]) -> bool {
        self.state.lock().tracker.provides_after(number, tag)
    }

    /// The number of transactions, ready and future.
    pub fn len(&self) -> usize {
        self.state.lock().tracker.queue.len()
    }

    /// Whether no transaction waits.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    fn assemble(ledger: Arc<dyn Ledger>, limits: Limits, journal: Option<Journal>) -> Self {
        Self {
            max_transaction_bytes: limits.ready.bytes.min(Block::MAX_BYTES),
            state: Mutex::new(State::new(ledger.finalized(), limits)),
            following: Mutex::new(None),
            forks: Mutex::default(),
            journal,
            checks_due: Notify::new(),
            departures: Notify::new(),
            ledger,
        }
    }

    /// Validates now, so that the first client to ask for a nonce is told the right one.
    fn restore(&self, kept: Vec<Candidate>) {
        if !kept.is_empty() {
            tracing::info!("Restoring the pool's local transactions: {}", kept.len());
        }
        self.update(|state| {
            kept.iter().for_each(|candidate| state.locals.keep(candidate, false));
            state.locals.start_recording();
            state.tracker.restore(kept);
        });
        // What a failure leaves is still due, and `run` reports it.
        if self.state.lock().tracker.has_returning() {
            let _ = self.catch_up();
        }
    }

    /// Changes the state, tells those who must know, and wakes the work that this leaves.
    pub(crate) fn update<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let state = &mut *self.state.lock();
        let output = change(state);
        state.spread_statuses();
        if state.watchers.take_new_departures() {
            self.departures.notify_one();
        }
        if state.tracker.has_checks_due() {
            self.checks_due.notify_one();
        }
        output
    }

    pub(crate) fn write_journal(&self) {
        if let Some(journal) = &self.journal {
            journal.write(|| self.state.lock().locals.take_unwritten());
        }
    }
}
