//! Validators with real chains, joined by channels. Blocks travel only when finality fetches them.

use bytes::Bytes;
use codec::Decode;
use mortise_chain::{Chain, Genesis, GenesisRuntime, Warrant};
use mortise_driver::blocking;
use mortise_executor::Executor;
use mortise_finality::{Error, Finality};
use mortise_keystore::{KeyType, Keystore};
use mortise_link::{Lane, Link, Offence, Peer, Response, Topic, ValidatorKey, ValidatorMessage};
use mortise_primitives::{BlockId, BlockNumber, Hash, Justification, Slot};
use mortise_service::{DevAccount, Preset, REFERENCE_RUNTIME, THREAD_STACK_BYTES};
use mortise_signer::Signer;
use mortise_state::Store;
use parking_lot::Mutex;
use std::{
    collections::{BTreeMap, BTreeSet},
    path::PathBuf,
    sync::{Arc, LazyLock},
    time::Duration,
};
use tokio::{sync::mpsc, task::JoinHandle};

pub(crate) const SESSION_BLOCKS: BlockNumber = 4;
/// Only a broken run waits this long.
const PATIENCE: Duration = Duration::from_secs(120);

static EXECUTOR: LazyLock<Executor> = LazyLock::new(|| Executor::new(None).unwrap());

pub(crate) fn run(test: impl Future<Output = ()> + Send + 'static) {
    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    let runtime = runtime.thread_stack_size(THREAD_STACK_BYTES).enable_time().build().unwrap();
    runtime.block_on(runtime.spawn(test)).unwrap();
}

pub(crate) struct Node {
    pub(crate) chain: Arc<Chain>,
    pub(crate) signer: Arc<Signer>,
    seat: usize,
    folder: tempfile::TempDir,
    task: Option<JoinHandle<Error>>,
}

impl Node {
    pub(crate) fn backups(&self) -> PathBuf {
        self.folder.path().join("backups").join(self.chain.genesis_hash().to_string())
    }
}

#[derive(Default)]
pub(crate) struct Wires {
    inboxes: BTreeMap<usize, (ValidatorKey, mpsc::Sender<ValidatorMessage>)>,
    /// The node, first byte and session of all that was sent.
    pub(crate) sent: Vec<(usize, u8, u64)>,
    pub(crate) alerts: usize,
    pub(crate) unit_senders: BTreeSet<usize>,
    pub(crate) lose_units: bool,
    /// The node whose shares are spoiled on the way.
    pub(crate) cheat: Option<usize>,
    offences: Vec<Offence>,
}

struct Wire {
    node: usize,
    key: ValidatorKey,
    wires: Arc<Mutex<Wires>>,
}

impl Link for Wire {
    fn send(&self, _: Peer, _: Topic, _: Bytes) {
        unreachable!("finality speaks only to validators")
    }

    fn request(&self, _: Peer, _: Lane, _: Bytes) -> Response {
        unreachable!("finality speaks only to validators")
    }

    fn report(&self, _: Peer, offence: Offence) {
        self.wires.lock().offences.push(offence);
    }

    fn set_validators(&self, _: Vec<ValidatorKey>) {}

    fn send_to_validator(&self, to: &ValidatorKey, message: Bytes) {
        let (mut wires, mut message) = (self.wires.lock(), message.to_vec());
        let (kind, session, part) = <(u8, u64, [u8; 2])>::decode(&mut &message[..]).unwrap();
        wires.sent.push((self.node, kind, session));
        wires.alerts += usize::from((kind, part) == (1, [1, 0]));
        if (kind, part) == (1, [0, 0]) {
            wires.unit_senders.insert(self.node);
            if wires.lose_units {
                return;
            }
        }
        if kind == 2 && wires.cheat == Some(self.node) {
            // The sign bit, which gives another point of the group.
            message[45] ^= 0x20;
        }
        for (_, inbox) in wires.inboxes.values().filter(|(key, _)| key == to) {
            let (peer, message) = (Peer([self.node as u8; 32]), message.clone().into());
            let _ = inbox.try_send(ValidatorMessage { peer, validator: self.key, message });
        }
    }
}

pub(crate) struct Network {
    pub(crate) nodes: Vec<Node>,
    pub(crate) wires: Arc<Mutex<Wires>>,
    turns: u64,
}

impl Network {
    /// One stopped node for each of `seats`, on a chain that `preset`'s validators run.
    pub(crate) fn new(preset: Preset, seats: &[usize]) -> Self {
        let mut participants = preset.participants();
        participants.session_blocks = Some(SESSION_BLOCKS);
        let runtime = GenesisRuntime::load(&EXECUTOR, REFERENCE_RUNTIME).unwrap();
        let settings = runtime.call(&mortise_api::GenesisPreset(participants)).unwrap();
        let genesis = Genesis::Settings { code: REFERENCE_RUNTIME.into(), settings };
        let node = |&seat: &usize| {
            let folder = tempfile::tempdir().unwrap();
            let store = Store::open(&folder.path().join("db"), None).unwrap();
            let chain = Arc::new(Chain::open(store, EXECUTOR.clone(), Some(&genesis)).unwrap());
            let keystore = Keystore::open(&folder.path().join("keystore")).unwrap();
            for kind in [KeyType::Seal, KeyType::Bls] {
                keystore.insert_transient(kind, &DevAccount::ALL[seat].uri()).unwrap();
            }
            let signer =
                Signer::open(chain.clone(), keystore.into(), &folder.path().join("signed"));
            Node { chain, signer: signer.unwrap().into(), seat, folder, task: None }
        };
        Self { nodes: seats.iter().map(node).collect(), wires: Arc::default(), turns: 1 }
    }

    pub(crate) fn start(&mut self, index: usize) {
        let chains: Vec<_> = self.nodes.iter().map(|node| node.chain.clone()).collect();
        let fetch = move |block: BlockId, from: Peer| {
            let (from, to) = (chains[usize::from(from.0[0])].clone(), chains[index].clone());
            tokio::task::spawn_blocking(move || copy(&from, &to, block.hash));
        };
        let node = &mut self.nodes[index];
        let key = node.chain.best_lineage().session.validators[node.seat].seal;
        let (sender, inbox) = mpsc::channel(4_096);
        self.wires.lock().inboxes.insert(index, (key, sender));
        let finality = Finality {
            chain: node.chain.clone(),
            signer: node.signer.clone(),
            link: Arc::new(Wire { node: index, key, wires: self.wires.clone() }),
            inbox,
            others: Vec::new(),
            fetch: Arc::new(fetch),
            backups: node.folder.path().join("backups"),
        };
        node.task = Some(tokio::spawn(finality.run()));
    }

    /// Stops a node's finality without warning, and waits until every task has let go of its keys.
    pub(crate) async fn kill(&mut self, index: usize) {
        self.nodes[index].task.take().unwrap().abort();
        self.until(|network| Arc::strong_count(&network.nodes[index].signer) == 1).await;
    }

    /// Has one node add blocks to its best chain, and tells no other.
    pub(crate) async fn author(&mut self, index: usize, blocks: BlockNumber) {
        for _ in 0..blocks {
            let Node { chain, signer, seat, .. } = &self.nodes[index];
            let (chain, signer, parent) = (chain.clone(), signer.clone(), chain.best_lineage());
            let turn = self.turns * parent.session.validators.len() as u64 + *seat as u64;
            let slot = Slot { start_millis: turn * u64::from(parent.session.slot_millis) };
            self.turns += 1;
            blocking(move || {
                let built = chain.build(&parent.block.hash, slot).unwrap().finish().unwrap();
                let seal = signer.seal(&parent.session, built.header()).unwrap();
                chain.add_built(built, &seal).unwrap();
            })
            .await;
        }
    }

    /// Waits until every running node has finalized `number`, and all agree on the blocks up to it.
    pub(crate) async fn finalize(&mut self, number: BlockNumber) {
        let done = |node: &Node| node.task.is_none() || node.chain.finalized().number >= number;
        self.until(|network| network.nodes.iter().all(done)).await;
        let running = self.nodes.iter().filter(|node| node.task.is_some());
        let hashes: Vec<_> = running.map(|node| node.chain.hash_at(number).unwrap()).collect();
        assert!(hashes.iter().all(|hash| *hash == hashes[0]), "{hashes:?}");
    }

    /// Meanwhile passes justifications between running nodes, as sync does.
    pub(crate) async fn until(&mut self, holds: impl Fn(&Self) -> bool) {
        let deadline = tokio::time::Instant::now() + PATIENCE;
        while !holds(self) {
            let heights = self.nodes.iter().map(|node| node.chain.finalized().number);
            let heights: Vec<_> = heights.collect();
            assert!(tokio::time::Instant::now() < deadline, "finality is stuck at {heights:?}");
            assert_eq!(self.wires.lock().offences, []);
            for task in self.nodes.iter_mut().filter_map(|node| node.task.as_mut()) {
                assert!(!task.is_finished(), "{:?}", task.await);
            }
            let running = self.nodes.iter().filter(|node| node.task.is_some());
            let chains: Vec<_> = running.map(|node| node.chain.clone()).collect();
            blocking(move || {
                chains.iter().for_each(|to| chains.iter().for_each(|from| follow(from, to)))
            })
            .await;
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    }
}

/// A race with finality may make it fail, as it may a real fetch.
fn copy(from: &Chain, to: &Chain, hash: Hash) {
    if let (None, Some(block)) = (to.header(&hash).unwrap(), from.block(&hash).unwrap()) {
        copy(from, to, block.header.parent_hash);
        let _ = to.import(block, Warrant::Clock { now_millis: u64::MAX });
    }
}

fn follow(from: &Chain, to: &Chain) {
    for number in to.finalized().number + 1..=from.finalized().number {
        let hash = from.hash_at(number).unwrap().unwrap();
        if let Some(bytes) = from.justification(&hash).unwrap() {
            copy(from, to, hash);
            let _ = to.finalize(&hash, &Justification::decode(&mut &bytes[..]).unwrap());
        }
    }
}
