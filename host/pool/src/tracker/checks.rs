//! What must be validated again, and what a verdict means by the time that it comes.
//!
//! Validation happens elsewhere, at a [`View`] that may be old when the verdict comes back. The
//! tracker brings such a verdict up to date from the last [`RECENT_BLOCKS`] blocks. Whatever it
//! cannot be sure of is *doubted*: it stays where it is, and is validated again at once.

use mortise_api::{
    InvalidTransaction, TransactionSource, TransactionValidityError::Invalid, ValidTransaction,
};
use mortise_primitives::Hash;

use super::{Candidate, RECENT_BLOCKS, StrangerTags, Tracker, View};
use crate::queue::{Sender, Transaction};
use crate::{PoolError, Status};

/// Transactions that nothing casts doubt on are validated again at most this many a block...
pub(crate) const ROUTINE_CHECKS: usize = 64;
/// ...and only this many blocks after their last check.
pub(crate) const ROUTINE_REST: u64 = 8;
/// For this many blocks a returning transaction that cannot pay is tried again, since the one that
/// funded its sender may be returning too.
pub(crate) const FUNDING_BLOCKS: u64 = 32;

/// Extrinsics of the block at `view` that the queue lacked, and whose tags are not known.
pub(crate) struct Unread {
    pub(crate) view: View,
    pub(crate) parent: Hash,
    pub(crate) strangers: Vec<Candidate>,
}

impl Tracker {
    pub(crate) fn doubt_all(&mut self) {
        self.trusted_from = self.view.serial;
        self.unread.clear();
    }

    /// Whether a returning transaction can have its verdict now.
    pub(crate) fn has_returning(&self) -> bool {
        self.returning.len() > self.resting.len()
    }

    pub(super) fn wake_the_unfunded(&mut self) {
        self.resting.clear();
        self.resting_order.drain(..).rev().for_each(|hash| self.returning_order.push_front(hash));
    }

    /// Whether it was returning.
    pub(super) fn stop_awaiting(&mut self, hash: &Hash) -> bool {
        self.unfunded.remove(hash);
        self.resting.remove(hash);
        self.returning.remove(hash).is_some()
    }

    /// Puts a returning transaction off until the next block, unless it has had its time.
    fn await_funds(&mut self, hash: Hash) -> bool {
        let waits = self.returning.contains_key(&hash)
            && self.age < *self.unfunded.entry(hash).or_insert(self.age + FUNDING_BLOCKS);
        if waits && self.resting.insert(hash) {
            self.resting_order.push(hash);
        }
        waits
    }

    pub(crate) fn has_checks_due(&self) -> bool {
        let oldest = self.queue.least_recently_checked().next();
        self.has_returning() || !self.unread.is_empty() || oldest.is_some_and(|it| self.is_due(it))
    }

    /// Validates either the strangers or the queue, whichever is fewer, so that the work which a
    /// block causes is bounded by its own size.
    pub(super) fn read_later(&mut self, block: Unread) {
        if !block.strangers.is_empty() {
            self.unread.push_back(block);
            let strangers: usize = self.unread.iter().map(|unread| unread.strangers.len()).sum();
            if strangers >= self.queue.len() || self.unread.len() > RECENT_BLOCKS {
                self.doubt_all();
            }
        }
    }

    /// Up to `most` strangers of one block, whose tags go to [`Self::learn`].
    pub(crate) fn next_unread(&mut self, most: usize) -> Option<Unread> {
        let first = self.unread.front_mut()?;
        if first.strangers.len() <= most {
            return self.unread.pop_front();
        }
        let strangers = first.strangers.split_off(first.strangers.len() - most);
        Some(Unread { strangers, ..*first })
    }

    /// Takes the tags of strangers in the block at `view`, or `None` if they cannot be had.
    pub(crate) fn learn(&mut self, view: View, tags: Option<StrangerTags>) {
        if !self.is_same_fork(view) {
            return;
        }
        let Some(tags) = tags else { return self.doubt_all() };
        self.queue.include(view.block.number, &[], &tags);
        if let Some(recent) = self.recent.iter_mut().find(|it| it.view.serial == view.serial) {
            recent.tags.extend(tags.into_iter().flat_map(|(_, tags)| tags));
        }
    }

    /// Up to `most` transactions to validate: the returning, then the doubted, then routine ones.
    pub(crate) fn checks_due(&mut self, most: usize) -> Vec<Candidate> {
        let awake = |hash: &Hash| self.returning.get(hash).filter(|_| !self.resting.contains(hash));
        while self.returning_order.pop_front_if(|hash| awake(hash).is_none()).is_some() {}
        let returning = self.returning_order.iter().filter_map(awake);
        let mut due: Vec<Candidate> = returning.take(most).cloned().collect();
        for held in self.queue.least_recently_checked().take(most - due.len()) {
            if !self.is_due(held) {
                break;
            }
            self.routine_checks_left -= usize::from(!self.doubts(held));
            let (extrinsic, source) = (held.extrinsic.clone(), TransactionSource::External);
            due.push(Candidate { hash: held.hash, extrinsic, source });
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
        // It is still due, and the next verdict will say more.
        if !self.is_same_fork(view) || self.has_outrun(view) {
            return;
        }
        let hash = candidate.hash;
        let cannot_pay =
            matches!(verdict, Err(PoolError::Invalid(Invalid(InvalidTransaction::Payment))));
        if cannot_pay && self.await_funds(hash) {
            return;
        }
        let verdict = verdict.and_then(|valid| self.bring_up_to_date(view, candidate, valid));
        if self.stop_awaiting(&hash) {
            if let Err(error) = verdict.and_then(|fresh| self.queue.insert(fresh)) {
                self.queue.statuses.push((hash, error.status()));
            }
        } else if let Some(&Transaction { entered, .. }) = self.queue.get(&hash) {
            match verdict {
                Ok(fresh) => self.queue.update(Transaction { entered, ..fresh }),
                Err(_) => self.queue.remove(&[hash], Status::Invalid),
            }
        }
    }

    /// Whether no block has been retracted since `view`.
    pub(crate) fn is_same_fork(&self, view: View) -> bool {
        view.serial >= self.same_fork_from
    }

    /// Whether blocks have come since `view` that it no longer remembers.
    pub(crate) fn has_outrun(&self, view: View) -> bool {
        self.view.serial - view.serial > RECENT_BLOCKS as u64
    }

    pub(super) fn doubts(&self, transaction: &Transaction) -> bool {
        transaction.checked < self.trusted_from
    }

    fn is_due(&self, transaction: &Transaction) -> bool {
        let rested = transaction.checked + ROUTINE_REST <= self.view.serial;
        self.doubts(transaction) || (rested && self.routine_checks_left > 0)
    }

    /// Applies the blocks that came after `view` to a verdict reached there.
    pub(super) fn bring_up_to_date(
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
        Ok(Transaction {
            hash,
            extrinsic,
            sender: Sender::of(hash, &provides),
            priority,
            requires,
            provides,
            last_block: u64::from(view.block.number).saturating_add(longevity),
            checked: if self.has_outrun(view) { 0 } else { view.serial },
            entered: self.age,
            propagate,
        })
    }
}
