//! The decisions of a warping node, without I/O or a clock.
//!
//! No peer is taken at its word: each is asked for proofs, and the highest proven block is the
//! target. Memory is an answer for each errand, of which a peer has at most three, the large values
//! under way, and the ranges still to ask for. Those are taken lowest first, so that they grow with
//! the depth of the trie and not with its size.

mod download;
mod peers;
mod sessions;
mod target;

use crate::wire::{self, Answer, Question, Request, Sessions};
use bytes::Bytes;
use download::{Download, Value};
use mortise_chain::Target;
use mortise_link::{Offence, Peer, RequestError};
use mortise_primitives::{BlockNumber, Hash};
use mortise_trie::ranges::{Difference, Prefix, RangeProof};
use peers::PeerState;
use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    time::Duration,
};
use tokio::time::Instant;

#[cfg(test)]
pub(crate) use {
    download::MAX_VALUE_BYTES,
    target::{OUTDATED, YOUNG},
};

/// After this long without an answer, others are asked too.
pub(crate) const PATIENCE: Duration = Duration::from_secs(2);

pub(crate) enum Input {
    /// Who is connected now.
    Peers(BTreeSet<Peer>),
    Response(u64, Result<Bytes, RequestError>),
    Done(Outcome),
}

pub(crate) enum Action {
    Ask {
        id: u64,
        peer: Peer,
        request: Request,
    },
    Report(Peer, Offence),
    /// There is one job at a time, and none when the machine ends.
    Work(Job),
    /// The end: the state is that of this block.
    Finish(Target),
    /// The end: the chain is too young to be worth a warp.
    FallBack,
}

pub(crate) enum Job {
    Sessions(Box<Sessions>),
    Ranges(Vec<(Range, RangeProof)>),
    Value { key: Vec<u8>, hash: Hash, bytes: Vec<u8> },
}

pub(crate) enum Outcome {
    Proven(Proven),
    /// The state now, and what it still lacks of the ranges.
    Stored(Staged, Vec<Difference>),
    Lie(&'static str),
}

/// The sessions so far.
pub(crate) struct Proven {
    /// The first block of the first session whose end is not proven.
    pub(crate) from: BlockNumber,
    /// The highest proven block.
    pub(crate) newest: Option<Target>,
}

/// The state so far.
#[derive(Clone, Copy)]
pub(crate) struct Staged {
    pub(crate) root: Hash,
    /// An estimate.
    pub(crate) keys: u64,
    pub(crate) is_genesis: bool,
}

#[derive(Clone)]
pub(crate) struct Range {
    pub(crate) prefix: Prefix,
    pub(crate) hash: Hash,
    depth: wire::Depth,
}

/// A request, from when it is sent until its answer has been checked and stored.
struct Errand {
    peer: Peer,
    subject: Subject,
    budget: u32,
    /// Until the answer comes.
    asked: Option<Instant>,
}

enum Subject {
    Sessions {
        from: BlockNumber,
    },
    /// Once `shared`, the ranges are in the queue again for others to fetch.
    Ranges {
        at: Hash,
        ranges: Vec<Range>,
        shared: bool,
    },
    Value {
        value: Value,
        since: Instant,
        bytes: Vec<u8>,
    },
}

pub(crate) struct Machine {
    now: Instant,
    peers: BTreeMap<Peer, PeerState>,
    errands: BTreeMap<u64, Errand>,
    last_id: u64,
    /// Each with the id of its errand.
    jobs: VecDeque<(u64, Job)>,
    working: Option<u64>,
    proven: Proven,
    /// Peers that join by then have their say before a block that is not fresh is settled on.
    hearing_ends: Option<Instant>,
    download: Option<Download>,
    staged: Staged,
    actions: Vec<Action>,
}

/// What the log says of a warp.
pub(crate) struct Status {
    pub(crate) peers: usize,
    pub(crate) newest: Option<Target>,
    pub(crate) target: Option<Target>,
    pub(crate) keys: u64,
    /// The median of what peers say that the whole state has.
    pub(crate) all_keys: u64,
}

impl Machine {
    pub(crate) fn new(now: Instant, proven: Proven, staged: Staged) -> Self {
        Self {
            now,
            peers: BTreeMap::new(),
            errands: BTreeMap::new(),
            last_id: 0,
            jobs: VecDeque::new(),
            working: None,
            proven,
            hearing_ends: None,
            download: None,
            staged,
            actions: Vec::new(),
        }
    }

    pub(crate) fn handle(&mut self, now: Instant, input: Input) {
        self.now = now;
        match input {
            Input::Peers(connected) => {
                self.peers.retain(|peer, _| connected.contains(peer));
                for peer in connected {
                    self.peers.entry(peer).or_insert_with(|| PeerState::new(now));
                }
            }
            Input::Response(id, response) => self.respond(id, response),
            Input::Done(outcome) => self.done(outcome),
        }
    }

    /// What to do now. Call it after every input, and a few times a second besides.
    pub(crate) fn step(&mut self, now: Instant, now_millis: u64) -> Vec<Action> {
        self.now = now;
        if let Some(end) = self.steer(now_millis) {
            if self.working.is_none() {
                self.actions.push(end);
            }
        } else {
            self.ask_for_sessions();
            self.ask_for_state();
            self.start_job();
        }
        std::mem::take(&mut self.actions)
    }

    pub(crate) fn status(&self) -> Status {
        let mut claims: Vec<_> = self.peers.values().filter_map(|state| state.keys).collect();
        claims.sort_unstable();
        Status {
            peers: self.peers.len(),
            newest: self.proven.newest.clone(),
            target: self.download.as_ref().map(|download| download.target.clone()),
            keys: self.staged.keys,
            all_keys: claims.get(claims.len() / 2).copied().unwrap_or(0),
        }
    }

    fn ask(&mut self, peer: Peer, subject: Subject) {
        let budget = self.peers.get(&peer).map_or(*wire::BUDGETS.start(), |state| state.budget);
        let question = match &subject {
            &Subject::Sessions { from } => Question::Sessions { from },
            Subject::Ranges { at, ranges, .. } => {
                let ranges = ranges.iter().map(|range| (range.prefix.clone(), range.depth));
                Question::Ranges { at: *at, ranges: ranges.collect() }
            }
            Subject::Value { value: Value { at, key, hash, .. }, bytes, .. } => Question::Value {
                at: *at,
                key: key.clone(),
                hash: *hash,
                offset: bytes.len() as u32,
            },
        };
        self.last_id += 1;
        self.errands.insert(self.last_id, Errand { peer, subject, budget, asked: Some(self.now) });
        let request = Request { question, budget };
        self.actions.push(Action::Ask { id: self.last_id, peer, request });
    }

    fn respond(&mut self, id: u64, response: Result<Bytes, RequestError>) {
        let Some(errand) = self.errands.get_mut(&id) else { return };
        let (peer, asked) = (errand.peer, errand.asked.take().unwrap_or(self.now));
        let state = self.peers.get_mut(&peer);
        let bytes = match response {
            Ok(bytes) => bytes,
            Err(error) => {
                if state.is_some_and(|state| state.failed(self.now, asked, error)) {
                    let offence = Offence::Stalled("a warp request left hanging");
                    self.actions.push(Action::Report(peer, offence));
                }
                return self.give_up(id);
            }
        };
        if let Some(state) = state {
            state.answered(self.now, asked, bytes.len());
        }
        let taken = match (wire::decode(&bytes), &errand.subject) {
            (Some(Answer::Sessions(sessions)), &Subject::Sessions { from }) => {
                self.take_sessions(id, from, sessions)
            }
            (Some(Answer::Ranges(proofs)), Subject::Ranges { .. }) => {
                self.peers.entry(peer).and_modify(|state| state.lacking = None);
                self.take_ranges(id, proofs)
            }
            (Some(Answer::Value { length, piece }), Subject::Value { .. }) => {
                self.take_piece(id, length, piece)
            }
            (
                Some(Answer::Unavailable),
                &Subject::Ranges { at, .. } | &Subject::Value { value: Value { at, .. }, .. },
            ) => {
                self.peers.entry(peer).and_modify(|state| state.lacks(self.now, at));
                return self.give_up(id);
            }
            (Some(_), _) => Err("an answer to another question"),
            (None, _) => Err("a malformed warp answer"),
        };
        if let Err(lie) = taken {
            self.condemn(peer, lie);
            self.give_up(id);
        }
    }

    fn start_job(&mut self) {
        if self.working.is_none()
            && let Some((id, job)) = self.jobs.pop_front()
        {
            self.working = Some(id);
            self.actions.push(Action::Work(job));
        }
    }

    fn done(&mut self, outcome: Outcome) {
        let Some(id) = self.working.take() else { return };
        match outcome {
            Outcome::Proven(proven) => self.proven(id, proven),
            Outcome::Stored(staged, differences) => {
                self.staged = staged;
                self.stored(id, differences);
            }
            Outcome::Lie(lie) => {
                self.condemn(self.errands[&id].peer, lie);
                self.give_up(id);
            }
        }
    }

    fn condemn(&mut self, peer: Peer, lie: &'static str) {
        self.peers.entry(peer).and_modify(|state| state.lied(self.now));
        self.actions.push(Action::Report(peer, Offence::Invalid(lie)));
    }
}

impl Errand {
    fn is_late(&self, now: Instant) -> bool {
        self.asked.is_some_and(|asked| now >= asked + PATIENCE)
    }

    fn is_for_state(&self) -> bool {
        !matches!(self.subject, Subject::Sessions { .. })
    }
}
