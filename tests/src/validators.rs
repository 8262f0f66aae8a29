//! The four validators of the `local` chain as processes, which a test can kill and cut apart.
//!
//! Each reaches each other through a [`Proxy`] of its own and in no other way. A [`Witness`] looks at
//! all of them whenever the test waits.

use crate::{Heads, Node, Observe, Proxy, Rpc, Scratch, Witness, binary, mortise};
use std::{array, process::Command};

/// The flags that make a node one of the `local` chain's validators, in the order of their seats.
pub const VALIDATORS: [&str; 4] = ["--alice", "--bob", "--charlie", "--dave"];

/// What a validator logs only if it, or another, has signed twice or lost what it signed.
const ALARMS: [&str; 6] = [
    "signed two units",
    "gave up on session",
    "Not voting",
    "Signing no commitment",
    "bad shares",
    "panicked",
];

/// Four validators, named by seat.
pub struct Validators {
    nodes: [Option<Node>; 4],
    arguments: [Vec<String>; 4],
    compile_alone: bool,
    /// By who dials, then by whom it dials.
    proxies: [[Proxy; 4]; 4],
    /// Validators hear each other if they are on the same side.
    sides: [u8; 4],
    heads: [Heads; 4],
    witness: Witness,
    _scratch: Scratch,
}

impl Validators {
    /// Starts all four, on a chain with sessions of this length.
    pub fn start(session_blocks: u32) -> Self {
        Self::start_with(session_blocks, None, Scratch::default())
    }

    /// As [`Self::start`], with their files in this folder.
    pub fn start_in(folder: &str, session_blocks: u32) -> Self {
        Self::start_with(session_blocks, None, Scratch::inside(folder))
    }

    /// As [`Self::start`], on a runtime to upgrade. Each then compiles every blob for itself.
    pub fn start_on(runtime: &str, session_blocks: u32) -> Self {
        Self::start_with(session_blocks, Some(runtime), Scratch::default())
    }

    fn start_with(session_blocks: u32, runtime: Option<&str>, scratch: Scratch) -> Self {
        let proxies: [[Proxy; 4]; 4] = Default::default();
        let keys = VALIDATORS.map(|_| mortise(&["key", "generate-node-key", "--json"]).json());
        let key = |seat: usize, field: &str| keys[seat][field].as_str().expect("a key");
        let arguments = array::from_fn(|seat| {
            let (blocks, folder) = (session_blocks.to_string(), scratch.path(&seat.to_string()));
            let mut all = ["--chain", "local", "--session-blocks", &blocks, VALIDATORS[seat]]
                .into_iter()
                .chain(["-d", &folder, "--node-key", key(seat, "secretSeed"), "--reserved-only"])
                .chain(runtime.into_iter().flat_map(|path| ["--runtime", path]))
                .map(String::from)
                .collect::<Vec<_>>();
            for other in (0..4).filter(|&other| other != seat) {
                let address = proxies[seat][other].address_of(key(other, "peerId"));
                all.extend(["--reserved-nodes".into(), address]);
            }
            all
        });
        let (nodes, sides, heads, witness) = Default::default();
        let compile_alone = runtime.is_some();
        let mut this = Self {
            nodes,
            arguments,
            compile_alone,
            proxies,
            sides,
            heads,
            witness,
            _scratch: scratch,
        };
        this.revive(&[0, 1, 2, 3]);
        this
    }

    /// The RPC server of a validator that is running.
    #[track_caller]
    pub fn rpc(&self, seat: usize) -> &Rpc {
        &self.node(seat).rpc
    }

    /// A validator that is running.
    #[track_caller]
    pub fn node(&self, seat: usize) -> &Node {
        self.nodes[seat].as_ref().expect("it is running")
    }

    /// `kill -9`s these at once.
    #[track_caller]
    pub fn kill(&mut self, seats: &[usize]) {
        self.observe();
        let mut nodes: Vec<_> = seats.iter().filter_map(|&seat| self.nodes[seat].take()).collect();
        nodes.iter_mut().for_each(Node::kill);
        self.rewire();
        nodes.iter().for_each(|node| assert_no_alarm(node, &[]));
    }

    /// Starts these on the files that they left, at the addresses that the others know.
    #[track_caller]
    pub fn revive(&mut self, seats: &[usize]) {
        let spawn = |&seat: &usize| {
            let mut command = Command::new(binary());
            command.args(&self.arguments[seat]);
            if self.compile_alone {
                command.env_remove("MORTISE_COMPILED");
            }
            (seat, Node::spawn_from(command))
        };
        for (seat, node) in seats.iter().map(spawn).collect::<Vec<_>>() {
            self.nodes[seat] = Some(node.started());
        }
        self.rewire();
        self.observe();
    }

    /// From now on, only validators with equal numbers here hear each other.
    pub fn partition(&mut self, sides: [u8; 4]) {
        self.sides = sides;
        self.rewire();
    }

    /// Ends a partition.
    pub fn heal(&mut self) {
        self.partition([0; 4]);
    }

    /// Checks that the running validators have one finalized chain, with every block that was ever
    /// called final at its height, and that none has raised an alarm.
    #[track_caller]
    pub fn assert_agreement(&mut self) {
        self.assert_agreement_despite(&[]);
    }

    /// As [`Self::assert_agreement`], but alarms that have any of these texts are expected.
    #[track_caller]
    pub fn assert_agreement_despite(&mut self, expected: &[&str]) {
        for node in self.nodes.iter().flatten() {
            self.witness.agrees_with(&node.rpc);
            assert_no_alarm(node, expected);
        }
    }

    fn rewire(&self) {
        for (to, node) in self.nodes.iter().enumerate() {
            let port = node.as_ref().map(Node::port);
            for (from, proxies) in self.proxies.iter().enumerate() {
                proxies[to].lead_to(port.filter(|_| self.sides[from] == self.sides[to]));
            }
        }
    }
}

impl Observe for Validators {
    /// None may ever go back on its finality.
    #[track_caller]
    fn observe(&mut self) -> Vec<Heads> {
        let mut running = Vec::new();
        for (node, before) in self.nodes.iter().zip(&mut self.heads) {
            let Some(node) = node else { continue };
            let now = self.witness.observe(&node.rpc);
            assert!(now.finalized.number >= before.finalized.number, "a finalized block is lost");
            *before = now.clone();
            running.push(now);
        }
        running
    }
}

#[track_caller]
fn assert_no_alarm(node: &Node, expected: &[&str]) {
    let log = node.log();
    let has_any = |line: &str, texts: &[&str]| texts.iter().any(|text| line.contains(text));
    let alarm = log.lines().find(|line| has_any(line, &ALARMS[..]) && !has_any(line, expected));
    assert_eq!(alarm, None);
}
