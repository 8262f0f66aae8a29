//! The blocks that this node lacks and has a reason to get.
//!
//! Each survey starts from the reasons, which are bounded, and forgets whatever they do not lead to.
//! An unproven reason leads at most [`MAX_DEPTH`] blocks down. Bodies that were not asked for, or
//! cannot be imported yet, are kept up to [`PARKED_BYTES`] for each peer.

use super::{Action, Key, Link, Machine, key};
use crate::wire::{Entry, STRIDE};
use mortise_chain::Vouch;
use mortise_link::Peer;
use mortise_primitives::{BlockId, BlockNumber};
use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};
use tokio::time::Instant;

/// An unproven block that is further than this above the chain waits for full sync to come near.
pub(super) const REACH: BlockNumber = 256;
const MAX_DEPTH: BlockNumber = STRIDE;
pub(super) const PARKED_BYTES: usize = 2 << 20;
const MAX_BAD: usize = 1024;

#[derive(Default)]
pub(super) struct Wanted {
    pub(super) blocks: BTreeMap<Key, Block>,
    /// Blocks that broke a rule with the body that their header names.
    bad: BTreeSet<Key>,
}

pub(super) struct Block {
    pub(super) link: Link,
    pub(super) body: Option<Body>,
    pub(super) pause: Option<Pause>,
}

#[derive(Clone)]
pub(super) struct Body {
    pub(super) entry: Arc<Entry>,
    pub(super) bytes: usize,
    pub(super) from: Peer,
    asked: bool,
}

pub(super) struct Pause {
    pub(super) until: Instant,
    /// Whether it is for the clock, which a justification overrides.
    pub(super) early: bool,
}

/// Why a block is wanted, gathered from all of its descendants.
#[derive(Clone, Default)]
pub(super) struct Demand {
    pub(super) vouch: Option<Vouch>,
    pub(super) namers: BTreeSet<Peer>,
    pub(super) announcers: BTreeSet<Peer>,
    /// How many more ancestors an unproven reason covers.
    depth_left: BlockNumber,
}

/// What a survey found. Both lists ascend.
pub(super) struct Plan {
    /// Blocks whose header is missing.
    pub(super) unknown: Vec<(Key, Demand)>,
    /// Blocks that lead down to a held one and may be imported, with how many lie between.
    pub(super) ready: BTreeMap<Key, (Demand, BlockNumber)>,
    /// Whether anything is wanted at all.
    pub(super) waits: bool,
}

impl Wanted {
    pub(super) fn add_link(&mut self, link: Link) -> &mut Block {
        self.blocks.entry(link.key()).or_insert(Block { link, body: None, pause: None })
    }

    /// The first body is kept. If it turns out to be wrong, the block is asked for again.
    pub(super) fn add(&mut self, link: Link, entry: Entry, from: Peer, asked: bool) {
        let block = self.add_link(link);
        if block.body.is_none() && entry.body.is_some() {
            let bytes = entry.memory_bytes();
            block.body = Some(Body { entry: Arc::new(entry), bytes, from, asked });
        }
    }

    pub(super) fn mark_bad(&mut self, block: Key) {
        if self.bad.len() == MAX_BAD {
            self.bad.pop_first();
        }
        self.bad.insert(block);
    }

    pub(super) fn drop_bodies_from(&mut self, peer: Peer) {
        for block in self.blocks.values_mut() {
            block.body.take_if(|body| body.from == peer);
        }
    }
}

impl Machine {
    pub(super) fn survey(&mut self) -> Plan {
        let demands = self.demands();
        self.wanted.blocks.retain(|block, _| demands.contains_key(block));
        let mut plan =
            Plan { unknown: Vec::new(), ready: BTreeMap::new(), waits: !demands.is_empty() };
        let mut parked = BTreeMap::<Peer, usize>::new();
        for (at, demand) in demands {
            let proven = demand.vouch.is_some();
            let bad = !proven && self.wanted.bad.contains(&at);
            let Some(block) = self.wanted.blocks.get_mut(&at) else {
                plan.unknown.extend((!bad).then_some((at, demand)));
                continue;
            };
            let parent = block.link.parent();
            let below = plan.ready.get(&parent).map(|(_, between)| between + 1);
            let between = if self.held.has(&parent) { Some(0) } else { below };
            let paused = (block.pause.as_ref())
                .is_some_and(|pause| self.now < pause.until && !(pause.early && proven));
            let welcome =
                proven || !demand.namers.is_empty() || self.held.has_room_in(block.link.slot);
            let between = between.filter(|_| welcome && !bad && !paused);

            block.body.take_if(|body| {
                if between.is_some() && (body.asked || proven) {
                    return false;
                }
                let bytes = parked.entry(body.from).or_default();
                let fits = *bytes + body.bytes <= PARKED_BYTES;
                *bytes += if fits { body.bytes } else { 0 };
                !fits
            });
            plan.ready.extend(between.map(|between| (at, (demand, between))));
        }
        plan
    }

    /// The blocks that are wanted for their own sake.
    fn reasons(&mut self) -> BTreeMap<Key, Demand> {
        let reach = self.held.best.number.max(self.proven().block.number).saturating_add(REACH);
        let mut reasons = BTreeMap::<Key, Demand>::new();
        let unproven = || Demand { depth_left: MAX_DEPTH, ..Demand::default() };
        self.names.retain(self.now, |block| self.held.lacks(&key(block)));
        for (peer, block) in self.names.iter().filter(|(_, block)| block.number <= reach) {
            reasons.entry(key(block)).or_insert_with(unproven).namers.insert(peer);
        }
        for (&peer, state) in &mut self.peers {
            state.tips.retain(|block| self.held.lacks(block));
            for &block in state.tips.iter().filter(|block| block.0 <= reach) {
                reasons.entry(block).or_insert_with(unproven).announcers.insert(peer);
            }
        }
        for proof in self.proofs.iter() {
            reasons.entry(key(proof.block())).or_default().vouch = Some(proof.vouch());
        }
        reasons
    }

    /// Hands each reason down from child to parent, as far as headers are known.
    fn demands(&mut self) -> BTreeMap<Key, Demand> {
        let mut open = self.reasons();
        let mut demands = Vec::new();
        while let Some((at, demand)) = open.pop_last() {
            if !self.held.lacks(&at) {
                if demand.vouch.is_some() && !self.held.has(&at) {
                    self.actions.push(Action::Conflict(BlockId { number: at.0, hash: at.1 }));
                }
                continue;
            }
            let link = self.wanted.blocks.get(&at).map(|block| block.link);
            if let Some(link) = link.filter(|_| demand.vouch.is_some() || demand.depth_left > 1) {
                let parent = open.entry(link.parent()).or_default();
                // The last block of a session keeps the vouch of its own justification.
                if parent.vouch.is_none() {
                    parent.vouch = demand.vouch.as_ref().and_then(|each| each.parent(&link.edge));
                }
                if demand.depth_left > 1 {
                    parent.depth_left = parent.depth_left.max(demand.depth_left - 1);
                    parent.namers.extend(&demand.namers);
                    parent.announcers.extend(&demand.announcers);
                }
            }
            demands.push((at, demand));
        }
        demands.into_iter().rev().collect()
    }
}
