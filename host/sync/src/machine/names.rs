//! The blocks that consensus waits for. Each peer has a list of its own, so that one which names
//! blocks that do not exist displaces only its own names.

use mortise_link::Peer;
use mortise_primitives::BlockId;
use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    time::Duration,
};
use tokio::time::Instant;

pub(super) const NAMES_PER_PEER: usize = 32;
pub(super) const NAME_LIFETIME: Duration = Duration::from_secs(60);
/// Two sessions of the largest size.
const MAX_PEERS: usize = 2048;
/// Others are asked for a peer's names at this pace at most.
pub(super) const GUESS_INTERVAL: Duration = Duration::from_millis(50);

/// A name outlives its peer's connection, since others may have the block.
#[derive(Default)]
pub(crate) struct Names(BTreeMap<Peer, Namer>);

struct Namer {
    /// With when each expires, oldest first.
    blocks: VecDeque<(BlockId, Instant)>,
    guess_at: Instant,
    /// Its place in the queue for imports.
    turn: u64,
}

impl Names {
    pub(crate) fn add(&mut self, now: Instant, peer: Peer, block: BlockId) {
        if self.0.len() >= MAX_PEERS && !self.0.contains_key(&peer) {
            return;
        }
        let turn = self.last_turn();
        let namer =
            self.0.entry(peer).or_insert(Namer { blocks: VecDeque::new(), guess_at: now, turn });
        namer.blocks.retain(|(each, _)| *each != block);
        if namer.blocks.len() == NAMES_PER_PEER {
            namer.blocks.pop_front();
        }
        namer.blocks.push_back((block, now + NAME_LIFETIME));
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (Peer, BlockId)> {
        self.0.iter().flat_map(|(&peer, namer)| namer.blocks.iter().map(move |each| (peer, each.0)))
    }

    pub(super) fn retain(&mut self, now: Instant, is_missing: impl Fn(BlockId) -> bool) {
        self.0.retain(|_, namer| {
            namer.blocks.retain(|&(block, expires)| now < expires && is_missing(block));
            !namer.blocks.is_empty()
        });
    }

    /// The place of whichever of these has waited longest for an import, and that peer.
    pub(super) fn first_in_line(&self, namers: &BTreeSet<Peer>) -> Option<(u64, Peer)> {
        namers.iter().filter_map(|peer| Some((self.0.get(peer)?.turn, *peer))).min()
    }

    pub(super) fn send_to_back(&mut self, peer: &Peer) {
        let turn = self.last_turn();
        self.0.entry(*peer).and_modify(|namer| namer.turn = turn);
    }

    fn last_turn(&self) -> u64 {
        self.0.values().map(|namer| namer.turn + 1).max().unwrap_or(0)
    }

    /// Uses up `peer`'s turn to have a block sought from those who never claimed to have it.
    pub(super) fn take_guess(&mut self, now: Instant, peer: &Peer) -> bool {
        let due = self.0.get_mut(peer).filter(|namer| namer.guess_at <= now);
        due.map(|namer| namer.guess_at = now + GUESS_INTERVAL).is_some()
    }
}
