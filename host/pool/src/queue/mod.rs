//! Transactions linked by their tags. It knows nothing of blocks or runtimes.
//!
//! Between calls: each tag has at most one provider; a transaction is ready exactly when ready
//! transactions provide all that it requires; both lanes are within their [`Limits`]. A call costs
//! O(log n) for each transaction that it adds, removes or moves.

mod lane;
mod order;

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use codec::DecodeAll;
use mortise_primitives::{AccountId, BlockNumber, Extrinsic, Hash, Nonce};

use crate::{Limits, PoolError, Status};
use lane::{Lane, Member, Rank};
pub(crate) use order::Order;

pub(crate) type Tag = Vec<u8>;

/// A transaction with the runtime's verdict on it.
#[derive(Clone, Debug)]
pub(crate) struct Transaction {
    pub(crate) hash: Hash,
    pub(crate) extrinsic: Arc<Extrinsic>,
    pub(crate) sender: Sender,
    pub(crate) priority: u64,
    /// Only the tags that the chain has yet to provide.
    pub(crate) requires: Vec<Tag>,
    pub(crate) provides: Vec<Tag>,
    /// The number of the last block that can hold it.
    pub(crate) last_block: u64,
    /// The serial of the view in which it was last validated.
    pub(crate) checked: u64,
    /// The tracker's age when it entered.
    pub(crate) entered: u64,
    /// Whether peers may be told of it.
    pub(crate) propagate: bool,
}

/// The account that a transaction counts against, and its place among that account's.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sender {
    pub(crate) account: AccountId,
    pub(crate) nonce: Nonce,
}

impl Sender {
    /// Read from a nonce's tag. A transaction that provides none is an account of its own.
    pub(crate) fn of(hash: Hash, provides: &[Tag]) -> Self {
        let named = provides.iter().find_map(|tag| DecodeAll::decode_all(&mut &tag[..]).ok());
        let (account, nonce) = named.unwrap_or((AccountId(hash.0), 0));
        Self { account, nonce }
    }
}

impl Transaction {
    fn member(&self, rank: Rank) -> Member {
        Member { rank, hash: self.hash, sender: self.sender, bytes: self.size() }
    }

    fn has_links_of(&self, other: &Self) -> bool {
        self.requires == other.requires && self.provides == other.provides
    }

    fn size(&self) -> usize {
        let tags = self.requires.iter().chain(&self.provides);
        self.extrinsic.0.len() + tags.map(Vec::len).sum::<usize>()
    }
}

struct Entry {
    transaction: Transaction,
    rank: Rank,
    ready: bool,
    /// Whether it was ready when last told, so that a move which one call undoes is not told.
    told: Option<bool>,
}

pub(crate) struct Queue {
    entries: HashMap<Hash, Entry>,
    ready: Lane,
    future: Lane,
    providers: HashMap<Tag, Hash>,
    dependents: HashMap<Tag, BTreeSet<Hash>>,
    by_last_block: BTreeSet<(u64, Hash)>,
    /// By serial, then by arrival.
    by_checked: BTreeSet<(u64, u64, Hash)>,
    by_arrival: BTreeMap<u64, Hash>,
    arrivals: u64,
    /// Entries whose lane may no longer be the one told.
    moved: Vec<Hash>,
    /// What to tell watchers, oldest first. The caller drains it.
    pub(crate) statuses: Vec<(Hash, Status)>,
}

impl Queue {
    pub(crate) fn new(limits: Limits) -> Self {
        Self {
            entries: HashMap::new(),
            ready: Lane::new(limits.ready),
            future: Lane::new(limits.future),
            providers: HashMap::new(),
            dependents: HashMap::new(),
            by_last_block: BTreeSet::new(),
            by_checked: BTreeSet::new(),
            by_arrival: BTreeMap::new(),
            arrivals: 0,
            moved: Vec::new(),
            statuses: Vec::new(),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(crate) fn get(&self, hash: &Hash) -> Option<&Transaction> {
        self.entries.get(hash).map(|entry| &entry.transaction)
    }

    pub(crate) fn is_ready(&self, hash: &Hash) -> bool {
        self.entries.get(hash).is_some_and(|entry| entry.ready)
    }

    /// Whether a ready transaction provides `tag`.
    pub(crate) fn provides(&self, tag: &[u8]) -> bool {
        self.providers.get(tag).is_some_and(|provider| self.is_ready(provider))
    }

    /// Every transaction, beginning with the one validated longest ago.
    pub(crate) fn least_recently_checked(&self) -> impl Iterator<Item = &Transaction> {
        self.by_checked.iter().filter_map(|(.., hash)| self.get(hash))
    }

    /// Every transaction, beginning with the one that has waited longest.
    pub(crate) fn oldest_first(&self) -> impl Iterator<Item = &Transaction> {
        self.by_arrival.values().filter_map(|hash| self.get(hash))
    }

    /// Adds a transaction, in place of those that provide the same tags if it outbids them.
    pub(crate) fn insert(&mut self, transaction: Transaction) -> Result<(), PoolError> {
        let hash = transaction.hash;
        if self.entries.contains_key(&hash) {
            return Err(PoolError::AlreadyImported(hash));
        }
        let rivals = self.outbid(&transaction)?;
        self.arrivals += 1;
        let rank = Rank { priority: transaction.priority, arrival: Reverse(self.arrivals) };
        let ready = self.can_go(&transaction);
        let beside = rivals.iter().map(|rival| &self.entries[rival]).filter(|it| it.ready == ready);
        let replaced = beside.map(|rival| rival.transaction.member(rival.rank)).collect();
        // Asked first, or a transaction that cannot stay could evict others for free.
        self.lane(ready).admits(transaction.member(rank), replaced)?;
        for rival in rivals {
            if transaction.has_links_of(&self.entries[&rival].transaction) {
                // What depends on it stays where it is, however long a chain that is.
                self.unlink(&rival);
                self.statuses.push((rival, Status::Usurped(hash)));
                self.link(Entry { transaction, rank, ready, told: None });
                return self.conclude_entry(&hash);
            }
            self.discard(&rival, Status::Usurped(hash));
        }
        // Out of the ready lane at first, so that linking it releases what waits for it.
        self.link(Entry { transaction, rank, ready: false, told: None });
        self.conclude_entry(&hash)
    }

    /// Replaces the verdict on a transaction, which keeps its turn among those of equal priority.
    pub(crate) fn update(&mut self, transaction: Transaction) {
        let hash = transaction.hash;
        let Some(old) = self.unlink(&hash) else { return };
        let rank = Rank { priority: transaction.priority, ..old.rank };
        // Nearly always so, and then a long chain of dependents need not be walked.
        let same_links = transaction.has_links_of(&old.transaction);
        if !same_links {
            self.resettle(self.dependents_of(&old.transaction).collect());
        }
        match self.outbid(&transaction) {
            Ok(rivals) => {
                rivals.iter().for_each(|rival| self.discard(rival, Status::Usurped(hash)));
                self.link(Entry { transaction, rank, ready: same_links && old.ready, ..old });
            }
            Err(error) => self.statuses.push((hash, error.status())),
        }
        self.conclude();
    }

    /// Removes transactions for good, telling their watchers `status`.
    pub(crate) fn remove(&mut self, hashes: &[Hash], status: Status) {
        hashes.iter().for_each(|hash| self.discard(hash, status.clone()));
        self.conclude();
    }

    /// Takes out the transactions of a new block, and all that it makes stale or too old. Returns
    /// those that were here, untold; `strangers` has the tags of the others, where they are known.
    pub(crate) fn include(
        &mut self,
        number: BlockNumber,
        hashes: &[Hash],
        strangers: &[(Hash, Vec<Tag>)],
    ) -> Vec<Transaction> {
        let entries = hashes.iter().filter_map(|hash| self.unlink(hash));
        let ours: Vec<Transaction> = entries.map(|entry| entry.transaction).collect();

        let provided = ours.iter().map(|ours| (ours.hash, &ours.provides));
        let provided = provided.chain(strangers.iter().map(|(hash, tags)| (*hash, tags)));
        let (mut released, mut stale) = (Vec::new(), Vec::new());
        for (by, tag) in provided.flat_map(|(by, tags)| tags.iter().map(move |tag| (by, tag))) {
            stale.extend(self.providers.get(tag).map(|&rival| (rival, by)));
            for dependent in self.dependents.remove(tag).unwrap_or_default() {
                let entry = self.entries.get_mut(&dependent).expect("dependents are entries");
                entry.transaction.requires.retain(|required| required != tag);
                released.push(dependent);
            }
        }
        self.resettle(released);
        stale.iter().for_each(|&(rival, by)| self.discard(&rival, Status::Usurped(by)));

        while let Some(&(last_block, hash)) = self.by_last_block.first()
            && last_block <= u64::from(number)
        {
            self.discard(&hash, Status::Invalid);
        }
        self.conclude();
        ours
    }

    /// The transactions that `newcomer` would replace, if it outbids them all together.
    fn outbid(&self, newcomer: &Transaction) -> Result<BTreeSet<Hash>, PoolError> {
        let rivals: BTreeSet<Hash> =
            newcomer.provides.iter().filter_map(|tag| self.providers.get(tag)).copied().collect();
        let priorities = rivals.iter().map(|rival| self.entries[rival].rank.priority);
        let (held, offered) = (priorities.fold(0, u64::saturating_add), newcomer.priority);
        match rivals.first() {
            Some(&rival) if offered <= held => {
                Err(PoolError::PriorityTooLow { rival, held, offered })
            }
            _ => Ok(rivals),
        }
    }

    fn can_go(&self, transaction: &Transaction) -> bool {
        transaction.requires.iter().all(|tag| self.provides(tag))
    }

    fn dependents_of(&self, transaction: &Transaction) -> impl Iterator<Item = Hash> {
        transaction.provides.iter().filter_map(|tag| self.dependents.get(tag)).flatten().copied()
    }

    fn lane(&mut self, ready: bool) -> &mut Lane {
        if ready { &mut self.ready } else { &mut self.future }
    }

    fn link(&mut self, entry: Entry) {
        let Entry { transaction, rank, ready, .. } = &entry;
        let hash = transaction.hash;
        self.lane(*ready).insert(transaction.member(*rank));
        self.providers.extend(transaction.provides.iter().map(|tag| (tag.clone(), hash)));
        for tag in &transaction.requires {
            self.dependents.entry(tag.clone()).or_default().insert(hash);
        }
        self.by_last_block.insert((transaction.last_block, hash));
        self.by_arrival.insert(rank.arrival.0, hash);
        self.by_checked.insert((transaction.checked, rank.arrival.0, hash));
        self.entries.insert(hash, entry);
        self.moved.push(hash);
        self.resettle(vec![hash]);
    }

    /// Removes an entry from every index, and leaves its dependents to the caller.
    fn unlink(&mut self, hash: &Hash) -> Option<Entry> {
        let entry = self.entries.remove(hash)?;
        let Entry { transaction, rank, ready, .. } = &entry;
        self.lane(*ready).remove(transaction.member(*rank));
        for tag in &transaction.provides {
            self.providers.remove(tag);
        }
        for tag in &transaction.requires {
            if let Some(dependents) = self.dependents.get_mut(tag) {
                dependents.remove(hash);
                if dependents.is_empty() {
                    self.dependents.remove(tag);
                }
            }
        }
        self.by_last_block.remove(&(transaction.last_block, *hash));
        self.by_arrival.remove(&rank.arrival.0);
        self.by_checked.remove(&(transaction.checked, rank.arrival.0, *hash));
        Some(entry)
    }

    fn discard(&mut self, hash: &Hash, status: Status) {
        let Some(entry) = self.unlink(hash) else { return };
        // A newcomer that cannot stay gets an error instead.
        if entry.told.is_some() {
            self.statuses.push((*hash, status));
        }
        self.resettle(self.dependents_of(&entry.transaction).collect());
    }

    /// Puts these entries in the right lane, and then all that depends on one that moved.
    fn resettle(&mut self, mut unsettled: Vec<Hash>) {
        while let Some(hash) = unsettled.pop() {
            let Entry { transaction, rank, ready: was, .. } = &self.entries[&hash];
            let (ready, member) = (self.can_go(transaction), transaction.member(*rank));
            if ready != *was {
                unsettled.extend(self.dependents_of(transaction));
                self.lane(!ready).remove(member);
                self.lane(ready).insert(member);
                self.entries.entry(hash).and_modify(|entry| entry.ready = ready);
                self.moved.push(hash);
            }
        }
    }

    fn conclude_entry(&mut self, hash: &Hash) -> Result<(), PoolError> {
        self.conclude();
        self.entries.contains_key(hash).then_some(()).ok_or(PoolError::Full)
    }

    /// Ends every change: enforces the limits, then tells who has changed lanes.
    fn conclude(&mut self) {
        while let Some(weakest) = self.ready.excess().or_else(|| self.future.excess()) {
            self.discard(&weakest.hash, Status::Dropped);
        }
        for hash in self.moved.drain(..) {
            let Some(entry) = self.entries.get_mut(&hash) else { continue };
            if entry.told.replace(entry.ready) != Some(entry.ready) {
                self.statuses
                    .push((hash, if entry.ready { Status::Ready } else { Status::Future }));
            }
        }
    }
}

#[cfg(test)]
mod tests;
