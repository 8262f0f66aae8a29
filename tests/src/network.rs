//! A chain with short sessions, and the processes that run it. Each node has a name, and a base
//! path of its own that outlives its process.
//!
//! A [`Witness`] looks at every running node whenever the test waits.

use crate::{Heads, Node, Observe, Outcome, Rpc, Scratch, Witness, binary};
use mortise_keystore::{KeyType, Keystore};
use mortise_primitives::{BlockNumber, Header, Progress, Session};
use mortise_service::{Folder, Preset, THREAD_STACK_BYTES, dev_validator};
use serde_json::Value;
use std::{
    collections::BTreeMap,
    fs,
    path::{Path, PathBuf},
    process::Command,
    sync::{Mutex, MutexGuard, PoisonError},
    thread,
};

/// The first validators, in the order of their seats, and then other funded accounts. The account
/// and the first keys of each come from `//` and its name.
pub const NAMES: [&str; 14] = [
    "Alice", "Bob", "Charlie", "Dave", "Eve", "Ferdie", "Grace", "Heidi", "Ivan", "Judy", "Ken",
    "Laura", "Mike", "Nina",
];
const CHAIN_ID: &str = "local_testnet";

/// Networks that shared a small machine would make each other miss slots.
static MACHINE: Mutex<()> = Mutex::new(());

/// The secret URI of a name's account.
pub fn uri(name: &str) -> String {
    format!("//{name}")
}

/// The nodes of one chain.
pub struct Network {
    nodes: BTreeMap<String, Node>,
    /// What each node starts with, besides its chain, folder and peers.
    flags: BTreeMap<String, Vec<String>>,
    /// The logs of processes that have ended, by name.
    old_logs: BTreeMap<String, String>,
    witness: Witness,
    /// The folder of the chain spec and the base paths.
    pub scratch: Scratch,
    _machine: MutexGuard<'static, ()>,
}

impl Network {
    /// Starts the first `validators` of [`NAMES`] on the reference runtime.
    pub fn start(validators: usize, session_blocks: u32) -> Self {
        let mut network = Self::prepare(validators, session_blocks, None);
        network.add_all(&NAMES[..validators], &["--validator"]);
        network
    }

    /// Writes the chain spec and the first validators' keystores, and starts nothing.
    pub fn prepare(validators: usize, session_blocks: u32, runtime: Option<Vec<u8>>) -> Self {
        let _machine = MACHINE.lock().unwrap_or_else(PoisonError::into_inner);
        let everybody = NAMES.map(|name| dev_validator(&uri(name)));
        let mut participants = Preset::Local.participants();
        participants.validators = everybody[..validators].to_vec();
        participants.funded.extend(everybody.map(|(account, _)| account));
        participants.funded.sort();
        participants.funded.dedup();
        participants.session_blocks = Some(session_blocks);
        let write = move || Preset::Local.spec_with(runtime, participants).to_json(false).unwrap();
        let spec = thread::Builder::new().stack_size(THREAD_STACK_BYTES).spawn(write);

        let (nodes, flags, old_logs, witness, scratch) = Default::default();
        let network = Self { nodes, flags, old_logs, witness, scratch, _machine };
        network.scratch.write("spec.json", spec.unwrap().join().unwrap());
        NAMES[..validators].iter().for_each(|name| network.insert_keys(name, &uri(name)));
        network
    }

    /// The path of the chain spec that every node starts from.
    pub fn spec(&self) -> String {
        self.scratch.path("spec.json")
    }

    /// Changes the chain spec, for the nodes that start from now on.
    pub fn edit_spec(&self, edit: impl FnOnce(&mut Value)) {
        let mut spec = serde_json::from_slice(&fs::read(self.spec()).unwrap()).unwrap();
        edit(&mut spec);
        self.scratch.write("spec.json", spec.to_string());
    }

    /// A node's base path.
    pub fn base_path(&self, name: &str) -> String {
        self.scratch.path(name)
    }

    /// Where a node keeps its database, keystore and signing records.
    pub fn folder(&self, name: &str) -> Folder {
        Folder::new(Path::new(&self.base_path(name)), CHAIN_ID)
    }

    /// Puts the session keys of a secret URI in a node's keystore.
    pub fn insert_keys(&self, name: &str, uri: &str) {
        let keystore = Keystore::open(&self.folder(name).keystore()).unwrap();
        keystore.insert(KeyType::Bls, uri).unwrap();
        keystore.insert(KeyType::Seal, uri).unwrap();
    }

    /// Starts a node under any name, and waits until it serves RPC.
    #[track_caller]
    pub fn add(&mut self, name: &str, flags: &[&str]) -> &Node {
        self.add_all(&[name], flags);
        self.node(name)
    }

    /// As [`Self::add`], for several.
    #[track_caller]
    pub fn add_all(&mut self, names: &[&str], flags: &[&str]) {
        for name in names {
            self.set_flags(name, flags);
            self.restart(name);
        }
    }

    /// Chooses the flags of a node's next start.
    pub fn set_flags(&mut self, name: &str, flags: &[&str]) {
        self.flags.insert(name.into(), flags.iter().map(|&flag| flag.into()).collect());
    }

    /// Starts a stopped node as it was added, on the files that it left.
    #[track_caller]
    pub fn restart(&mut self, name: &str) {
        self.restart_from(name, binary());
    }

    /// As [`Self::restart`], from another binary.
    #[track_caller]
    pub fn restart_from(&mut self, name: &str, binary: PathBuf) {
        let mut command = Command::new(binary);
        command.args(["--chain", &self.spec(), "--base-path", &self.base_path(name)]);
        command.args(["--name", name]).args(&self.flags[name]);
        self.launch(name, command);
    }

    /// Runs any command that starts a node, and gives it the running ones as its boot nodes.
    #[track_caller]
    pub fn launch(&mut self, name: &str, mut command: Command) {
        assert!(!self.nodes.contains_key(name), "{name} is running");
        for node in self.nodes.values() {
            command.args(["--bootnodes", &node.address()]);
        }
        self.nodes.insert(name.into(), Node::spawn_from(command).started());
    }

    /// Sends SIGTERM, and checks that the node stops cleanly.
    #[track_caller]
    pub fn stop(&mut self, name: &str) {
        self.take(name).stop();
    }

    /// As `kill -9`.
    #[track_caller]
    pub fn kill(&mut self, name: &str) {
        drop(self.take(name));
    }

    #[track_caller]
    fn take(&mut self, name: &str) -> Node {
        let node = self.nodes.remove(name).unwrap_or_else(|| panic!("{name} is not running"));
        *self.old_logs.entry(name.into()).or_default() += &node.log();
        node
    }

    /// A node that is running.
    #[track_caller]
    pub fn node(&self, name: &str) -> &Node {
        self.running(name).unwrap_or_else(|| panic!("{name} is not running"))
    }

    /// A node, if it is running.
    pub fn running(&self, name: &str) -> Option<&Node> {
        self.nodes.get(name)
    }

    /// The RPC server of a node that is running.
    #[track_caller]
    pub fn rpc(&self, name: &str) -> &Rpc {
        &self.node(name).rpc
    }

    /// All that the processes of this name have logged.
    pub fn log(&self, name: &str) -> String {
        let running = self.nodes.get(name).map(Node::log).unwrap_or_default();
        self.old_logs.get(name).cloned().unwrap_or_default() + &running
    }

    /// The running node whose finality is furthest.
    #[track_caller]
    pub fn leader(&self) -> &Node {
        self.nodes.values().max_by_key(|node| node.rpc.finalized().number).expect("one runs")
    }

    /// Runs `mortise tx --json` with these words, from a name's account, until the call is final.
    pub fn tx(&self, from: &str, words: &[&str]) -> Outcome {
        self.leader().cli(&[&["tx", "--json", "--suri", &uri(from)], words].concat())
    }

    /// Makes a call as root, which must succeed.
    #[track_caller]
    pub fn sudo(&self, words: &[&str]) -> Value {
        self.tx("Alice", &[&["--sudo"], words].concat()).json()
    }

    /// The answer of `mortise query --json` to these words.
    #[track_caller]
    pub fn query(&self, words: &[&str]) -> Value {
        self.leader().cli(&[&["query", "--json"], words].concat()).json()
    }

    /// Where a finalized block stands in its session.
    #[track_caller]
    pub fn progress_at(&self, number: BlockNumber) -> Progress {
        self.leader().rpc.header_at(number).digest.progress().unwrap()
    }

    /// Every session that a finalized block has announced, in order.
    #[track_caller]
    pub fn sessions(&self, as_seen_by: &str) -> Vec<Session> {
        let rpc = self.rpc(as_seen_by);
        let announced = |number| rpc.header_at(number).digest.next_session().unwrap();
        let (finalized, mut sessions) = (rpc.finalized().number, vec![announced(0)]);
        while let Some(last) = sessions.last().filter(|last| last.first_block <= finalized) {
            sessions.push(announced(last.first_block));
        }
        sessions
    }

    /// Waits until every running node has finalized a block of this session, or of a later one.
    #[track_caller]
    pub fn wait_for_session(&mut self, id: u64) {
        self.wait_until(&format!("session {id}"), |heads| session_of(&heads.finalized) >= Some(id));
    }
}

impl Observe for Network {
    #[track_caller]
    fn observe(&mut self) -> Vec<Heads> {
        self.nodes.values().map(|node| self.witness.observe(&node.rpc)).collect()
    }
}

/// The id of a block's session. Genesis has none.
pub fn session_of(header: &Header) -> Option<u64> {
    header.digest.progress().ok().map(|progress| progress.session)
}
