//! Keeps the queue in step with the best chain.
//!
//! Besides the queue it holds the transactions that left it for the last [`UNFINALIZED_BLOCKS`]
//! unfinalized blocks and the hashes of their other extrinsics, at most a ready lane's count of retracted ones, the hashes and tags of the
//! last [`RECENT_BLOCKS`] blocks, and the hashes that it gave up on in the last [`SHUN_BLOCKS`].

mod checks;

use std::collections::{HashMap, HashSet, VecDeque};
use std::sync::Arc;

use mortise_api::{TransactionSource, ValidTransaction};
use mortise_primitives::{BlockId, BlockNumber, Extrinsic, Hash};

use crate::queue::{Queue, Tag};
use crate::{Limits, PoolError, Status, watch::PATIENCE};
use checks::Unread;
#[cfg(test)]
pub(crate) use checks::{FUNDING_BLOCKS, ROUTINE_CHECKS, ROUTINE_REST};

const UNFINALIZED_BLOCKS: usize = PATIENCE as usize;
/// Blocks after which a transaction that no author has taken is dropped: an hour, at 250 ms slots.
pub(crate) const LIFETIME: u64 = 14_400;
/// How long peers cannot bring back what was dropped for its age, or expelled. Otherwise nodes
/// would hand it to each other for ever.
pub(crate) const SHUN_BLOCKS: u64 = 1_024;
pub(crate) const RECENT_BLOCKS: usize = 8;

/// What each extrinsic of a block that the queue lacked provides.
pub(crate) type StrangerTags = Vec<(Hash, Vec<Tag>)>;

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
    pub(crate) fn to_validate(&self) -> (TransactionSource, &Extrinsic) {
        (self.source, &self.extrinsic)
    }

    pub(crate) fn new(extrinsic: Extrinsic, source: TransactionSource) -> Self {
        Self { hash: extrinsic.hash(), extrinsic: Arc::new(extrinsic), source }
    }
}

struct Unfinalized {
    id: BlockId,
    /// What it took from the pool. A retracted block may be deleted before it can be read again.
    ours: Vec<Candidate>,
    /// The index of each of its other extrinsics.
    others: HashMap<Hash, u32>,
}

struct Recent {
    view: View,
    hashes: HashSet<Hash>,
    tags: HashSet<Tag>,
}

pub(crate) struct Tracker {
    pub(crate) queue: Queue,
    view: View,
    /// The pool's clock: the heights that the chain has reached, and the slots that it stood still.
    age: u64,
    highest: BlockNumber,
    /// The parent of the first of `unfinalized`.
    base: BlockId,
    unfinalized: VecDeque<Unfinalized>,
    /// The block and index of everything in an `ours` of `unfinalized`.
    included: HashMap<Hash, (Hash, u32)>,
    recent: VecDeque<Recent>,
    /// Recent blocks whose strangers are still to be validated for their tags.
    unread: VecDeque<Unread>,
    /// Retracted and restored transactions that await a verdict, and their order.
    returning: HashMap<Hash, Candidate>,
    returning_order: VecDeque<Hash>,
    returning_limit: usize,
    /// Those of `returning` that could not pay, with the age at which each is given up.
    unfunded: HashMap<Hash, u64>,
    /// Those of `unfunded` that wait for the next block, and their order.
    resting: HashSet<Hash>,
    resting_order: Vec<Hash>,
    shunned: HashSet<Hash>,
    /// The age at which each of `shunned` was added.
    shunned_order: VecDeque<(u64, Hash)>,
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
            age: 0,
            highest: finalized.number,
            base: finalized,
            unfinalized: VecDeque::new(),
            included: HashMap::new(),
            recent: VecDeque::new(),
            unread: VecDeque::new(),
            returning: HashMap::new(),
            returning_order: VecDeque::new(),
            returning_limit: limits.ready.count,
            unfunded: HashMap::new(),
            resting: HashSet::new(),
            resting_order: Vec::new(),
            shunned: HashSet::new(),
            shunned_order: VecDeque::new(),
            trusted_from: 1,
            same_fork_from: 1,
            routine_checks_left: 0,
        }
    }

    pub(crate) fn view(&self) -> View {
        self.view
    }

    pub(crate) fn age(&self) -> u64 {
        self.age
    }

    /// Whether `block` is one of the best chain's that wait for finality.
    pub(crate) fn tracks(&self, block: BlockId) -> bool {
        let index = block.number.checked_sub(self.base.number + 1);
        index
            .and_then(|index| self.unfinalized.get(index as usize))
            .is_some_and(|it| it.id == block)
    }

    /// Whether a branch that reaches down to `block` has met the tracked chain, or passed its base.
    pub(crate) fn joins_at(&self, block: BlockId) -> bool {
        block.number <= self.base.number || self.tracks(block)
    }

    /// Whether the transaction is waiting, or has left for a block that is not yet final.
    pub(crate) fn knows(&self, hash: &Hash) -> bool {
        self.queue.get(hash).is_some()
            || self.returning.contains_key(hash)
            || self.included.contains_key(hash)
    }

    pub(crate) fn shuns(&self, hash: &Hash) -> bool {
        self.shunned.contains(hash)
    }

    /// The unfinalized block that took a transaction, and its index there.
    pub(crate) fn place(&self, hash: &Hash) -> Option<(Hash, u32)> {
        self.included.get(hash).copied()
    }

    /// Follows a transaction from here on, if an unfinalized block brought it before anybody else did.
    pub(crate) fn adopt(&mut self, candidate: &Candidate) -> bool {
        let holder = self
            .unfinalized
            .iter_mut()
            .find_map(|block| block.others.remove(&candidate.hash).map(|index| (block, index)));
        let Some((block, index)) = holder else { return false };
        self.included.insert(candidate.hash, (block.id.hash, index));
        block.ours.push(candidate.clone());
        true
    }

    /// Whether `tag` comes from a ready transaction, or from a recent block above `number`.
    pub(crate) fn provides_after(&self, number: BlockNumber, tag: &[u8]) -> bool {
        let mut later = self.recent.iter().filter(|recent| recent.view.block.number > number);
        self.queue.provides(tag) || later.any(|recent| recent.tags.contains(tag))
    }

    /// Adds a transaction that it does not know.
    pub(crate) fn submit(
        &mut self,
        view: View,
        candidate: Candidate,
        valid: ValidTransaction,
    ) -> Result<(), PoolError> {
        self.queue.insert(self.bring_up_to_date(view, candidate, valid)?)
    }

    /// Takes the transactions of an earlier run, which then await a verdict.
    pub(crate) fn restore(&mut self, kept: Vec<Candidate>) {
        self.returning_order.extend(kept.iter().map(|candidate| candidate.hash));
        self.returning.extend(kept.into_iter().map(|candidate| (candidate.hash, candidate)));
    }

    /// Removes what an author's runtime refused. A doubted transaction may only have been offered
    /// out of order, so its fate is left to its next validation.
    pub(crate) fn refuse(&mut self, hashes: &[Hash]) {
        let trusted = |hash: &&Hash| self.queue.get(hash).is_some_and(|held| !self.doubts(held));
        let refused: Vec<Hash> = hashes.iter().filter(trusted).copied().collect();
        self.queue.remove(&refused, Status::Invalid);
    }

    /// Removes and shuns those of `hashes` that are in the queue, and returns them.
    pub(crate) fn expel(&mut self, hashes: &[Hash]) -> Vec<Hash> {
        let mut named = HashSet::new();
        let held =
            hashes.iter().filter(|hash| self.queue.get(hash).is_some() && named.insert(*hash));
        let held: Vec<Hash> = held.copied().collect();
        self.shun(&held, Status::Invalid);
        held
    }

    /// Moves the clock on, and drops what has waited too long.
    pub(crate) fn grow_older(&mut self, blocks: u64) {
        self.age += blocks;
        self.wake_the_unfunded();
        let is_over = |since: u64, span: u64| since + span <= self.age;
        while let Some((_, hash)) = self.shunned_order.pop_front_if(|it| is_over(it.0, SHUN_BLOCKS))
        {
            self.shunned.remove(&hash);
        }
        let overdue = self.queue.oldest_first().take_while(|it| is_over(it.entered, LIFETIME));
        let overdue: Vec<Hash> = overdue.map(|transaction| transaction.hash).collect();
        self.shun(&overdue, Status::Dropped);
    }

    /// Moves to a child of the head. Without `tags`, its strangers are looked into later. A stranger
    /// that `is_watched` is followed from here on, as if it had been in the pool.
    pub(crate) fn enact(
        &mut self,
        id: BlockId,
        body: &[Candidate],
        tags: Option<StrangerTags>,
        is_watched: impl Fn(&Hash) -> bool,
    ) {
        let parent = self.view.block.hash;
        self.view = View { block: id, serial: self.view.serial + 1 };
        self.routine_checks_left = checks::ROUTINE_CHECKS;
        self.wake_the_unfunded();
        let (mut ours, mut others, mut strangers) = (Vec::new(), HashMap::new(), Vec::new());
        for (index, candidate) in (0..).zip(body) {
            let hash = candidate.hash;
            let queued = self.queue.get(&hash).is_some();
            if queued || self.stop_awaiting(&hash) || is_watched(&hash) {
                self.included.insert(hash, (id.hash, index));
                self.queue.statuses.push((hash, Status::InBlock(id.hash)));
                ours.push(candidate.clone());
            } else {
                others.insert(hash, index);
            }
            strangers.extend((!queued && tags.is_none()).then(|| candidate.clone()));
        }
        self.unfinalized.push_back(Unfinalized { id, ours, others });

        let hashes: Vec<Hash> = body.iter().map(|candidate| candidate.hash).collect();
        let tags = tags.unwrap_or_default();
        let taken = self.queue.include(id.number, &hashes, &tags);
        let taken = taken.into_iter().flat_map(|transaction| transaction.provides);
        let tags = taken.chain(tags.into_iter().flat_map(|(_, tags)| tags)).collect();
        self.recent.push_back(Recent { view: self.view, hashes: HashSet::from_iter(hashes), tags });
        if self.recent.len() > RECENT_BLOCKS {
            self.recent.pop_front();
        }
        self.read_later(Unread { view: self.view, parent, strangers });
        if id.number > self.highest {
            self.highest = id.number;
            self.grow_older(1);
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
        self.wake_the_unfunded();
        self.recent.clear();
        let kept = ancestor.number.saturating_sub(self.base.number) as usize;
        if kept == 0 {
            self.base = ancestor;
        }
        let mut ours = Vec::new();
        for block in self.unfinalized.split_off(kept) {
            for candidate in block.ours {
                self.included.remove(&candidate.hash);
                // At `ancestor` each can go after those before it, as it did.
                let statuses = [Status::Retracted(block.id.hash), Status::Ready];
                self.queue.statuses.extend(statuses.map(|status| (candidate.hash, status)));
                ours.push(candidate);
            }
        }
        // Ours get their places first, as they may be watched and room may run out.
        for candidate in &ours {
            if !self.await_return(candidate) {
                self.queue.statuses.push((candidate.hash, Status::Dropped));
            }
        }
        bodies.iter().for_each(|candidate| _ = self.await_return(candidate));
        // All return in their first order, unless a block could not be read.
        let mut listed = HashSet::new();
        let read: HashSet<Hash> = bodies.iter().map(|candidate| candidate.hash).collect();
        let first = if ours.iter().all(|it| read.contains(&it.hash)) { &bodies } else { &ours };
        let order = first.iter().chain(&bodies).map(|candidate| candidate.hash);
        let order = order.chain(std::mem::take(&mut self.returning_order));
        self.returning_order = order
            .filter(|hash| self.returning.contains_key(hash) && listed.insert(*hash))
            .collect();
    }

    /// Lets go of the blocks up to `finalized`, if it is on the tracked chain, and of those that are
    /// too far below the head.
    pub(crate) fn finalize(&mut self, finalized: BlockId) {
        let is_ours = self.tracks(finalized);
        while let Some(oldest) = self.unfinalized.front() {
            let status = if is_ours && oldest.id.number <= finalized.number {
                Status::Finalized(oldest.id.hash)
            } else if self.unfinalized.len() > UNFINALIZED_BLOCKS {
                Status::FinalityTimeout(oldest.id.hash)
            } else {
                break;
            };
            for Candidate { hash, .. } in &oldest.ours {
                self.included.remove(hash);
                self.queue.statuses.push((*hash, status.clone()));
            }
            self.base = oldest.id;
            self.unfinalized.pop_front();
        }
    }

    fn shun(&mut self, hashes: &[Hash], status: Status) {
        self.queue.remove(hashes, status);
        let new = hashes.iter().filter(|hash| self.shunned.insert(**hash));
        self.shunned_order.extend(new.map(|&hash| (self.age, hash)));
    }

    /// Whether it has a place. The caller gives it a turn.
    fn await_return(&mut self, candidate: &Candidate) -> bool {
        let accepted = !self.knows(&candidate.hash) && self.returning.len() < self.returning_limit;
        if accepted {
            self.returning.insert(candidate.hash, candidate.clone());
        }
        accepted
    }
}
