//! Hearing and making announcements.
//!
//! Only a block's author pushes a small body, so each peer gets one copy. Those who relay the block
//! send its header, and the body only if that adds next to nothing.

use super::{Action, Job, Key, Link, Machine, NEAR, key, wanted::REACH};
use crate::wire::{self, Announcement, Entry, Justified, PeerStatus, SMALL_BODY_BYTES};
use bytes::Bytes;
use codec::Encode;
use mortise_link::{Peer, Topic};
use mortise_primitives::{BlockId, BlockNumber};

/// The largest body that is relayed with its header.
pub(super) const TINY_BODY_BYTES: usize = 1 << 10;
/// In a burst of more new blocks than this, the next status announces the rest.
const MAX_BLOCK_READS: usize = 8;

/// What is being read from the database in order to be announced.
pub(super) struct Reads {
    blocks: usize,
    justification: bool,
    announced_finality: BlockNumber,
}

impl Reads {
    pub(super) fn new(finalized: BlockNumber) -> Self {
        Self { blocks: 0, justification: false, announced_finality: finalized }
    }
}

impl Machine {
    pub(super) fn joined(&mut self, peer: Peer) {
        self.peers.insert(peer, Default::default());
        self.send_status(vec![peer]);
    }

    pub(super) fn heard(&mut self, peer: Peer, message: &[u8]) {
        let Some(state) = self.peers.get_mut(&peer) else { return };
        match wire::decode(message) {
            None => self.condemn(peer, "a malformed announcement"),
            Some(Announcement::Status(status)) => {
                state.status = Some(status);
                state.knows_finalized = state.knows_finalized.max(status.finalized);
                self.stale |= status.finalized > self.held.finalized();
                self.peer_has(peer, status.best);
            }
            Some(Announcement::Block(entry)) => {
                let link = Link::of(&entry.header);
                if !self.held.has(&link.key()) {
                    self.actions.push(Action::Compare(entry.header.clone()));
                }
                if self.peer_has(peer, link.edge.block()) {
                    self.wanted.add(link, entry, peer, false);
                }
            }
            Some(Announcement::Finalized(justified)) => {
                let link = Link::of(&justified.header);
                let block = link.edge.block();
                state.knows_finalized = state.knows_finalized.max(block.number);
                if let Some(status) = &mut state.status {
                    status.finalized = status.finalized.max(block.number);
                }
                if self.peer_has(peer, block) {
                    self.wanted.add_link(link);
                }
                self.offer(peer, justified, false);
            }
        }
    }

    /// Notes that a peer has a block, and says whether we lack it.
    fn peer_has(&mut self, peer: Peer, block: BlockId) -> bool {
        let Some(state) = self.peers.get_mut(&peer) else { return false };
        state.note_known(key(block));
        if let Some(status) = state.status.as_mut().filter(|each| each.best.number < block.number) {
            status.best = block;
        }
        let lacked = self.held.lacks(&key(block));
        if lacked {
            state.note_tip(key(block));
            self.stale = true;
        }
        lacked
    }

    pub(super) fn send_status(&mut self, peers: Vec<Peer>) {
        let (best, finalized) = (self.held.best, self.held.finalized());
        let status = PeerStatus { best, finalized, earliest: self.earliest };
        self.send(peers, &Announcement::Status(status));
    }

    /// The chain has stored a block, which is this node's own unless sync was importing it.
    pub(super) fn stored(&mut self, link: Link) {
        if !self.held.insert(link) {
            return;
        }
        let block = link.key();
        let relayed = self.imports.entry(&block);
        self.stale |= relayed.is_none();
        // Far below the finalized tip, a block is news to nobody who could not sync it.
        if block.0.saturating_add(NEAR) < self.proven().block.number
            || self.audience(&block).is_empty()
        {
            return;
        }
        match relayed {
            Some(entry) => self.announce_block(block, entry.within(TINY_BODY_BYTES)),
            None if self.reads.blocks < MAX_BLOCK_READS => {
                self.reads.blocks += 1;
                self.actions.push(Action::Work(Job::ReadBlock(block.1)));
            }
            None => {}
        }
    }

    pub(super) fn read_block(&mut self, entry: Option<Entry>) {
        self.reads.blocks -= 1;
        if let Some(entry) = entry {
            self.announce_block(key(entry.header.id()), entry.within(SMALL_BODY_BYTES));
        }
    }

    /// The peers that may lack a block, and are near enough to use it.
    fn audience(&self, block: &Key) -> Vec<Peer> {
        let far = |status: PeerStatus| status.best.number.saturating_add(REACH) < block.0;
        let peers = self.peers.iter();
        let lacking =
            peers.filter(|(_, state)| !state.knows(block) && !state.status.is_some_and(far));
        lacking.map(|(&peer, _)| peer).collect()
    }

    fn announce_block(&mut self, block: Key, entry: Entry) {
        let audience = self.audience(&block);
        for peer in &audience {
            self.peers.entry(*peer).and_modify(|state| state.note_known(block));
        }
        self.send(audience, &Announcement::Block(entry));
    }

    pub(super) fn announce_finality(&mut self) {
        let block = self.held.head.block;
        if self.reads.justification || block.number <= self.reads.announced_finality {
            return;
        }
        self.reads.announced_finality = block.number;
        if self.peers.values().any(|state| state.knows_finalized < block.number) {
            self.reads.justification = true;
            self.actions.push(Action::Work(Job::ReadJustification(block)));
        }
    }

    pub(super) fn read_justification(&mut self, justified: Option<Justified>) {
        self.reads.justification = false;
        let Some(justified) = justified else { return };
        let number = justified.header.number;
        let mut audience = Vec::new();
        for (&peer, state) in
            self.peers.iter_mut().filter(|(_, each)| each.knows_finalized < number)
        {
            state.knows_finalized = number;
            audience.push(peer);
        }
        self.send(audience, &Announcement::Finalized(justified));
    }

    /// What a huge header makes too large to send, peers fetch after the next status.
    fn send(&mut self, peers: Vec<Peer>, announcement: &Announcement) {
        let message = Bytes::from(announcement.encode());
        if message.len() <= Topic::Announcements.max_bytes() {
            self.actions.extend(peers.into_iter().map(|peer| Action::Send(peer, message.clone())));
        }
    }
}
