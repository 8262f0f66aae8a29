//! The decisions of sync, without I/O or a clock.
//!
//! A block is wanted because a verified justification covers it, because consensus names it, or
//! because a peer announced it. After each change the machine walks from those blocks down to the
//! ones that it holds ([`wanted`]), asks for the headers and bodies that are missing on the way
//! ([`download`]) and imports from the bottom up ([`import`]). Full sync is the same walk, from
//! justifications that are fetched ahead of the blocks ([`finality`]).
//!
//! Each part says what bounds its memory.

mod announce;
mod download;
mod finality;
mod held;
mod import;
mod names;
mod peers;
mod progress;
mod responses;
#[cfg(test)]
mod tests;
mod wanted;

pub(crate) use held::{Head, Link, Snapshot};
pub(crate) use import::Outcome;
pub(crate) use names::Names;

use crate::wire::{Entry, Justified, Request};
use bytes::Bytes;
use mortise_chain::{Overrides, Proof, Vouch};
use mortise_link::{Event, Lane, Offence, Peer, RequestError};
use mortise_primitives::{BlockId, BlockNumber, Commitment, Hash, Header, Justification, Session};
use std::{collections::BTreeMap, sync::Arc, time::Duration};
use tokio::time::Instant;

/// A node that is at most this many blocks behind is at the tip.
const NEAR: BlockNumber = 32;
const STATUS_INTERVAL: Duration = Duration::from_secs(1);
/// How often deadlines are looked at while anything is missing.
const RETRY_INTERVAL: Duration = Duration::from_millis(50);

/// A block's name, in an order that puts parents first.
type Key = (BlockNumber, Hash);

fn key(block: BlockId) -> Key {
    (block.number, block.hash)
}

pub(crate) enum Input {
    Network(Event),
    /// Consensus waits for a block that this peer named.
    Named(Peer, BlockId),
    Response(u64, Result<Bytes, RequestError>),

    // Changes of the chain, whoever made them.
    Stored(Link),
    Best(BlockId),
    Finalized(Head),
    Snapshot(Snapshot),

    // The result of each job.
    Imported(Vec<Outcome>),
    Verified(Option<Proof>),
    FinalizeDone(Head),
    ReadBlock(Option<Entry>),
    ReadJustification(Option<Justified>),
}

pub(crate) enum Action {
    Send(Peer, Bytes),
    Ask {
        id: u64,
        peer: Peer,
        lane: Lane,
        request: Request,
    },
    Report(Peer, Offence),
    Work(Job),
    WarnOfSkew(BlockId, Duration),
    /// Look for a twin of this header, which may never be imported.
    Compare(Header),
    /// Stop: two blocks at this height are final.
    Conflict(BlockId),
}

pub(crate) enum Job {
    /// Each block is the parent of the next. Stops at the first that is not stored.
    Import(Vec<(Arc<Entry>, Option<Vouch>)>),
    Verify {
        commitment: Commitment,
        session: Arc<Session>,
        justification: Justification,
    },
    Finalize(Proof),
    ReadBlock(Hash),
    ReadJustification(BlockId),
}

pub(crate) struct Machine {
    now: Instant,
    genesis: Hash,
    overrides: Overrides,
    earliest: BlockNumber,
    held: held::Held,
    peers: BTreeMap<Peer, peers::PeerState>,
    names: Names,
    wanted: wanted::Wanted,
    proofs: finality::Proofs,
    requests: download::Requests,
    imports: import::Imports,
    reads: announce::Reads,
    pace: progress::Pace,
    /// Whether anything has happened that could change the plan.
    stale: bool,
    retry_at: Option<Instant>,
    status_at: Instant,
    actions: Vec<Action>,
}

impl Machine {
    pub(crate) fn new(
        now: Instant,
        genesis: Hash,
        overrides: Overrides,
        earliest: BlockNumber,
        chain: Snapshot,
    ) -> Self {
        Self {
            now,
            genesis,
            overrides,
            earliest,
            reads: announce::Reads::new(chain.head.block.number),
            held: held::Held::new(chain),
            peers: BTreeMap::new(),
            names: Names::default(),
            wanted: Default::default(),
            proofs: Default::default(),
            requests: Default::default(),
            imports: Default::default(),
            pace: Default::default(),
            stale: false,
            retry_at: None,
            status_at: now,
            actions: Vec::new(),
        }
    }

    /// Takes note of an input. Call [`Self::step`] after a few at most.
    pub(crate) fn handle(&mut self, now: Instant, input: Input) {
        self.now = now;
        // These come for every block or from every peer, and say for themselves if they matter.
        self.stale |= !matches!(
            input,
            Input::Network(Event::Message(..)) | Input::Stored(_) | Input::Best(_)
        );
        match input {
            Input::Network(Event::Joined(peer)) => self.joined(peer),
            Input::Network(Event::Left(peer)) => drop(self.peers.remove(&peer)),
            Input::Network(Event::Message(peer, message)) => self.heard(peer, &message),
            Input::Named(peer, block) => self.names.add(now, peer, block),
            Input::Response(id, response) => self.answered(id, response),
            Input::Stored(link) => self.stored(link),
            Input::Best(block) => self.held.best = block,
            Input::Finalized(head) => self.finalized(head),
            Input::Snapshot(snapshot) => {
                self.finalized(snapshot.head.clone());
                self.held = held::Held::new(snapshot);
            }
            Input::Imported(outcomes) => self.imported(outcomes),
            Input::Verified(proof) => self.verified(proof),
            Input::FinalizeDone(head) => {
                self.proofs.finalizing = false;
                self.finalized(head);
            }
            Input::ReadBlock(entry) => self.read_block(entry),
            Input::ReadJustification(justified) => self.read_justification(justified),
        }
    }

    /// What to do now.
    pub(crate) fn step(&mut self, now: Instant) -> Vec<Action> {
        self.now = now;
        if std::mem::take(&mut self.stale) || self.retry_at.is_some_and(|at| at <= now) {
            self.plan();
        }
        if self.status_at <= now {
            self.status_at = now + STATUS_INTERVAL;
            self.pace.note(now, self.held.best.number);
            self.send_status(self.peers.keys().copied().collect());
        }
        std::mem::take(&mut self.actions)
    }

    /// When to step again if nothing happens.
    pub(crate) fn wake_at(&self) -> Instant {
        self.retry_at.map_or(self.status_at, |at| at.min(self.status_at))
    }

    fn plan(&mut self) {
        self.requests.forget_misses(self.now);
        let plan = self.survey();
        self.start_import(&plan);
        self.start_finalizing();
        self.start_verifying();
        self.download(&plan);
        let lacks_proof = self.ask_for_proof();
        self.announce_finality();
        self.retry_at = (lacks_proof || plan.waits).then_some(self.now + RETRY_INTERVAL);
    }

    fn finalized(&mut self, head: Head) {
        self.proofs.forget_up_to(head.block.number);
        self.held.finalize(head);
    }

    /// Reports what no honest node does, and forgets all that the peer has said and sent.
    fn condemn(&mut self, peer: Peer, reason: &'static str) {
        self.actions.push(Action::Report(peer, Offence::Invalid(reason)));
        self.wanted.drop_bodies_from(peer);
        self.proofs.drop_offers_from(peer);
        if let Some(state) = self.peers.get_mut(&peer) {
            *state = peers::PeerState::default();
            state.shun(self.now);
        }
        self.stale = true;
    }
}
