//! A warping node among scripted peers.

use super::*;
use crate::{
    machine::{Action, Input, Machine},
    server, work,
};
use codec::Encode;
use mortise_chain::Warp;
use mortise_link::{Lane, Peer};
use std::collections::BTreeMap;
use tokio::time::Instant;

pub(super) const LATENCY: Duration = Duration::from_millis(50);
/// Far from the slot of any block, so that none is fresh.
const LONG_AFTER_MILLIS: u64 = 1 << 40;

type Reply = Result<Vec<u8>, RequestError>;
/// What a peer answers, and how soon.
pub(super) type Script = Box<dyn FnMut(&Request) -> (Duration, Reply)>;

pub(super) fn peer(id: u8) -> Peer {
    Peer([id; 32])
}

pub(super) fn honest(source: &Source) -> Script {
    tampering(source, |_| {})
}

pub(super) fn tampering(source: &Source, mut tamper: impl FnMut(&mut Answer) + 'static) -> Script {
    let source = source.clone();
    Box::new(move |request| {
        let mut answer = server::answer(&source.chain(), &request.encode()).unwrap().unwrap();
        tamper(&mut answer);
        (LATENCY, Ok(answer.encode()))
    })
}

/// As `script` for sessions, and as `for_state` for the rest.
pub(super) fn but_for_state(mut script: Script, mut for_state: Script) -> Script {
    Box::new(move |request| match request.question {
        Question::Sessions { .. } => script(request),
        _ => for_state(request),
    })
}

pub(super) fn silent() -> Script {
    Box::new(|_| (Lane::Warp.timeout(), Err(RequestError::TimedOut)))
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum End {
    Warped(u32),
    FellBack,
}

pub(super) struct World {
    pub(super) node: Source,
    running: Option<(Machine, Warp)>,
    scripts: BTreeMap<Peer, Script>,
    due: BTreeMap<(Duration, u64), (Peer, Reply)>,
    start: Instant,
    pub(super) elapsed: Duration,
    /// What the node's clock read at the start.
    pub(super) start_millis: u64,
    pub(super) end: Option<End>,
    pub(super) reports: Vec<(Peer, Offence)>,
    pub(super) asked: Vec<(Peer, Request)>,
    /// The bytes of the answers that arrived.
    pub(super) received: BTreeMap<Peer, usize>,
}

impl World {
    /// The peers are numbered from 0.
    pub(super) fn new(scripts: impl IntoIterator<Item = Script>) -> Self {
        let mut world = Self {
            node: Source::new(256),
            running: None,
            scripts: (0..).map(peer).zip(scripts).collect(),
            due: BTreeMap::new(),
            start: Instant::now(),
            elapsed: Duration::ZERO,
            start_millis: LONG_AFTER_MILLIS,
            end: None,
            reports: Vec::new(),
            asked: Vec::new(),
            received: BTreeMap::new(),
        };
        world.restart();
        world
    }

    /// Loses all that is not in the database.
    pub(super) fn restart(&mut self) {
        self.running = None;
        self.due.clear();
        self.node.restart();
        let warp = Warp::open(self.node.chain()).unwrap().unwrap();
        let (proven, staged) = (work::proven(&warp), work::staged(&warp).unwrap());
        self.running = Some((Machine::new(self.start + self.elapsed, proven, staged), warp));
        self.tell_of_peers();
    }

    pub(super) fn connect(&mut self, id: u8, script: Script) {
        self.scripts.insert(peer(id), script);
        self.tell_of_peers();
    }

    fn tell_of_peers(&mut self) {
        let peers = Input::Peers(self.scripts.keys().copied().collect());
        self.running.as_mut().unwrap().0.handle(self.start + self.elapsed, peers);
    }

    pub(super) fn machine(&self) -> &Machine {
        &self.running.as_ref().unwrap().0
    }

    pub(super) fn bytes(&self) -> usize {
        self.received.values().sum()
    }

    /// Lets one thing happen.
    pub(super) fn step(&mut self) {
        assert!(self.elapsed < Duration::from_secs(600), "wedged, after {:?}", self.reports);
        let (mut machine, mut warp) = self.running.take().unwrap();
        let (now, mut worked) = (self.start + self.elapsed, false);
        for action in machine.step(now, self.start_millis + self.elapsed.as_millis() as u64) {
            match action {
                Action::Ask { id, peer, request } => {
                    assert!(request.encoded_size() <= Lane::MAX_REQUEST_BYTES);
                    let (delay, reply) = self.scripts.get_mut(&peer).unwrap()(&request);
                    self.due.insert((self.elapsed + delay, id), (peer, reply));
                    self.asked.push((peer, request));
                }
                Action::Report(peer, offence) => self.reports.push((peer, offence)),
                Action::Work(job) => {
                    machine.handle(now, Input::Done(work::run(&mut warp, job).unwrap()));
                    worked = true;
                }
                Action::Finish(target) => {
                    self.end = Some(End::Warped(target.block().number));
                    return warp.finish(&target).unwrap();
                }
                Action::FallBack => {
                    self.end = Some(End::FellBack);
                    return warp.cancel().unwrap();
                }
            }
        }
        let tick = self.elapsed + Duration::from_millis(100);
        match self.due.first_entry().filter(|next| next.key().0 <= tick) {
            _ if worked => {}
            Some(next) => {
                let ((at, id), (peer, reply)) = next.remove_entry();
                self.elapsed = at;
                *self.received.entry(peer).or_default() += reply.as_ref().map_or(0, Vec::len);
                machine.handle(self.start + at, Input::Response(id, reply.map(Into::into)));
            }
            None => self.elapsed = tick,
        }
        self.running = Some((machine, warp));
    }

    #[track_caller]
    pub(super) fn until(&mut self, reached: impl Fn(&Self) -> bool) {
        while !reached(self) {
            assert_eq!(self.end, None);
            self.step();
        }
    }

    pub(super) fn run(&mut self) -> End {
        self.until(|world| world.end.is_some());
        self.end.unwrap()
    }

    /// Runs to the end, which must be the head of `source` with every key of its state.
    #[track_caller]
    pub(super) fn assert_warps_to(&mut self, source: &Source) {
        assert_eq!(self.run(), End::Warped(source.head().number));
        self.node.restart();
        assert_eq!(self.node.head(), source.head());
        let everything = |source: &Source| {
            let state = source.state();
            let proof = state.prove_range(&Default::default(), usize::MAX).unwrap();
            (proof, state.get(b":code").unwrap())
        };
        assert!(everything(&self.node) == everything(source));
    }
}
