//! What is known of each connected peer, in a fixed amount of memory.

use super::{Key, key};
use crate::wire::PeerStatus;
use mortise_primitives::BlockNumber;
use std::{collections::VecDeque, time::Duration};
use tokio::time::Instant;

/// A peer's newest announcements stand for their ancestors too, so a few are enough.
pub(super) const TIPS: usize = 4;
const KNOWN_BLOCKS: usize = 64;
/// How long a peer that let us down is asked only if nobody else can be.
const SHUN: Duration = Duration::from_secs(30);

#[derive(Default)]
pub(super) struct PeerState {
    /// Its own word, which proves nothing.
    pub(super) status: Option<PeerStatus>,
    /// The highest finality that it has told us of, or we it.
    pub(super) knows_finalized: BlockNumber,
    /// Blocks that it announced and we lacked, oldest first.
    pub(super) tips: VecDeque<Key>,
    known: VecDeque<Key>,
    /// Whether it answered our last request for a justification with one that held.
    pub(super) credible: bool,
    /// The id of our last request to it.
    pub(super) last_asked: u64,
    /// `last_asked`, as it was when a timeout was last held against the peer.
    blamed_up_to: u64,
    shunned_until: Option<Instant>,
}

impl PeerState {
    pub(super) fn finalized(&self) -> BlockNumber {
        self.status.map_or(0, |status| status.finalized)
    }

    /// Whether it says that it has the finalized block at this height.
    pub(super) fn serves(&self, number: BlockNumber) -> bool {
        self.status.is_some_and(|status| (status.earliest..=status.finalized).contains(&number))
    }

    pub(super) fn knows(&self, block: &Key) -> bool {
        block.0 <= self.knows_finalized
            || self.known.contains(block)
            || self.status.is_some_and(|status| key(status.best) == *block)
    }

    pub(super) fn note_known(&mut self, block: Key) {
        remember(&mut self.known, block, KNOWN_BLOCKS);
    }

    pub(super) fn note_tip(&mut self, block: Key) {
        remember(&mut self.tips, block, TIPS);
    }

    /// Whether this request's timeout is a new offence. Requests that were open together fail
    /// together, and one outage should count once.
    pub(super) fn blame_for_timeout(&mut self, id: u64) -> bool {
        let new = id > self.blamed_up_to;
        if new {
            self.blamed_up_to = self.last_asked;
        }
        new
    }

    pub(super) fn shun(&mut self, now: Instant) {
        self.shunned_until = Some(now + SHUN);
    }

    pub(super) fn is_shunned(&self, now: Instant) -> bool {
        self.shunned_until.is_some_and(|until| now < until)
    }
}

fn remember(newest: &mut VecDeque<Key>, block: Key, capacity: usize) {
    if !newest.contains(&block) {
        if newest.len() == capacity {
            newest.pop_front();
        }
        newest.push_back(block);
    }
}
