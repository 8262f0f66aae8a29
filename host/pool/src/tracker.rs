//! Keeps the queue in step with the best chain, and says what must be validated again.
//!
//! Validation happens elsewhere, at a [`View`] that may be old when the verdict comes back. The
//! tracker brings such a verdict up to date from the last [`RECENT_BLOCKS`] blocks. Whatever it
//! cannot be sure of is *doubted*: it stays where it is, and is validated again at once.
//!
//! Besides the queue it holds the transactions that left it for the last [`FINALITY_TIMEOUT`]
//! unfinalized blocks, and at most a ready lane's count of retracted ones.

use std::collections::{HashMap, HashSet, VecDeque};
use std::sync::Arc;

use mortise_api::{InvalidTransaction, TransactionSource, ValidTransaction};
use mortise_primitives::{BlockId, BlockNumber, Extrinsic, Hash};

use crate::queue::{Limits, Queue, Tag, Transaction};
use crate::{PoolError, Status};

/// Blocks on top of a transaction's block after which the pool stops waiting for finality.
pub(crate) const FINALITY_TIMEOUT: usize = 512;
/// Blocks after which a transaction that is still future is dropped: an hour, at 250 ms slots.
pub(crate) const FUTURE_TIMEOUT: u64 = 14_400;
pub(crate) const RECENT_BLOCKS: usize = 8;
/// Transactions that nothing casts doubt on are validated again at most this many a block...
pub(crate) const ROUTINE_CHECKS: usize = 64;
/// ...and only this many blocks after their last check.
pub(crate) const ROUTINE_REST: u64 = 8;

/// The head of the chain as the tracker saw it at one moment.
#[derive(Clone, Copy, Debug)]
pub(crate) struct View {
    pub(crate) block: BlockId,
    /// Rises with each change of head, from 1.
    serial: u64,
}

/// A transaction to validate.
#[derive(Clone)]
pub(crate) struct Candidate {
    pub(crate) hash: Hash,
    pub(crate) extrinsic: Arc<Extrinsic>,
    pub(crate) source: TransactionSource,
}

impl Candidate {
    pub(crate) fn new(extrinsic: Extrinsic, source: TransactionSource) -> Self {
        Self { hash: extrinsic.hash(), extrinsic: Arc::new(extrinsic), source }
    }
}

struct Unfinalized {
    id: BlockId,
    /// What it took from the pool. A retracted block may be deleted before it can be read again.
    ours: Vec<(Hash, Arc<Extrinsic>)>,
}

struct Recent {
    view: View,
    hashes: HashSet<Hash>,
    tags: HashSet<Tag>,
}

pub(crate) struct Tracker {
    pub(crate) queue: Queue,
    view: View,
    /// The parent of the first of `unfinalized`.
    base: BlockId,
    unfinalized: VecDeque<Unfinalized>,
    /// The hashes in every `ours` of `unfinalized`.
    included: HashSet<Hash>,
    recent: VecDeque<Recent>,
    /// Retracted transactions that await a verdict, and their order.
    returning: HashMap<Hash, Arc<Extrinsic>>,
    returning_order: VecDeque<Hash>,
    returning_limit: usize,
    /// Verdicts from views before this serial are doubted.
    trusted_from: u64,
    /// Views before this serial may be of another fork.
    same_fork_from: u64,
    routine_checks_left: usize,
}

impl Tracker {
    pub(crate) fn new(finalized: BlockId, limits: Limits) -> Self {
        Self {
            queue: Queue::new(limits),
            view: View { block: finalized, serial: 1 },
            base: finalized,
            unfinalized: VecDeque::new(),
            included: HashSet::new(),
            recent: VecDeque::new(),
            returning: HashMap::new(),
            returning_order: VecDeque::new(),
            returning_limit: limits.ready.count,
            trusted_from: 1,
            same_fork_from: 1,
            routine_checks_left: 0,
        }
    }

    pub(crate) fn view(&self) -> View {
        self.view
    }

    /// Whether a branch that reaches down to `block` has met the tracked chain, or passed its base.
    pub(crate) fn joins_at(&self, block: BlockId) -> bool {
        let Some(index) = block.number.checked_sub(self.base.number + 1) else { return true };
        self.unfinalized.get(index as usize).is_some_and(|tracked| tracked.id == block)
    }

    /// Whether the transaction is waiting, or has left for a block that is not yet final.
    pub(crate) fn knows(&self, hash: &Hash) -> bool {
        self.queue.get(hash).is_some()
            || self.returning.contains_key(hash)
            || self.included.contains(hash)
    }

    /// Whether `tag` comes from a ready transaction, or from a recent block above `number`.
    pub(crate) fn provides_after(&self, number: BlockNumber, tag: &[u8]) -> bool {
        let mut later = self.recent.iter().filter(|recent| recent.view.block.number > number);
        self.queue.provides(tag) || later.any(|recent| recent.tags.contains(tag))
    }

    pub(crate) fn submit(
        &mut self,
        view: View,
        candidate: Candidate,
        valid: ValidTransaction,
    ) -> Result<(), PoolError> {
        if self.knows(&candidate.hash) {
            return Err(PoolError::AlreadyImported(candidate.hash));
        }
        self.queue.insert(self.bring_up_to_date(view, candidate, valid)?)
    }

    /// Removes what an author's runtime refused. A doubted transaction may only have been offered
    /// out of order, so its fate is left to its next validation.
    pub(crate) fn refuse(&mut self, hashes: &[Hash]) {
        let trusted = |hash: &&Hash| self.queue.get(hash).is_some_and(|held| !self.doubts(held));
        let refused: Vec<Hash> = hashes.iter().filter(trusted).copied().collect();
        self.queue.remove(&refused, Status::Invalid);
    }

    pub(crate) fn doubt_all(&mut self) {
        self.trusted_from = self.view.serial;
    }

    /// Moves to a child of the head, given the hashes of its extrinsics. `strangers` has the tags
    /// of those that the queue lacks; without it, everything is doubted.
    pub(crate) fn enact(
        &mut self,
        id: BlockId,
        hashes: Vec<Hash>,
        strangers: Option<Vec<(Hash, Vec<Tag>)>>,
    ) {
        self.view = View { block: id, serial: self.view.serial + 1 };
        self.routine_checks_left = ROUTINE_CHECKS;
        if strangers.is_none() {
            self.doubt_all();
        }
        let strangers = strangers.unwrap_or_default();
        let mut ours = Vec::new();
        let mut tags = HashSet::new();
        for taken in self.queue.include(id, &hashes, &strangers) {
            ours.push((taken.hash, taken.extrinsic));
            tags.extend(taken.provides);
        }
        tags.extend(strangers.into_iter().flat_map(|(_, tags)| tags));
        for (hash, extrinsic) in hashes.iter().filter_map(|it| self.returning.remove_entry(it)) {
            self.queue.statuses.push((hash, Status::InBlock(id)));
            ours.push((hash, extrinsic));
        }
        self.included.extend(ours.iter().map(|(hash, _)| hash));
        self.unfinalized.push_back(Unfinalized { id, ours });

        self.recent.push_back(Recent { view: self.view, hashes: HashSet::from_iter(hashes), tags });
        if self.recent.len() > RECENT_BLOCKS {
            self.recent.pop_front();
        }
    }

    /// The tracked blocks above `ancestor`, ascending.
    pub(crate) fn above(&self, ancestor: BlockId) -> Vec<BlockId> {
        let kept = ancestor.number.saturating_sub(self.base.number) as usize;
        self.unfinalized.iter().skip(kept).map(|block| block.id).collect()
    }

    /// Moves back to `ancestor`. `bodies` is what could still be read of the blocks above it.
    pub(crate) fn retract(&mut self, ancestor: BlockId, bodies: Vec<Candidate>) {
        self.view = View { block: ancestor, serial: self.view.serial + 1 };
        self.same_fork_from = self.view.serial;
        self.doubt_all();
        self.recent.clear();
        let kept = ancestor.number.saturating_sub(self.base.number) as usize;
        if kept == 0 {
            self.base = ancestor;
        }
        let mut ours = Vec::new();
        for block in self.unfinalized.split_off(kept) {
            for (hash, extrinsic) in block.ours {
                self.included.remove(&hash);
                self.queue.statuses.push((hash, Status::Retracted(block.id)));
                ours.push((hash, extrinsic));
            }
        }
        // Ours go first, as they may be watched and room may run out.
        let theirs = bodies.into_iter().map(|candidate| (candidate.hash, candidate.extrinsic));
        for (hash, extrinsic) in ours {
            if !self.await_return(hash, extrinsic) {
                self.queue.statuses.push((hash, Status::Dropped));
            }
        }
        for (hash, extrinsic) in theirs {
            self.await_return(hash, extrinsic);
        }
    }

    /// Ends the watch on blocks up to `finalized`, and on those that have waited too long.
    pub(crate) fn finalize(&mut self, finalized: BlockId) {
        let is_ours = self.joins_at(finalized);
        while let Some(oldest) = self.unfinalized.front() {
            let status = if is_ours && oldest.id.number <= finalized.number {
                Status::Finalized(oldest.id)
            } else if self.unfinalized.len() > FINALITY_TIMEOUT {
                Status::FinalityTimeout(oldest.id)
            } else {
                break;
            };
            for (hash, _) in &oldest.ours {
                self.included.remove(hash);
                self.queue.statuses.push((*hash, status));
            }
            self.base = oldest.id;
            self.unfinalized.pop_front();
        }
    }

    pub(crate) fn has_checks_due(&self) -> bool {
        let oldest = self.queue.least_recently_checked().next();
        !self.returning.is_empty() || oldest.is_some_and(|oldest| self.is_due(oldest))
    }

    /// Up to `most` transactions to validate: the retracted, then the doubted, then routine ones.
    pub(crate) fn checks_due(&mut self, most: usize) -> Vec<Candidate> {
        let candidate = |hash, extrinsic: &Arc<Extrinsic>, source| Candidate {
            hash,
            extrinsic: extrinsic.clone(),
            source,
        };
        while self.returning_order.pop_front_if(|it| !self.returning.contains_key(it)).is_some() {}
        let returning = self.returning_order.iter().filter_map(|hash| {
            Some(candidate(*hash, self.returning.get(hash)?, TransactionSource::InBlock))
        });
        let mut due: Vec<Candidate> = returning.take(most).collect();
        for held in self.queue.least_recently_checked().take(most - due.len()) {
            if !self.is_due(held) {
                break;
            }
            self.routine_checks_left -= usize::from(!self.doubts(held));
            due.push(candidate(held.hash, &held.extrinsic, TransactionSource::External));
        }
        due
    }

    /// Takes the runtime's verdict on one of [`Self::checks_due`].
    pub(crate) fn checked(
        &mut self,
        view: View,
        candidate: Candidate,
        verdict: Result<ValidTransaction, PoolError>,
    ) {
        if view.serial < self.same_fork_from {
            return;
        }
        let hash = candidate.hash;
        let verdict = verdict.and_then(|valid| self.bring_up_to_date(view, candidate, valid));
        if self.returning.remove(&hash).is_some() {
            if let Err(error) = verdict.and_then(|fresh| self.queue.insert(fresh)) {
                self.queue.statuses.push((hash, error.status()));
            }
        } else if let Some(&Transaction { entered, .. }) = self.queue.get(&hash) {
            let overdue = self.view.serial - entered > FUTURE_TIMEOUT;
            match verdict {
                Ok(fresh) => self.queue.update(Transaction { entered, ..fresh }),
                Err(_) => self.queue.remove(&[hash], Status::Invalid),
            }
            if overdue && !self.queue.is_ready(&hash) {
                self.queue.remove(&[hash], Status::Dropped);
            }
        }
    }

    fn doubts(&self, transaction: &Transaction) -> bool {
        transaction.checked < self.trusted_from
    }

    fn is_due(&self, transaction: &Transaction) -> bool {
        let rested = transaction.checked + ROUTINE_REST <= self.view.serial;
        self.doubts(transaction) || (rested && self.routine_checks_left > 0)
    }

    fn await_return(&mut self, hash: Hash, extrinsic: Arc<Extrinsic>) -> bool {
        let accepted = !self.knows(&hash) && self.returning.len() < self.returning_limit;
        if accepted {
            self.returning.insert(hash, extrinsic);
            self.returning_order.push_back(hash);
        }
        accepted
    }

    /// Applies the blocks that came after `view` to a verdict reached there.
    fn bring_up_to_date(
        &self,
        view: View,
        Candidate { hash, extrinsic, .. }: Candidate,
        ValidTransaction { priority, mut requires, provides, longevity, propagate }: ValidTransaction,
    ) -> Result<Transaction, PoolError> {
        if provides.is_empty() {
            return Err(PoolError::NoTags);
        }
        for recent in self.recent.iter().filter(|recent| recent.view.serial > view.serial) {
            if recent.hashes.contains(&hash) {
                return Err(PoolError::AlreadyImported(hash));
            }
            if provides.iter().any(|tag| recent.tags.contains(tag)) {
                return Err(PoolError::Invalid(InvalidTransaction::Stale.into()));
            }
            requires.retain(|tag| !recent.tags.contains(tag));
        }
        let too_old = self.view.serial - view.serial > RECENT_BLOCKS as u64;
        Ok(Transaction {
            hash,
            extrinsic,
            priority,
            requires,
            provides,
            last_block: u64::from(view.block.number).saturating_add(longevity),
            checked: if too_old { 0 } else { view.serial },
            entered: self.view.serial,
            propagate,
        })
    }
}
