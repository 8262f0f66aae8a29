//! The pool's background work: following the chain, validating again, and keeping time.
//!
//! Chain events only wake it. It then goes from its own head to the chain's, so a missed, late or
//! reordered event changes nothing, and import never waits for it.

use std::{collections::HashSet, convert::Infallible, sync::Arc, time::Duration};

use mortise_api::{TransactionSource, ValidTransaction};
use mortise_primitives::{BlockId, Extrinsic, Hash};
use tokio::{sync::broadcast::error::RecvError, time::sleep};

use crate::tracker::{Candidate, StrangerTags, View};
use crate::{JournalError, Pool, PoolError};

/// The most extrinsics of a new block that are validated at once to learn their tags. Authors wait
/// for this; with more, it is done in the background.
pub(crate) const MAX_STRANGERS: usize = 128;
const CHECKS_PER_BATCH: usize = 64;
/// Each run of this many slots without a block counts as that many blocks. Authoring stops when
/// finality does, and deadlines in blocks would then never come.
pub(crate) const STANDSTILL_SLOTS: u32 = 16;
const JOURNAL_SYNC_INTERVAL: Duration = Duration::from_secs(1);

impl Pool {
    /// Follows the chain, revalidates and ends watchers, until the journal cannot be written.
    pub async fn run(self: Arc<Self>) -> JournalError {
        tokio::select! {
            never = self.keep_following() => match never {},
            never = self.keep_checking() => match never {},
            never = self.keep_time() => match never {},
            error = self.keep_journal() => error,
        }
    }

    /// Does what [`Pool::run`] would until nothing is due, for tests and benchmarks.
    #[doc(hidden)]
    pub fn settle(&self) -> Result<(), PoolError> {
        self.follow()?;
        while self.state.lock().tracker.has_checks_due() {
            self.revalidate()?;
        }
        self.follow()
    }

    async fn keep_following(self: &Arc<Self>) -> Infallible {
        let mut events = self.ledger.subscribe();
        loop {
            self.attempt(Self::follow).await;
            tokio::select! {
                () = self.departures.notified() => {}
                event = events.recv() => {
                    assert!(!matches!(event, Err(RecvError::Closed)), "the pool holds the chain");
                    events = events.resubscribe();
                }
            }
        }
    }

    async fn keep_checking(self: &Arc<Self>) -> Infallible {
        loop {
            self.checks_due.notified().await;
            self.attempt(Self::revalidate).await;
        }
    }

    async fn keep_time(self: &Arc<Self>) -> Infallible {
        loop {
            let best = self.ledger.best();
            sleep(self.ledger.slot() * STANDSTILL_SLOTS).await;
            if self.ledger.best() == best {
                self.attempt(Self::stand_still).await;
            }
        }
    }

    async fn keep_journal(self: &Arc<Self>) -> JournalError {
        loop {
            sleep(JOURNAL_SYNC_INTERVAL).await;
            if let Err(error) = self.in_background(Self::tidy_journal).await {
                return error;
            }
        }
    }

    async fn attempt(self: &Arc<Self>, job: fn(&Self) -> Result<(), PoolError>) {
        if let Err(error) = self.in_background(job).await {
            tracing::warn!("the pool will try again at the next block: {error}");
        }
    }

    async fn in_background<T: Send + 'static>(self: &Arc<Self>, job: fn(&Self) -> T) -> T {
        let pool = self.clone();
        mortise_driver::blocking(move || job(&pool)).await
    }

    pub(crate) fn tidy_journal(&self) -> Result<(), JournalError> {
        let Some(journal) = &self.journal else { return Ok(()) };
        self.write_journal();
        let needed_bytes = self.state.lock().locals.bytes();
        journal.tidy(needed_bytes, || self.state.lock().locals.all())
    }

    pub(crate) fn stand_still(&self) -> Result<(), PoolError> {
        // Finality that came without a block is heard before a deadline can pass.
        self.move_to_best()?;
        self.update(|state| {
            state.tracker.grow_older(STANDSTILL_SLOTS.into());
            state.expire_watchers();
        });
        self.follow()
    }

    /// Catches up with the chain, then tells watchers of what has left and is on no live fork.
    pub(crate) fn follow(&self) -> Result<(), PoolError> {
        let mut forks = self.forks.lock();
        self.move_to_best()?;
        self.write_journal();
        if forks.is_empty() && !self.state.lock().watchers.has_leaving() {
            return Ok(());
        }
        // In this order, so that a block which is no longer pending has been followed.
        let (pending, finalized) = (self.ledger.pending(), self.ledger.finalized());
        self.move_to_best()?;
        let (view, beside) = {
            let tracker = &self.state.lock().tracker;
            let is_beside = |it: &&BlockId| it.number > finalized.number && !tracker.tracks(**it);
            (tracker.view(), pending.iter().filter(is_beside).map(|block| block.hash).collect())
        };
        forks.set(&*self.ledger, beside)?;
        self.update(|state| {
            // A reorganization meanwhile has made another fork, and wakes this again.
            if state.tracker.is_same_fork(view) {
                state.watchers.release(state.tracker.age(), |hash| forks.holder(hash));
            }
        });
        Ok(())
    }

    /// A view at least as new as any block that a caller can have heard of.
    pub(crate) fn best_view(&self) -> Result<View, PoolError> {
        let view = self.state.lock().tracker.view();
        if view.block == self.ledger.best() { Ok(view) } else { self.move_to_best() }
    }

    fn move_to_best(&self) -> Result<View, PoolError> {
        let mut spec_version = self.following.lock();
        // In this order, so that the best block descends from the finalized one.
        let (finalized, best) = (self.ledger.finalized(), self.ledger.best());
        let (ancestor, branch) = self.branch(best)?;
        if ancestor != self.state.lock().tracker.view().block {
            let retracted = self.state.lock().tracker.above(ancestor);
            let bodies = retracted.iter().filter_map(|block| self.body(block.hash).ok());
            let bodies = bodies.flatten().collect();
            self.update(|state| state.tracker.retract(ancestor, bodies));
        }
        self.update(|state| state.tracker.finalize(finalized));
        let moved = !branch.is_empty();
        let mut parent = ancestor;
        for block in branch {
            let body = self.body(block.hash)?;
            let tags = self.tags_of_few_strangers(parent.hash, &body);
            self.update(|state| {
                state.tracker.enact(block, &body, tags, |hash| state.watchers.is_watched(hash));
                state.spread_statuses();
                state.tracker.finalize(if block.number < finalized.number {
                    block
                } else {
                    finalized
                });
                state.expire_watchers();
            });
            parent = block;
        }

        let upgraded = (moved || spec_version.is_none()) && {
            let current = self.ledger.spec_version(best.hash)?;
            spec_version.replace(current) != Some(current)
        };
        self.update(|state| {
            if upgraded {
                state.tracker.doubt_all();
            }
            Ok(state.tracker.view())
        })
    }

    fn body(&self, block: Hash) -> Result<Vec<Candidate>, PoolError> {
        let candidate = |extrinsic| Candidate::new(extrinsic, TransactionSource::InBlock);
        Ok(self.ledger.body(block)?.into_iter().map(candidate).collect())
    }

    /// Where `tip` leaves the tracked chain, and the blocks from there up to `tip`.
    fn branch(&self, tip: BlockId) -> Result<(BlockId, Vec<BlockId>), PoolError> {
        let (mut block, mut branch) = (tip, Vec::new());
        while !self.state.lock().tracker.joins_at(block) {
            branch.push(block);
            block = BlockId { hash: self.ledger.parent(block.hash)?, number: block.number - 1 };
        }
        branch.reverse();
        Ok((block, branch))
    }

    /// The extrinsics that `tip`'s chain holds and the best chain may not.
    pub(crate) fn held_by_branch(&self, tip: BlockId) -> Result<HashSet<Hash>, PoolError> {
        self.best_view()?;
        let mut hashes = HashSet::new();
        for block in self.branch(tip)?.1 {
            hashes.extend(self.ledger.body(block.hash)?.iter().map(Extrinsic::hash));
        }
        Ok(hashes)
    }

    /// What the extrinsics of a block that the queue lacks provide, if that is worth waiting for.
    fn tags_of_few_strangers(&self, parent: Hash, body: &[Candidate]) -> Option<StrangerTags> {
        let (strangers, waiting): (Vec<_>, _) = {
            let queue = &self.state.lock().tracker.queue;
            (body.iter().filter(|it| queue.get(&it.hash).is_none()).collect(), queue.len())
        };
        let none_remain = waiting <= body.len() - strangers.len();
        if none_remain || strangers.len() > MAX_STRANGERS {
            return None;
        }
        self.tags_of(parent, strangers)
    }

    /// `None` if the state of `parent` cannot be read.
    fn tags_of<'a>(
        &self,
        parent: Hash,
        strangers: impl IntoIterator<Item = &'a Candidate>,
    ) -> Option<StrangerTags> {
        let strangers = Vec::from_iter(strangers);
        let verdicts = self.verdicts(parent, &strangers).ok()?;
        // One without tags is an inherent; or it needed an earlier part of its block, and a routine
        // check will release its dependents.
        let each = strangers.iter().zip(verdicts);
        Some(each.filter_map(|(it, verdict)| Some((it.hash, verdict.ok()?.provides))).collect())
    }

    /// The runtime's verdict on each, unless this node fails.
    fn verdicts(
        &self,
        at: Hash,
        candidates: &[&Candidate],
    ) -> Result<Vec<Result<ValidTransaction, PoolError>>, PoolError> {
        let all = Vec::from_iter(candidates.iter().map(|candidate| candidate.to_validate()));
        let mut verdicts = Vec::with_capacity(all.len());
        while verdicts.len() < all.len() {
            for verdict in self.ledger.validate_some(at, &all[verdicts.len()..]) {
                match verdict {
                    Err(error) if error.is_ours() => return Err(error),
                    verdict => verdicts.push(verdict),
                }
            }
        }
        Ok(verdicts)
    }

    /// Validates one batch of what is due.
    pub(crate) fn revalidate(&self) -> Result<(), PoolError> {
        let view = self.best_view()?;
        let unread = self.state.lock().tracker.next_unread(CHECKS_PER_BATCH);
        if let Some(unread) = unread {
            let tags = self.tags_of(unread.parent, &unread.strangers);
            self.update(|state| state.tracker.learn(unread.view, tags));
        }
        let due = self.state.lock().tracker.checks_due(CHECKS_PER_BATCH);
        let verdicts = self.verdicts(view.block.hash, &Vec::from_iter(&due))?;
        self.update(|state| {
            for (candidate, verdict) in due.into_iter().zip(verdicts) {
                state.tracker.checked(view, candidate, verdict);
            }
        });
        Ok(())
    }
}
