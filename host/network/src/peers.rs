//! Who is linked, and who may be.
//!
//! A peer has one link. Strangers share a fixed number of slots; validators and reserved peers take
//! none, and are bounded by the set and the configuration.

use crate::{book::Book, handshake::Refusal, reputation::Reputation};
use mortise_link::{Offence, Peer};
use std::{
    collections::{BTreeMap, BTreeSet},
    time::{Duration, Instant},
};

/// A second connection this soon after the first is a simultaneous dial. A later one means that the
/// peer has lost the first, whatever it looks like from here.
const SIMULTANEOUS: Duration = Duration::from_secs(2);

/// A connection that asks to be a peer's link.
#[derive(Clone, Copy)]
pub(crate) struct Candidate {
    pub peer: Peer,
    pub inbound: bool,
    /// Differs each time that the peer starts.
    pub instance: u64,
}

pub(crate) struct Linked<L> {
    pub inbound: bool,
    instance: u64,
    rank: u64,
    since: Instant,
    /// Dropping it closes the connection.
    pub line: L,
}

pub(crate) struct Peers<L> {
    reserved: BTreeSet<Peer>,
    reserved_only: bool,
    in_slots: usize,
    out_slots: usize,
    last_rank: u64,
    reputation: Reputation,
    pub linked: BTreeMap<Peer, Linked<L>>,
    pub book: Book,
}

impl<L> Peers<L> {
    pub(crate) fn new(reserved: BTreeSet<Peer>, only: bool, in_slots: u32, out_slots: u32) -> Self {
        Self {
            reserved,
            reserved_only: only,
            in_slots: in_slots as usize,
            out_slots: out_slots as usize,
            last_rank: 0,
            reputation: Reputation::default(),
            linked: BTreeMap::new(),
            book: Book::default(),
        }
    }

    pub(crate) fn is_reserved(&self, peer: Peer) -> bool {
        self.reserved.contains(&peer)
    }

    pub(crate) fn is_trusted(&self, peer: Peer) -> bool {
        self.is_reserved(peer) || !self.book.keys_of(peer).is_empty()
    }

    pub(crate) fn has_free_out_slot(&self) -> bool {
        self.strangers(false).count() < self.out_slots
    }

    /// Whether there is a place for `peer`.
    pub(crate) fn check(&self, peer: Peer, inbound: bool, now: Instant) -> Result<(), Refusal> {
        let trusted = self.is_trusted(peer);
        let others = self.strangers(inbound).filter(|(other, _)| **other != peer);
        if self.reserved_only && !self.is_reserved(peer) {
            Err(Refusal::NotReserved)
        } else if self.reputation.is_banned(peer, trusted, now) {
            Err(Refusal::Banned)
        } else if !trusted && others.count() >= self.slots(inbound) {
            Err(Refusal::Full)
        } else {
            Ok(())
        }
    }

    /// Makes a connection the peer's link, in place of any other, and returns its rank.
    ///
    /// Of two nodes, one leads: it alone chooses between their connections, and ranks each one that it
    /// accepts above the last. The other passes that rank as `ranked`, so both keep the same one.
    pub(crate) fn link(
        &mut self,
        Candidate { peer, inbound, instance }: Candidate,
        ranked: Option<u64>,
        line: L,
        now: Instant,
    ) -> Result<u64, Refusal> {
        self.check(peer, inbound, now)?;
        let rival = self.linked.get(&peer).filter(|old| old.instance == instance);
        if rival.is_some_and(|old| ranked.map_or(now < old.since + SIMULTANEOUS, |n| n <= old.rank))
        {
            return Err(Refusal::Duplicate);
        }
        self.last_rank += 1;
        let rank = ranked.unwrap_or(self.last_rank);
        self.linked.insert(peer, Linked { inbound, instance, rank, since: now, line });
        Ok(rank)
    }

    /// Whether the offence starts a ban, which also ends the peer's link.
    pub(crate) fn report(&mut self, peer: Peer, offence: Offence, now: Instant) -> bool {
        let banned = self.reputation.report(peer, self.is_trusted(peer), offence, now);
        if banned {
            self.linked.remove(&peer);
        }
        banned
    }

    /// Drops the newest strangers beyond the slots: former validators have become strangers.
    pub(crate) fn shed(&mut self) {
        for inbound in [true, false] {
            let mut strangers: Vec<_> =
                self.strangers(inbound).map(|(peer, linked)| (linked.since, *peer)).collect();
            strangers.sort();
            for (_, peer) in strangers.into_iter().skip(self.slots(inbound)) {
                self.linked.remove(&peer);
            }
        }
    }

    fn slots(&self, inbound: bool) -> usize {
        if inbound { self.in_slots } else { self.out_slots }
    }

    fn strangers(&self, inbound: bool) -> impl Iterator<Item = (&Peer, &Linked<L>)> {
        let linked = self.linked.iter();
        linked.filter(move |(peer, linked)| linked.inbound == inbound && !self.is_trusted(**peer))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::record::{Claim, Record};

    fn caller(number: u8) -> Candidate {
        Candidate { peer: Peer([number; 32]), inbound: true, instance: 0 }
    }

    #[test]
    fn validators_and_reserved_peers_need_no_slot() {
        let (mut peers, now) = (Peers::new([caller(3).peer].into(), false, 1, 0), Instant::now());
        let claim = Claim { validator: [9; 32], node: [4; 32], sequence: 0, addresses: vec![] };
        peers.book.insert(Record { claim, by_validator: [0; 64], by_node: [0; 64] }, Peer([4; 32]));
        peers.book.set_validators([[9; 32]].into());
        let refusals = [1, 2, 3, 4].map(|n| peers.link(caller(n), None, (), now).err());
        assert_eq!(refusals, [None, Some(Refusal::Full), None, None]);

        peers.book.set_validators([].into());
        peers.shed();
        assert!(peers.linked.keys().eq([&caller(1).peer, &caller(3).peer]));
    }

    #[test]
    fn the_leader_keeps_the_first_of_simultaneous_dials_but_not_a_stale_link() {
        let (mut peers, now) = (Peers::new([].into(), false, 1, 1), Instant::now());
        let first = peers.link(caller(1), None, "first", now).unwrap();
        assert_eq!(peers.link(caller(1), None, "second", now), Err(Refusal::Duplicate));
        assert!(peers.link(caller(1), None, "redial", now + SIMULTANEOUS).unwrap() > first);
        let restarted = Candidate { instance: 1, ..caller(1) };
        peers.link(restarted, None, "restart", now + SIMULTANEOUS).unwrap();
        assert_eq!(peers.linked[&caller(1).peer].line, "restart");
    }

    #[test]
    fn the_follower_keeps_the_leaders_last_choice_in_whatever_order_it_hears() {
        for ranks in [[5, 6], [6, 5]] {
            let (mut peers, now) = (Peers::new([].into(), false, 1, 1), Instant::now());
            ranks.into_iter().for_each(|rank| _ = peers.link(caller(1), Some(rank), rank, now));
            assert_eq!(peers.linked[&caller(1).peer].line, 6);
        }
    }
}
