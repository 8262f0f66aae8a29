//! Real chains and sync tasks, joined by channels.

use bytes::Bytes;
use mortise_api::GenesisPreset;
use mortise_chain::{Chain, Genesis, GenesisRuntime};
use mortise_crypto::{Keypair, Scheme, bls};
use mortise_driver::Clock;
use mortise_executor::{Executor, THREAD_STACK_BYTES};
use mortise_link::{
    Event, Lane, Link, Offence, Peer, Request, RequestError, Response, Topic, ValidatorKey,
};
use mortise_primitives::{Block, BlockId, Justification, Slot};
use mortise_service::{Preset, REFERENCE_RUNTIME};
use mortise_state::Store;
use mortise_sync::{Sync, SyncHandle};
use parking_lot::Mutex;
use std::{
    collections::BTreeMap,
    sync::{Arc, LazyLock},
    time::Duration,
};
use tokio::{
    sync::{mpsc, oneshot},
    task::JoinHandle,
};

pub(crate) const SESSION_BLOCKS: u32 = 4;

/// One executor for all, so that the runtime is compiled once.
static START: LazyLock<(Executor, Genesis)> = LazyLock::new(|| {
    let executor = Executor::new(None).unwrap();
    let preset =
        mortise_api::Preset { session_blocks: Some(SESSION_BLOCKS), ..Preset::Dev.participants() };
    let runtime = GenesisRuntime::load(&executor, REFERENCE_RUNTIME).unwrap();
    let settings = runtime.call(&GenesisPreset(preset)).unwrap();
    (executor, Genesis::Settings { code: REFERENCE_RUNTIME.to_vec(), settings })
});

/// Runs a test on a thread with the stack that the runtime needs.
pub(crate) fn run(test: impl AsyncFnOnce() + Send + 'static) {
    let thread = std::thread::Builder::new().stack_size(2 * THREAD_STACK_BYTES).spawn(|| {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
        runtime.block_on(test());
    });
    thread.unwrap().join().unwrap();
}

#[derive(Clone)]
struct Ports {
    announcements: mpsc::Sender<Event>,
    urgent: mpsc::Sender<Request>,
    bulk: mpsc::Sender<Request>,
}

pub(crate) struct Wires {
    me: Peer,
    peers: Mutex<BTreeMap<Peer, Ports>>,
    pub(crate) reports: Mutex<Vec<(Peer, Offence)>>,
}

impl Link for Wires {
    fn send(&self, peer: Peer, _: Topic, message: Bytes) {
        let _ = self.peers.lock()[&peer].announcements.try_send(Event::Message(self.me, message));
    }

    fn request(&self, peer: Peer, lane: Lane, body: Bytes) -> Response {
        let Ports { urgent, bulk, .. } = self.peers.lock()[&peer].clone();
        let (respond, response) = oneshot::channel();
        let inbox = if lane == Lane::Urgent { urgent } else { bulk };
        let _ = inbox.try_send(Request { peer: self.me, body, respond });
        Box::pin(async { response.await.or(Err(RequestError::Refused)) })
    }

    fn report(&self, peer: Peer, offence: Offence) {
        self.reports.lock().push((peer, offence));
    }

    fn set_validators(&self, _: Vec<ValidatorKey>) {}

    fn send_to_validator(&self, _: &ValidatorKey, _: Bytes) {}
}

pub(crate) struct Node {
    pub(crate) peer: Peer,
    pub(crate) chain: Arc<Chain>,
    pub(crate) link: Arc<Wires>,
    pub(crate) sync: SyncHandle,
    pub(crate) task: JoinHandle<mortise_sync::Error>,
    ports: Ports,
    _folder: tempfile::TempDir,
}

impl Node {
    pub(crate) fn start(id: u8, clock: Clock) -> Self {
        let (peer, folder) = (Peer([id; 32]), tempfile::tempdir().unwrap());
        let store = Store::open(&folder.path().join("db"), None).unwrap();
        let chain = Arc::new(Chain::open(store, START.0.clone(), Some(&START.1)).unwrap());
        let link = Arc::new(Wires { me: peer, peers: Mutex::default(), reports: Mutex::default() });
        let (to_announcements, announcements) = mpsc::channel(256);
        let ((to_urgent, urgent), (to_bulk, bulk)) = (mpsc::channel(16), mpsc::channel(16));
        let ports = Ports { announcements: to_announcements, urgent: to_urgent, bulk: to_bulk };
        let sync =
            Sync { chain: chain.clone(), link: link.clone(), clock, announcements, urgent, bulk };
        let (sync, task) = sync.start();
        Self { peer, chain, link, sync, task: tokio::spawn(task), ports, _folder: folder }
    }

    pub(crate) fn connect(&self, other: &Self) {
        for (one, other) in [(self, other), (other, self)] {
            one.link.peers.lock().insert(other.peer, other.ports.clone());
            one.ports.announcements.try_send(Event::Joined(other.peer)).unwrap();
        }
    }

    /// Authors on `parent`, after letting this many slots pass.
    pub(crate) fn author_on(&self, parent: BlockId, skipped: u64) -> BlockId {
        let parent = self.chain.lineage(&parent.hash).unwrap();
        let later = (skipped + 1) * u64::from(parent.session.slot_millis);
        let slot = Slot { start_millis: parent.slot.start_millis + later };
        let built = self.chain.build(&parent.block.hash, slot).unwrap().finish().unwrap();
        let key = Keypair::from_uri(Scheme::Ed25519, "//Alice").unwrap();
        let seal = key.sign(&built.header().hash().0);
        self.chain.add_built(built, &seal).unwrap()
    }

    pub(crate) fn author(&self) -> BlockId {
        self.author_on(self.chain.best(), 0)
    }

    pub(crate) fn block(&self, block: BlockId) -> Block {
        self.chain.block(&block.hash).unwrap().unwrap()
    }

    pub(crate) fn justify(&self, block: BlockId) -> Justification {
        let commitment = self.chain.commitment(&block.hash).unwrap().unwrap();
        let signature = bls::Secret::from_uri("//Alice").unwrap().sign(&commitment.message());
        Justification::aggregate(&self.chain.finalized_lineage().session, &[0], signature)
    }

    pub(crate) fn finalize(&self, block: BlockId) -> BlockId {
        self.chain.finalize(&block.hash, &self.justify(block)).unwrap();
        block
    }

    /// Waits until a change of the chain makes `reached` true.
    pub(crate) async fn until(&self, reached: impl Fn(&Chain) -> bool) {
        let mut changes = self.chain.subscribe();
        while !reached(&self.chain) {
            let change = tokio::time::timeout(Duration::from_secs(120), changes.recv()).await;
            assert!(change.is_ok(), "stuck at {}: {:?}", self.chain.best(), self.sync.status());
        }
    }
}
