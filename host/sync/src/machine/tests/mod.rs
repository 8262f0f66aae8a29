//! The machine on scripted inputs. Headers are made up, justifications are real, and every import
//! succeeds unless a test says otherwise.

mod announcements;
mod catching_up;
mod faults;
mod forks;

use super::*;
use crate::wire::{self, Announcement, PeerStatus, Response};
use codec::Encode;
use mortise_crypto::bls;
use mortise_primitives::{Digest, DigestItem, Header, Progress, Slot, Validator};

const A: Peer = Peer([1; 32]);
const B: Peer = Peer([2; 32]);
const C: Peer = Peer([3; 32]);
const SLOT_MILLIS: u64 = 250;
const TINY: usize = 10;

/// A request that the machine made.
#[derive(Clone, Debug)]
struct Asked {
    id: u64,
    peer: Peer,
    lane: Lane,
    request: Request,
}

struct Rig {
    machine: Machine,
    now: Instant,
    session_blocks: BlockNumber,
    /// Every header that was made.
    headers: BTreeMap<Hash, Header>,
    /// What the next import of a block gives.
    outcomes: BTreeMap<Hash, Outcome>,
    /// The size of the bodies that are read or served.
    body_bytes: usize,
    /// While this is `Some`, an import does not finish.
    slow_import: Option<Option<Job>>,
    asked: Vec<Asked>,
    sent: Vec<(Peer, Announcement)>,
    reports: Vec<(Peer, Offence)>,
    /// With whether each was vouched for.
    imported: Vec<(Hash, bool)>,
    finalized: Vec<BlockNumber>,
    pairings: usize,
    skew_warnings: usize,
    conflict: bool,
}

fn secret() -> bls::Secret {
    bls::Secret::from_seed(&[1; 32])
}

fn session(id: u64, blocks: BlockNumber) -> Session {
    static KEY: std::sync::LazyLock<[u8; 48]> = std::sync::LazyLock::new(|| secret().public());
    Session {
        id,
        first_block: id as u32 * blocks + 1,
        last_block: (id as u32 + 1) * blocks,
        slot_millis: SLOT_MILLIS as u32,
        protocol: 1,
        validators: vec![Validator { seal: [0; 32], bls: *KEY }],
    }
}

fn genesis() -> Header {
    Header::default()
}

fn entry(header: &Header, body_bytes: Option<usize>) -> Entry {
    Entry { header: header.clone(), body: body_bytes.map(|bytes| vec![0; bytes]) }
}

fn justified(header: &Header) -> Justified {
    let signature = secret().sign(&Commitment::of(genesis().hash(), header).unwrap().message());
    let justification = Justification::aggregate(&session(0, 1), &[0], signature);
    Justified { header: header.clone(), justification }
}

impl Rig {
    /// At genesis, with A, B and C connected and silent.
    fn new() -> Self {
        Self::with_sessions_of(100_000)
    }

    fn with_sessions_of(session_blocks: BlockNumber) -> Self {
        let (now, block) = (Instant::now(), genesis().id());
        let head =
            Head { block, slot: Slot::default(), session: session(0, session_blocks).into() };
        let snapshot = Snapshot { head, best: block, pending: Vec::new() };
        let mut rig = Self {
            machine: Machine::new(now, block.hash, Default::default(), 1, snapshot),
            now,
            session_blocks,
            headers: BTreeMap::new(),
            outcomes: BTreeMap::new(),
            body_bytes: TINY,
            slow_import: None,
            asked: Vec::new(),
            sent: Vec::new(),
            reports: Vec::new(),
            imported: Vec::new(),
            finalized: Vec::new(),
            pairings: 0,
            skew_warnings: 0,
            conflict: false,
        };
        rig.settle();
        for peer in [A, B, C] {
            rig.input(Input::Network(Event::Joined(peer)));
        }
        rig.sent.clear();
        rig
    }

    /// Blocks on `parent`, each in the slot of its number. `fork` tells siblings apart.
    fn grow(&mut self, parent: &Header, length: u32, fork: u8) -> Vec<Header> {
        let (mut parent, mut headers) = (parent.id(), Vec::new());
        for number in parent.number + 1..=parent.number + length {
            let own = session(((number - 1) / self.session_blocks).into(), self.session_blocks);
            let progress = Progress {
                session: own.id,
                first_block: own.first_block,
                last_block: own.last_block,
                outbound_root: Hash::default(),
                next_session: Hash::default(),
            };
            let slot = Slot { start_millis: u64::from(number) * SLOT_MILLIS };
            let mut logs = vec![DigestItem::slot(slot), DigestItem::progress(&progress)];
            if number == own.last_block {
                logs.push(DigestItem::next_session(&session(own.id + 1, self.session_blocks)));
            }
            let (parent_hash, state_root) = (parent.hash, Hash([fork; 32]));
            let header =
                Header { parent_hash, number, state_root, digest: Digest { logs }, ..genesis() };
            parent = header.id();
            self.headers.insert(parent.hash, header.clone());
            headers.push(header);
        }
        headers
    }

    /// A chain with genesis, so that a block's number is its index.
    fn chain(&mut self, length: u32) -> Vec<Header> {
        [vec![genesis()], self.grow(&genesis(), length, 0)].concat()
    }

    fn input(&mut self, input: Input) {
        self.machine.handle(self.now, input);
        self.settle();
    }

    fn hear(&mut self, peer: Peer, announcement: Announcement) {
        self.input(Input::Network(Event::Message(peer, announcement.encode().into())));
    }

    fn hear_block(&mut self, peer: Peer, header: &Header, body_bytes: Option<usize>) {
        self.hear(peer, Announcement::Block(entry(header, body_bytes)));
    }

    fn hear_status(&mut self, peer: Peer, best: &Header, finalized: BlockNumber) {
        self.hear(
            peer,
            Announcement::Status(PeerStatus { best: best.id(), finalized, earliest: 1 }),
        );
    }

    /// The chain stores blocks that did not come through sync.
    fn store(&mut self, headers: &[Header]) {
        for header in headers {
            self.input(Input::Stored(Link::of(header)));
            self.input(Input::Best(header.id()));
        }
    }

    fn wait(&mut self, time: Duration) {
        let until = self.now + time;
        while self.now < until {
            self.now = self.machine.wake_at().min(until);
            self.settle();
        }
    }

    /// Takes the only open request.
    fn only_ask(&mut self) -> Asked {
        assert_eq!(self.asked.len(), 1, "{:?}", self.asked);
        self.asked.remove(0)
    }

    fn respond(&mut self, asked: &Asked, response: Response) {
        self.input(Input::Response(asked.id, Ok(response.encode().into())));
    }

    /// Answers as a peer does that has every block, and has justified each of `finalized`.
    fn serve(&mut self, asked: &Asked, finalized: &[Header]) {
        let small = Some(self.body_bytes).filter(|&bytes| bytes <= wire::SMALL_BODY_BYTES);
        let response = match &asked.request {
            Request::Branch { top, count } => {
                let parent = |header: &&Header| self.headers.get(&header.parent_hash);
                let branch = std::iter::successors(self.headers.get(top), parent);
                Response::Entries(
                    branch.take(*count as usize).map(|each| entry(each, small)).collect(),
                )
            }
            Request::Blocks(hashes) => {
                let fitting = hashes.iter().take(wire::RESPONSE_BYTES.div_ceil(self.body_bytes));
                let blocks = fitting.map(|hash| entry(&self.headers[hash], Some(self.body_bytes)));
                Response::Entries(blocks.collect())
            }
            &Request::Justification { from } => {
                let last =
                    (from + wire::STRIDE - 1).min(from.next_multiple_of(self.session_blocks));
                let found = finalized.iter().rfind(|each| (from..=last).contains(&each.number));
                Response::Justified(found.map(|header| justified(header).into()))
            }
        };
        self.respond(asked, response);
    }

    /// Answers the requests to these peers until there are no more, and returns them.
    fn serve_all(&mut self, peers: &[Peer], finalized: &[Header]) -> Vec<Asked> {
        let mut served = Vec::new();
        while let Some(index) = self.asked.iter().position(|each| peers.contains(&each.peer)) {
            let asked = self.asked.remove(index);
            self.serve(&asked, finalized);
            served.push(asked);
        }
        served
    }

    fn has(&self, header: &Header) -> bool {
        self.imported.iter().any(|(hash, _)| *hash == header.hash())
    }

    fn status(&self) -> crate::Status {
        self.machine.status(u64::MAX)
    }

    fn settle(&mut self) {
        loop {
            let actions = self.machine.step(self.now);
            if actions.is_empty() || self.conflict {
                return;
            }
            actions.into_iter().for_each(|action| self.perform(action));
        }
    }

    fn perform(&mut self, action: Action) {
        match action {
            Action::Send(peer, bytes) => self.sent.push((peer, wire::decode(&bytes).unwrap())),
            Action::Ask { id, peer, lane, request } => {
                self.asked.push(Asked { id, peer, lane, request })
            }
            Action::Report(peer, offence) => self.reports.push((peer, offence)),
            Action::WarnOfSkew(..) => self.skew_warnings += 1,
            Action::Compare(_) => {}
            Action::Conflict(_) => self.conflict = true,
            Action::Work(job @ Job::Import(_)) if self.slow_import.is_some() => {
                self.slow_import = Some(Some(job));
            }
            Action::Work(job) => {
                let input = self.work(job);
                self.machine.handle(self.now, input);
            }
        }
    }

    fn finish_import(&mut self) {
        let job = self.slow_import.take().flatten().unwrap();
        self.perform(Action::Work(job));
        self.settle();
    }

    fn work(&mut self, job: Job) -> Input {
        match job {
            Job::Import(blocks) => {
                let mut outcomes = Vec::new();
                for (entry, vouch) in blocks {
                    let block = entry.header.id();
                    outcomes.push(self.outcomes.remove(&block.hash).unwrap_or(Outcome::Stored));
                    if outcomes.last() != Some(&Outcome::Stored) {
                        break;
                    }
                    self.imported.push((block.hash, vouch.is_some()));
                    if block.number > self.machine.held.best.number {
                        self.machine.handle(self.now, Input::Best(block));
                    }
                }
                Input::Imported(outcomes)
            }
            Job::Verify { commitment, session, justification } => {
                self.pairings += 1;
                Input::Verified(Proof::verify(&commitment, session, justification).ok())
            }
            Job::Finalize(proof) => {
                self.finalized.push(proof.block().number);
                Input::FinalizeDone(self.head(&self.headers[&proof.block().hash]))
            }
            Job::ReadBlock(hash) => {
                Input::ReadBlock(Some(entry(&self.headers[&hash], Some(self.body_bytes))))
            }
            Job::ReadJustification(block) => {
                Input::ReadJustification(Some(justified(&self.headers[&block.hash])))
            }
        }
    }

    fn head(&self, header: &Header) -> Head {
        let next = session((header.number / self.session_blocks).into(), self.session_blocks);
        Head { block: header.id(), slot: header.digest.slot().unwrap(), session: next.into() }
    }
}
