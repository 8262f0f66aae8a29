//! One of the two queues, ready or future: transactions by rank and by account, under a limit.
//!
//! The account with the weakest [`Claim`] gives up its highest nonce first, so no gap opens, and no
//! account keeps others out with transactions that pay no more than theirs.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, HashMap};

use mortise_primitives::{AccountId, Hash, Nonce};

use super::Sender;
use crate::{Limit, PoolError};

/// The greater rank goes into a block first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rank {
    pub(super) priority: u64,
    pub(super) arrival: Reverse<u64>,
}

/// What a lane knows of a transaction.
#[derive(Clone, Copy)]
pub(super) struct Member {
    pub(super) rank: Rank,
    pub(super) hash: Hash,
    pub(super) sender: Sender,
    pub(super) bytes: usize,
}

/// An account's claim to the room that its last transaction takes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Claim {
    /// Its lowest, since a transaction is worth no more than those that must go before it.
    priority: u64,
    /// Its part of the lane, by count or by bytes, whichever is more.
    share: Reverse<u128>,
    arrival: Reverse<u64>,
}

/// One account's transactions.
#[derive(Default)]
struct Holding {
    by_nonce: BTreeSet<(Nonce, Rank)>,
    by_rank: BTreeSet<Rank>,
    bytes: usize,
}

pub(super) struct Lane {
    limit: Limit,
    /// The hash and size of each transaction.
    by_rank: BTreeMap<Rank, (Hash, usize)>,
    bytes: usize,
    holdings: HashMap<AccountId, Holding>,
    by_claim: BTreeMap<Claim, AccountId>,
    /// The accounts that hold more than they may.
    over: BTreeSet<AccountId>,
}

impl Lane {
    pub(super) fn new(limit: Limit) -> Self {
        let (by_rank, holdings, by_claim, over) = Default::default();
        Self { limit, by_rank, bytes: 0, holdings, by_claim, over }
    }

    pub(super) fn insert(&mut self, Member { rank, hash, sender, bytes }: Member) {
        self.by_rank.insert(rank, (hash, bytes));
        self.bytes += bytes;
        self.change(sender.account, |holding| {
            holding.by_nonce.insert((sender.nonce, rank));
            holding.by_rank.insert(rank);
            holding.bytes += bytes;
        });
    }

    /// Goes by the size that it was inserted with: a transaction sheds the tags that blocks provide.
    pub(super) fn remove(&mut self, Member { rank, sender, .. }: Member) -> usize {
        let (_, bytes) = self.by_rank.remove(&rank).expect("only members are removed");
        self.bytes -= bytes;
        self.change(sender.account, |holding| {
            holding.by_nonce.remove(&(sender.nonce, rank));
            holding.by_rank.remove(&rank);
            holding.bytes -= bytes;
        });
        bytes
    }

    /// The transaction that ranks next below `rank`, or the highest.
    pub(super) fn below(&self, rank: Option<Rank>) -> Option<(Rank, Hash)> {
        let next = match rank {
            Some(rank) => self.by_rank.range(..rank).next_back(),
            None => self.by_rank.last_key_value(),
        };
        next.map(|(&rank, &(hash, _))| (rank, hash))
    }

    /// The transaction to evict, if an account or the lane is over its limit.
    pub(super) fn excess(&self) -> Option<Member> {
        let weakest = || self.by_claim.values().next().filter(|_| !self.has_room_for(0, 0));
        let &account = self.over.first().or_else(weakest)?;
        let &(nonce, rank) = self.holdings[&account].by_nonce.last()?;
        let (hash, bytes) = self.by_rank[&rank];
        Some(Member { rank, hash, sender: Sender { account, nonce }, bytes })
    }

    /// Whether a newcomer would outlast the evictions that it causes, once `replaced` are gone. The
    /// lane is left as it was.
    pub(super) fn admits(
        &mut self,
        newcomer: Member,
        mut replaced: Vec<Member>,
    ) -> Result<(), PoolError> {
        let held = self.holdings.get(&newcomer.sender.account).map_or(0, |it| it.by_rank.len());
        if held < self.limit.per_account && self.has_room_for(1, newcomer.bytes) {
            return Ok(());
        }
        replaced.iter_mut().for_each(|member| member.bytes = self.remove(*member));
        self.insert(newcomer);
        while let Some(evicted) = self.excess().filter(|member| member.hash != newcomer.hash) {
            self.remove(evicted);
            replaced.push(evicted);
        }
        let verdict = match self.excess() {
            None => Ok(()),
            Some(_) if self.over.is_empty() => Err(PoolError::Full),
            Some(_) => Err(PoolError::AccountFull(self.limit.per_account)),
        };
        self.remove(newcomer);
        replaced.into_iter().for_each(|member| self.insert(member));
        verdict
    }

    fn has_room_for(&self, count: usize, bytes: usize) -> bool {
        self.by_rank.len() + count <= self.limit.count && self.bytes + bytes <= self.limit.bytes
    }

    fn change(&mut self, account: AccountId, change: impl FnOnce(&mut Holding)) {
        let holding = self.holdings.entry(account).or_default();
        if let Some(claim) = holding.claim(self.limit) {
            self.by_claim.remove(&claim);
        }
        change(holding);
        if holding.by_rank.len() > self.limit.per_account {
            self.over.insert(account);
        } else {
            self.over.remove(&account);
        }
        match holding.claim(self.limit) {
            Some(claim) => drop(self.by_claim.insert(claim, account)),
            None => drop(self.holdings.remove(&account)),
        }
    }
}

impl Holding {
    fn claim(&self, limit: Limit) -> Option<Claim> {
        let by_count = self.by_rank.len() as u128 * limit.bytes as u128;
        let by_bytes = self.bytes as u128 * limit.count as u128;
        Some(Claim {
            priority: self.by_rank.first()?.priority,
            share: Reverse(by_count.max(by_bytes)),
            arrival: self.by_nonce.last()?.1.arrival,
        })
    }
}
