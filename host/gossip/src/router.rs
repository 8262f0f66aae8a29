//! Who is told of which transaction, and when. It holds only hashes: at most [`REMEMBERED`] in each
//! of two generations of what was heard, and as many waiting to be sent.

use mortise_link::Peer;
use mortise_primitives::Hash;
use std::{
    collections::{BTreeSet, HashMap, HashSet, VecDeque},
    time::Duration,
};
use tokio::time::Instant;

const REMEMBERED: usize = 1 << 17;
/// What was heard is forgotten after one or two of these, so that a resend can still get in.
const GENERATION: Duration = Duration::from_secs(1);
/// Two slots, by when a transaction that other authors have is in a block.
const AUTHORS_DELAY: Duration = Duration::from_millis(500);

/// Transactions that go to each of `peers`, but for the one that each came from.
pub(crate) struct Round {
    pub(crate) peers: Vec<Peer>,
    pub(crate) transactions: Vec<(Hash, Option<Peer>)>,
}

impl Round {
    /// The hashes that go to `peer`.
    pub(crate) fn news_for(&self, peer: Peer) -> impl Iterator<Item = Hash> {
        self.transactions.iter().filter(move |(_, from)| *from != Some(peer)).map(|&(hash, _)| hash)
    }
}

pub(crate) struct Router {
    peers: BTreeSet<Peer>,
    /// Who first sent each transaction, in this generation and the last.
    heard: [HashMap<Hash, Peer>; 2],
    generation_began: Instant,
    /// What was submitted here, and what a peer sent, each in the order in which it falls due.
    own: VecDeque<Hash>,
    relayed: VecDeque<(Instant, Hash, Peer)>,
    relay_delay: Duration,
    waiting_before: HashSet<Hash>,
}

impl Router {
    pub(crate) fn new(now: Instant, authors: bool) -> Self {
        Self {
            peers: BTreeSet::new(),
            heard: Default::default(),
            generation_began: now,
            own: VecDeque::new(),
            relayed: VecDeque::new(),
            relay_delay: if authors { AUTHORS_DELAY } else { Duration::ZERO },
            waiting_before: HashSet::new(),
        }
    }

    pub(crate) fn joined(&mut self, peer: Peer) {
        self.peers.insert(peer);
    }

    pub(crate) fn left(&mut self, peer: Peer) {
        self.peers.remove(&peer);
    }

    /// Whether a transaction from a peer is worth validating.
    pub(crate) fn heard(&mut self, now: Instant, from: Peer, hash: Hash) -> bool {
        let age = now - self.generation_began;
        if age >= GENERATION || self.heard[0].len() >= REMEMBERED {
            let last = std::mem::take(&mut self.heard[0]);
            self.heard[1] = if age < 2 * GENERATION { last } else { HashMap::new() };
            self.generation_began = now;
        }
        self.source(&hash).is_none() && self.heard[0].insert(hash, from).is_none()
    }

    pub(crate) fn ready(&mut self, now: Instant, hash: Hash) {
        if self.peers.is_empty() || self.own.len() + self.relayed.len() >= REMEMBERED {
            return;
        }
        match self.source(&hash) {
            Some(peer) => self.relayed.push_back((now + self.relay_delay, hash, peer)),
            None => self.own.push_back(hash),
        }
    }

    pub(crate) fn has_queued(&self) -> bool {
        !self.own.is_empty() || !self.relayed.is_empty()
    }

    /// What to send now.
    pub(crate) fn due(&mut self, now: Instant) -> Round {
        let ripe = self.relayed.partition_point(|&(due, ..)| due <= now);
        let relayed = self.relayed.drain(..ripe).map(|(_, hash, from)| (hash, Some(from)));
        let transactions = relayed.chain(self.own.drain(..).map(|hash| (hash, None))).collect();
        Round { peers: self.peers.iter().copied().collect(), transactions }
    }

    /// Those of the pool's `best` that were among its best the last time too.
    pub(crate) fn still_waiting(&mut self, best: Vec<Hash>) -> Round {
        let before = std::mem::replace(&mut self.waiting_before, best.iter().copied().collect());
        let stuck = best.into_iter().filter(|hash| before.contains(hash));
        let transactions = stuck.map(|hash| (hash, None)).collect();
        Round { peers: self.peers.iter().copied().collect(), transactions }
    }

    fn source(&self, hash: &Hash) -> Option<Peer> {
        self.heard.iter().find_map(|generation| generation.get(hash).copied())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PEERS: [Peer; 2] = [Peer([0; 32]), Peer([1; 32])];
    const OURS: Hash = Hash([1; 32]);
    const THEIRS: Hash = Hash([2; 32]);

    fn sends(round: Round) -> Vec<(Peer, Vec<Hash>)> {
        let news = |&peer| (peer, round.news_for(peer).collect::<Vec<_>>());
        round.peers.iter().map(news).filter(|(_, hashes)| !hashes.is_empty()).collect()
    }

    fn router(authors: bool) -> (Router, Instant) {
        let now = Instant::now();
        let mut router = Router::new(now, authors);
        PEERS.into_iter().for_each(|peer| router.joined(peer));
        router.heard(now, PEERS[0], THEIRS);
        [THEIRS, OURS].into_iter().for_each(|hash| router.ready(now, hash));
        (router, now)
    }

    #[test]
    fn a_transaction_goes_once_to_every_peer_but_its_source() {
        let (mut router, now) = router(false);
        assert_eq!(
            sends(router.due(now)),
            [(PEERS[0], vec![OURS]), (PEERS[1], vec![THEIRS, OURS])]
        );
        assert!(!router.has_queued());
    }

    #[test]
    fn an_author_sends_its_own_at_once_and_others_later() {
        let (mut router, now) = router(true);
        assert_eq!(sends(router.due(now)), PEERS.map(|peer| (peer, vec![OURS])));
        assert_eq!(sends(router.due(now + AUTHORS_DELAY)), [(PEERS[1], vec![THEIRS])]);
    }

    #[test]
    fn a_copy_is_not_validated_again_until_it_is_forgotten() {
        let (mut router, now) = router(false);
        assert!(!router.heard(now, PEERS[1], THEIRS));
        assert!(!router.heard(now + GENERATION, PEERS[1], THEIRS));
        assert!(router.heard(now + 2 * GENERATION, PEERS[1], THEIRS));
    }

    #[test]
    fn only_what_has_waited_a_whole_period_is_sent_again() {
        let (mut router, _) = router(false);
        router.left(PEERS[0]);
        assert_eq!(sends(router.still_waiting(vec![OURS])), []);
        assert_eq!(sends(router.still_waiting(vec![THEIRS, OURS])), [(PEERS[1], vec![OURS])]);
    }
}
