//! Drives the tracker: reads blocks and calls the runtime, never under the tracker's lock.
//!
//! Chain events only wake it. It then goes from its own head to the chain's, so a missed, late or
//! reordered event changes nothing.

use std::collections::HashSet;
use std::sync::Arc;

use mortise_api::TransactionSource;
use mortise_chain::Chain;
use mortise_primitives::{Block, BlockId, BlockNumber, Extrinsic, Hash};
use parking_lot::Mutex;
use tokio::sync::{Notify, broadcast, broadcast::error::RecvError};

use crate::ledger::Ledger;
use crate::queue::{Limits, Order, Tag};
use crate::tracker::{Candidate, Tracker, View};
use crate::watch::Watchers;
use crate::{PoolError, Status, Watcher};

/// The most extrinsics of a new block that are validated to learn their tags. Authors wait for
/// this; with more, the pool's own transactions are validated again in the background instead.
pub(crate) const MAX_STRANGERS: usize = 128;
const CHECKS_PER_BATCH: usize = 64;
const NEWLY_READY_BACKLOG: usize = 1 << 14;

/// The transactions that wait for a block. All methods but [`Pool::run`] block.
pub struct Pool {
    ledger: Arc<dyn Ledger>,
    max_transaction_bytes: usize,
    state: Mutex<(Tracker, Watchers)>,
    /// The spec version at the tracker's head. Held while the head moves, and taken before `state`.
    following: Mutex<Option<u32>>,
    checks_due: Notify,
    newly_ready: broadcast::Sender<Hash>,
}

impl Pool {
    /// An empty pool. It needs [`Pool::run`] to notice finality and to revalidate.
    pub fn new(chain: Arc<Chain>, limits: Limits) -> Arc<Self> {
        Self::over(chain, limits)
    }

    pub(crate) fn over(ledger: Arc<dyn Ledger>, limits: Limits) -> Arc<Self> {
        Arc::new(Self {
            max_transaction_bytes: limits.ready.bytes.min(Block::MAX_BYTES),
            state: Mutex::new((Tracker::new(ledger.finalized(), limits), Watchers::default())),
            following: Mutex::new(None),
            checks_due: Notify::new(),
            newly_ready: broadcast::Sender::new(NEWLY_READY_BACKLOG),
            ledger,
        })
    }

    /// Follows the chain and revalidates, one transaction at a time, until it is dropped.
    pub async fn run(self: Arc<Self>) {
        let mut events = self.ledger.subscribe();
        let follow = async {
            loop {
                self.in_background(Self::follow).await;
                if let Err(RecvError::Closed) = events.recv().await {
                    return;
                }
            }
        };
        let revalidate = async {
            loop {
                self.checks_due.notified().await;
                self.in_background(Self::revalidate).await;
            }
        };
        tokio::select! { () = follow => {}, () = revalidate => {} }
    }

    /// Validates a transaction and adds it. Returns its hash.
    pub fn submit(&self, transaction: Extrinsic) -> Result<Hash, PoolError> {
        self.admit(transaction, |hash, _| hash)
    }

    /// Validates a transaction and adds it. The watcher's first status is `Ready` or `Future`.
    pub fn submit_and_watch(&self, transaction: Extrinsic) -> Result<Watcher, PoolError> {
        self.admit(transaction, |hash, watchers| watchers.add(hash))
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
                let (hash, extrinsic) = order.next(&self.state.lock().0.queue)?;
                if !spent.as_ref()?.contains(&hash) {
                    return Some(Extrinsic::clone(&extrinsic));
                }
            }
        })
    }

    /// The hash of each transaction that becomes ready from now on.
    pub fn newly_ready(&self) -> broadcast::Receiver<Hash> {
        self.newly_ready.subscribe()
    }

    /// The first `limit` ready transactions, in the order that an author takes them.
    pub fn best_hashes(&self, limit: usize) -> Vec<Hash> {
        let (queue, mut order) = (&self.state.lock().0.queue, Order::default());
        std::iter::from_fn(|| order.next(queue)).take(limit).map(|(hash, _)| hash).collect()
    }

    /// A transaction, if it is ready and the runtime lets peers be told of it.
    pub fn to_propagate(&self, hash: &Hash) -> Option<Arc<Extrinsic>> {
        let queue = &self.state.lock().0.queue;
        let held = queue.get(hash).filter(|held| held.propagate && queue.is_ready(hash))?;
        Some(held.extrinsic.clone())
    }

    /// Removes transactions that an author's runtime refused for good. One that was only early, or
    /// did not fit, must not be reported.
    pub fn report_invalid(&self, hashes: &[Hash]) {
        self.update(|tracker, _| tracker.refuse(hashes));
    }

    /// Removes transactions at the operator's wish. Returns those that were in the pool.
    pub fn remove(&self, hashes: &[Hash]) -> Vec<Hash> {
        self.update(|Tracker { queue, .. }, _| {
            let mut remove = |hash: &Hash| {
                let held = queue.get(hash).is_some();
                queue.remove(&[*hash], Status::Invalid);
                held
            };
            hashes.iter().copied().filter(|hash| remove(hash)).collect()
        })
    }

    /// Whether a ready transaction provides `tag`, or did until a block above `number` took it.
    pub fn provides_after(&self, number: BlockNumber, tag: &[u8]) -> bool {
        self.state.lock().0.provides_after(number, tag)
    }

    /// The number of transactions, ready and future.
    pub fn len(&self) -> usize {
        self.state.lock().0.queue.len()
    }

    /// Whether no transaction waits.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    fn admit<T>(
        &self,
        extrinsic: Extrinsic,
        then: impl FnOnce(Hash, &mut Watchers) -> T,
    ) -> Result<T, PoolError> {
        let (bytes, limit) = (extrinsic.0.len(), self.max_transaction_bytes);
        if bytes > limit {
            return Err(PoolError::TooLarge { bytes, limit });
        }
        let candidate = Candidate::new(extrinsic, TransactionSource::External);
        let hash = candidate.hash;
        let view = self.best_view()?;
        if self.state.lock().0.knows(&hash) {
            return Err(PoolError::AlreadyImported(hash));
        }
        let valid =
            self.ledger.validate(view.block.hash, candidate.source, &candidate.extrinsic)?;
        self.update(|tracker, watchers| {
            tracker.submit(view, candidate, valid).map(|()| then(hash, watchers))
        })
    }

    /// Statuses are sent before the lock is released, which keeps them in order.
    fn update<T>(&self, change: impl FnOnce(&mut Tracker, &mut Watchers) -> T) -> T {
        let (tracker, watchers) = &mut *self.state.lock();
        let output = change(tracker, watchers);
        for (hash, status) in tracker.queue.statuses.drain(..) {
            if status == Status::Ready {
                // A pool without gossip has no listener.
                let _ = self.newly_ready.send(hash);
            }
            watchers.tell(hash, status);
        }
        if tracker.has_checks_due() {
            self.checks_due.notify_one();
        }
        output
    }

    async fn in_background(self: &Arc<Self>, job: fn(&Self) -> Result<(), PoolError>) {
        let pool = self.clone();
        match tokio::task::spawn_blocking(move || job(&pool)).await {
            Ok(Err(error)) => tracing::warn!("the pool will try again at the next block: {error}"),
            Err(error) if error.is_panic() => std::panic::resume_unwind(error.into_panic()),
            _ => {}
        }
    }

    /// A view at least as new as any block that a caller can have heard of.
    fn best_view(&self) -> Result<View, PoolError> {
        let view = self.state.lock().0.view();
        if view.block == self.ledger.best() { Ok(view) } else { self.move_to_best() }
    }

    pub(crate) fn follow(&self) -> Result<(), PoolError> {
        self.move_to_best().map(drop)
    }

    fn move_to_best(&self) -> Result<View, PoolError> {
        let mut spec_version = self.following.lock();
        // In this order, so that the best block descends from the finalized one.
        let (finalized, best) = (self.ledger.finalized(), self.ledger.best());
        let (ancestor, branch) = self.branch(best)?;
        if ancestor != self.state.lock().0.view().block {
            let retracted = self.state.lock().0.above(ancestor);
            let bodies = retracted.iter().filter_map(|block| self.ledger.body(block.hash).ok());
            let candidate = |extrinsic| Candidate::new(extrinsic, TransactionSource::InBlock);
            let bodies = bodies.flatten().map(candidate).collect();
            self.update(|tracker, _| tracker.retract(ancestor, bodies));
        }
        let mut parent = ancestor;
        for block in branch {
            let body = self.ledger.body(block.hash)?;
            let hashes: Vec<Hash> = body.iter().map(Extrinsic::hash).collect();
            let strangers = self.tags_of_strangers(parent.hash, &hashes, &body);
            self.update(|tracker, _| {
                tracker.enact(block, hashes, strangers);
                if block.number <= finalized.number {
                    tracker.finalize(block);
                }
            });
            parent = block;
        }
        self.update(|tracker, _| tracker.finalize(finalized));

        let current = self.ledger.spec_version(best.hash)?;
        let upgraded = spec_version.replace(current) != Some(current);
        self.update(|tracker, _| {
            if upgraded {
                tracker.doubt_all();
            }
            Ok(tracker.view())
        })
    }

    /// Where `tip` leaves the tracked chain, and the blocks from there up to `tip`.
    fn branch(&self, tip: BlockId) -> Result<(BlockId, Vec<BlockId>), PoolError> {
        let (mut block, mut branch) = (tip, Vec::new());
        while !self.state.lock().0.joins_at(block) {
            branch.push(block);
            block = BlockId { hash: self.ledger.parent(block.hash)?, number: block.number - 1 };
        }
        branch.reverse();
        Ok((block, branch))
    }

    /// The extrinsics that `tip`'s chain holds and the best chain may not.
    fn held_by_branch(&self, tip: BlockId) -> Result<HashSet<Hash>, PoolError> {
        self.best_view()?;
        let mut hashes = HashSet::new();
        for block in self.branch(tip)?.1 {
            hashes.extend(self.ledger.body(block.hash)?.iter().map(Extrinsic::hash));
        }
        Ok(hashes)
    }

    /// What the extrinsics of a block that the queue lacks provide, if that is worth finding out.
    fn tags_of_strangers(
        &self,
        parent: Hash,
        hashes: &[Hash],
        body: &[Extrinsic],
    ) -> Option<Vec<(Hash, Vec<Tag>)>> {
        let (strangers, waiting): (Vec<_>, _) = {
            let queue = &self.state.lock().0.queue;
            (
                hashes.iter().zip(body).filter(|(it, _)| queue.get(it).is_none()).collect(),
                queue.len(),
            )
        };
        let none_remain = waiting <= body.len() - strangers.len();
        if none_remain || strangers.len() > MAX_STRANGERS {
            return None;
        }
        let mut tags = Vec::new();
        for (hash, extrinsic) in strangers {
            match self.ledger.validate(parent, TransactionSource::InBlock, extrinsic) {
                Ok(valid) => tags.push((*hash, valid.provides)),
                Err(error) if error.is_ours() => return None,
                // An inherent; or one that needed an earlier part of its block, whose dependents
                // a routine check will release.
                Err(_) => {}
            }
        }
        Some(tags)
    }

    /// Validates one batch of what is due.
    pub(crate) fn revalidate(&self) -> Result<(), PoolError> {
        let view = self.best_view()?;
        let due = self.state.lock().0.checks_due(CHECKS_PER_BATCH);
        let mut verdicts = Vec::with_capacity(due.len());
        for candidate in due {
            match self.ledger.validate(view.block.hash, candidate.source, &candidate.extrinsic) {
                Err(error) if error.is_ours() => return Err(error),
                verdict => verdicts.push((candidate, verdict)),
            }
        }
        self.update(|tracker, _| {
            for (candidate, verdict) in verdicts {
                tracker.checked(view, candidate, verdict);
            }
        });
        Ok(())
    }
}
