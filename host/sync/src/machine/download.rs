//! Choosing what to ask of whom.
//!
//! A request that is overdue is left to run out, so that its peer answers for it, while another peer
//! is asked too. Each peer has a few requests at most. Once [`BUFFER_BYTES`] of bodies wait to be
//! imported, only the blocks that come next are asked for.

use super::{
    Action, Key, Machine, NEAR,
    wanted::{Demand, Plan},
};
use crate::wire::{MAX_BLOCKS, RESPONSE_BYTES, Request, STRIDE};
use mortise_link::{Lane, Peer};
use mortise_primitives::BlockNumber;
use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};
use tokio::time::Instant;

pub(super) const BUFFER_BYTES: usize = 64 << 20;
pub(super) const URGENT_PER_PEER: usize = 4;
const BULK_PER_PEER: usize = 2;
/// More at once would only share the same bandwidth.
const BULK_AT_ONCE: usize = 6;
/// The most with which the lowest missing block is still asked for, whoever stalls.
const BULK_AT_MOST: usize = 16;
/// How far above the held blocks an unproven body is asked for.
const UNPROVEN_AHEAD: BlockNumber = 128;

/// How long a request has before another peer is asked too.
pub(super) const fn patience(lane: Lane) -> Duration {
    Duration::from_millis(if matches!(lane, Lane::Urgent) { 400 } else { 1_500 })
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Subject {
    Proof,
    Block(Key),
}

pub(super) struct Ask {
    pub(super) peer: Peer,
    pub(super) lane: Lane,
    pub(super) request: Request,
    /// The top of a branch, or the blocks that are named.
    pub(super) blocks: Vec<Key>,
    /// Whether the peer claimed this as final, and so cannot have dropped it.
    pub(super) owed: bool,
}

pub(super) struct Requests {
    /// With when each becomes overdue.
    pub(super) open: BTreeMap<u64, (Ask, Instant)>,
    last_id: u64,
    /// What a peer failed to give, and until when it is not asked for that again.
    pub(super) misses: BTreeMap<(Subject, Peer), Instant>,
    /// Of recent blocks, so that a request names about as many as one response holds.
    pub(super) typical_bytes: usize,
}

impl Default for Requests {
    fn default() -> Self {
        Self { open: BTreeMap::new(), last_id: 0, misses: BTreeMap::new(), typical_bytes: 32 << 10 }
    }
}

impl Ask {
    pub(super) fn subject(&self) -> Subject {
        self.blocks.first().map_or(Subject::Proof, |&block| Subject::Block(block))
    }

    fn covers(&self, subject: Subject) -> bool {
        match subject {
            Subject::Proof => self.blocks.is_empty(),
            Subject::Block(block) => self.blocks.binary_search(&block).is_ok(),
        }
    }
}

impl Requests {
    pub(super) fn forget_misses(&mut self, now: Instant) {
        self.misses.retain(|_, until| now < *until);
    }

    fn asks(&self) -> impl Iterator<Item = &Ask> {
        self.open.values().map(|(ask, _)| ask)
    }

    fn count(&self, peer: Peer, lane: Lane) -> usize {
        self.asks().filter(|ask| (ask.peer, ask.lane) == (peer, lane)).count()
    }

    fn bulk(&self) -> usize {
        self.asks().filter(|ask| ask.lane == Lane::Bulk).count()
    }

    fn has_tried(&self, peer: Peer, subject: Subject) -> bool {
        self.misses.contains_key(&(subject, peer))
            || self.asks().any(|ask| ask.peer == peer && ask.covers(subject))
    }
}

impl Machine {
    pub(super) fn download(&mut self, plan: &Plan) {
        let (mut awaited, mut overdue) = (BTreeSet::new(), BTreeSet::new());
        for (ask, due) in self.requests.open.values() {
            if self.now < *due { &mut awaited } else { &mut overdue }.extend(&ask.blocks);
        }
        for (top, demand) in plan.unknown.iter().filter(|(top, _)| !awaited.contains(top)) {
            let lane = self.lane(demand);
            if lane == Lane::Bulk && self.requests.bulk() >= BULK_AT_MOST {
                continue;
            }
            if let Some((peer, owed)) = self.source(*top, demand, lane) {
                let proven = self.proofs.iter().map(|proof| proof.block().number);
                let floor = proven.filter(|&number| number < top.0).max();
                let count = (top.0 - floor.unwrap_or(self.held.finalized())).min(STRIDE);
                let request = Request::Branch { top: top.1, count };
                self.ask(Ask { peer, lane, request, blocks: vec![*top], owed });
            }
        }
        self.download_bodies(plan, awaited, &overdue);
    }

    fn download_bodies(
        &mut self,
        plan: &Plan,
        mut awaited: BTreeSet<Key>,
        overdue: &BTreeSet<Key>,
    ) {
        let body = |block| self.wanted.blocks[block].body.as_ref();
        let buffered: usize = plan.ready.keys().filter_map(body).map(|body| body.bytes).sum();
        let starved = self.imports.is_idle();
        let is_due = |block: &Key, demand: &Demand, between: BlockNumber| {
            let needed = demand.vouch.is_some() || !demand.namers.is_empty();
            let next_up = between <= 2 && (needed || starved);
            let has_room =
                buffered < BUFFER_BYTES && (demand.vouch.is_some() || between < UNPROVEN_AHEAD);
            // In bulk, a slow peer is doubled only once it holds up the import.
            let in_hand = overdue.contains(block) && self.lane(demand) == Lane::Bulk && !starved;
            (next_up || has_room) && !in_hand
        };
        let missing: Vec<_> = (plan.ready.iter())
            .filter(|(block, _)| body(block).is_none() && !self.imports.has(block))
            .filter(|(block, (demand, between))| is_due(block, demand, *between))
            .map(|(&block, (demand, between))| (block, demand, *between))
            .collect();

        let batch = (RESPONSE_BYTES / self.requests.typical_bytes.max(1)).clamp(1, MAX_BLOCKS);
        let mut bulk_is_full = false;
        for (index, &(first, demand, between)) in missing.iter().enumerate() {
            let lane = self.lane(demand);
            if awaited.contains(&first) || (lane == Lane::Bulk && bulk_is_full) {
                continue;
            }
            let limit = if between == 0 { BULK_AT_MOST } else { BULK_AT_ONCE };
            let allowed = lane != Lane::Bulk || self.requests.bulk() < limit;
            let Some((peer, owed)) = allowed.then(|| self.source(first, demand, lane)).flatten()
            else {
                bulk_is_full |= lane == Lane::Bulk;
                // Its descendants are of no use without it.
                awaited.extend(self.run_from(&missing[index..], MAX_BLOCKS, |_| true));
                continue;
            };
            let state = &self.peers[&peer];
            let blocks = self.run_from(&missing[index..], batch, |block| {
                !awaited.contains(block) && (!owed || state.serves(block.0))
            });
            awaited.extend(&blocks);
            let request = Request::Blocks(blocks.iter().map(|block| block.1).collect());
            self.ask(Ask { peer, lane, request, blocks, owed });
        }
    }

    /// The first of `missing` and a line of its descendants, up to `limit` blocks.
    fn run_from(
        &self,
        missing: &[(Key, &Demand, BlockNumber)],
        limit: usize,
        fits: impl Fn(&Key) -> bool,
    ) -> Vec<Key> {
        let mut run = vec![missing[0].0];
        for (block, ..) in &missing[1..] {
            let last = run[run.len() - 1];
            if run.len() == limit || block.0 - last.0 > 1 {
                break;
            }
            if self.wanted.blocks[block].link.parent() == last && fits(block) {
                run.push(*block);
            }
        }
        run
    }

    fn lane(&self, demand: &Demand) -> Lane {
        let behind = self.proven().block.number > self.held.best.number.saturating_add(NEAR);
        let bulk = behind && demand.vouch.is_some() && demand.namers.is_empty();
        if bulk { Lane::Bulk } else { Lane::Urgent }
    }

    /// Whom to ask for a block, and whether that peer owes it.
    fn source(&mut self, block: Key, demand: &Demand, lane: Lane) -> Option<(Peer, bool)> {
        let subject = Subject::Block(block);
        let owes = |peer: &Peer| demand.vouch.is_some() && self.peers[peer].serves(block.0);
        let claims = |peer: &Peer| {
            // A peer that started from a recent state knows blocks whose ancestors it lacks.
            let pruned = self.peers[peer].status.is_some_and(|status| block.0 < status.earliest);
            !pruned
                && (owes(peer) || demand.namers.contains(peer) || demand.announcers.contains(peer))
        };
        let (sources, others): (Vec<_>, Vec<_>) = self.peers.keys().copied().partition(claims);
        let is_first = |peer: &Peer| demand.namers.contains(peer) && !self.is_suspect(*peer);
        let namers: Vec<_> = sources.iter().copied().filter(is_first).collect();
        let chosen = self.choose(&namers, lane, subject);
        if let Some(peer) = chosen.or_else(|| self.choose(&sources, lane, subject)) {
            return Some((peer, owes(&peer)));
        }
        if demand.namers.is_empty() {
            return None;
        }
        // Guesses leave half of a peer's share to the blocks that it is known to have.
        let has_room = |peer: &Peer| self.requests.count(*peer, lane) < URGENT_PER_PEER / 2;
        let others: Vec<_> = others.into_iter().filter(has_room).collect();
        let peer = self.choose(&others, lane, subject)?;
        let may_guess = demand.namers.iter().any(|namer| self.names.take_guess(self.now, namer));
        may_guess.then_some((peer, false))
    }

    fn is_suspect(&self, peer: Peer) -> bool {
        self.peers[&peer].is_shunned(self.now)
            || self.requests.open.values().any(|(ask, due)| ask.peer == peer && *due <= self.now)
    }

    /// The least busy of `able`, taking turns. It is better to wait for a sound peer than to ask a
    /// suspect one.
    pub(super) fn choose(&self, able: &[Peer], lane: Lane, subject: Subject) -> Option<Peer> {
        let untried = able.iter().copied().filter(|&peer| !self.requests.has_tried(peer, subject));
        let (suspect, sound): (Vec<_>, Vec<_>) = untried.partition(|&peer| self.is_suspect(peer));
        let share = if lane == Lane::Urgent { URGENT_PER_PEER } else { BULK_PER_PEER };
        (if sound.is_empty() { suspect } else { sound })
            .into_iter()
            .map(|peer| (self.requests.count(peer, lane), self.peers[&peer].last_asked, peer))
            .min()
            .and_then(|(busy, _, peer)| (busy < share).then_some(peer))
    }

    /// Whether a request that is not overdue may still bring a justification at or above `from`.
    pub(super) fn awaits_proof(&self, from: BlockNumber) -> bool {
        let request = Request::Justification { from };
        self.requests.open.values().any(|(ask, due)| ask.request == request && self.now < *due)
    }

    pub(super) fn ask(&mut self, ask: Ask) {
        self.requests.last_id += 1;
        let (id, Ask { peer, lane, .. }) = (self.requests.last_id, &ask);
        self.peers.entry(*peer).and_modify(|state| state.last_asked = id);
        self.actions.push(Action::Ask {
            id,
            peer: *peer,
            lane: *lane,
            request: ask.request.clone(),
        });
        let due = self.now + patience(*lane);
        self.requests.open.insert(id, (ask, due));
    }
}
