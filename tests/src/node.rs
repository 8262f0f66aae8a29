//! A node as a child process, on free ports. It is killed when dropped.

use crate::{Outcome, Rpc, binary, mortise, wait_for};
use std::{
    io::{BufRead, BufReader},
    process::{Child, Command, ExitStatus, Stdio},
    sync::{Arc, Mutex},
    thread,
};

/// A running node.
pub struct Node {
    process: Child,
    log: Arc<Mutex<String>>,
    /// Its RPC server.
    pub rpc: Rpc,
}

impl Node {
    /// What keeps a node under test on loopback, and from meeting any other by chance.
    pub const ISOLATION: &[&str] =
        &["--rpc-port=0", "--prometheus-port=0", "--listen-addr=/ip4/127.0.0.1/tcp/0", "--no-mdns"];

    /// Starts `mortise` with these arguments, and waits until it serves RPC.
    #[track_caller]
    pub fn start(arguments: &[&str]) -> Self {
        Self::spawn(arguments).started()
    }

    /// Waits until a spawned node serves RPC.
    #[track_caller]
    pub fn started(mut self) -> Self {
        self.rpc = Rpc(wait_for("the node to serve RPC", || {
            assert!(self.exit_status().is_none(), "the node exited");
            self.word_after("JSON-RPC at ws://")
        }));
        self
    }

    /// Starts `mortise` with these arguments, and does not wait for it.
    pub fn spawn(arguments: &[&str]) -> Self {
        let mut command = Command::new(binary());
        command.args(arguments);
        Self::spawn_from(command)
    }

    /// As [`Self::spawn`], for any command that ends in a node's flags.
    pub fn spawn_from(mut command: Command) -> Self {
        command.args(Self::ISOLATION);
        Self::service(command)
    }

    /// Starts any command that runs until it is dropped, such as a relay, and keeps its log.
    pub fn service(mut command: Command) -> Self {
        command.stdin(Stdio::null()).stderr(Stdio::piped());
        let mut process = command.spawn().expect("the binary starts");
        let lines = BufReader::new(process.stderr.take().expect("it is piped")).lines();
        let log = Arc::new(Mutex::new(String::new()));
        let writer = log.clone();
        thread::spawn(move || {
            lines.map_while(Result::ok).for_each(|line| *writer.lock().unwrap() += &(line + "\n"))
        });
        Self { process, log, rpc: Rpc(String::new()) }
    }

    /// Runs a node that is expected not to start.
    pub fn refuses_to_start(arguments: &[&str]) -> Outcome {
        mortise(&[arguments, Self::ISOLATION].concat())
    }

    /// Runs a client command, such as `tx`, against this node.
    pub fn cli(&self, arguments: &[&str]) -> Outcome {
        mortise(&[arguments, &["--url", &format!("ws://{}", self.rpc.0)]].concat())
    }

    /// All that it has logged.
    pub fn log(&self) -> String {
        self.log.lock().unwrap().clone()
    }

    /// Waits until it logs `text`.
    #[track_caller]
    pub fn wait_for_log(&self, text: &str) {
        wait_for(&format!("{text:?} in the log"), || self.log().contains(text).then_some(()))
    }

    /// What follows `text` in its log, up to the next space.
    pub fn word_after(&self, text: &str) -> Option<String> {
        Some(self.log().split_once(text)?.1.split_whitespace().next()?.to_owned())
    }

    /// Where peers can dial it, with its peer id.
    #[track_caller]
    pub fn address(&self) -> String {
        wait_for("the node to listen", || self.word_after("Listening on "))
    }

    /// The port of [`Self::address`].
    #[track_caller]
    pub fn port(&self) -> u16 {
        self.address().split('/').nth(4).and_then(|port| port.parse().ok()).expect("a TCP address")
    }

    /// The peer id of [`Self::address`].
    #[track_caller]
    pub fn peer_id(&self) -> String {
        self.address().split_once("/p2p/").expect("a peer id").1.to_owned()
    }

    /// Sends SIGKILL, and does not wait.
    pub fn kill(&mut self) {
        let _ = self.process.kill();
    }

    /// Its process id.
    pub fn id(&self) -> u32 {
        self.process.id()
    }

    /// The most memory that it has held so far, in MiB.
    pub fn peak_mib(&self) -> usize {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.id())).expect("Linux");
        let kib = status.split_once("VmHWM:").and_then(|(_, rest)| rest.split_whitespace().next());
        kib.expect("it is running").parse::<usize>().unwrap() >> 10
    }

    /// Sends SIGTERM, and checks that it stops cleanly.
    #[track_caller]
    pub fn stop(mut self) {
        Command::new("kill").arg(self.id().to_string()).status().expect("kill runs");
        assert!(wait_for("the node to stop", || self.exit_status()).success());
    }

    fn exit_status(&mut self) -> Option<ExitStatus> {
        self.process.try_wait().expect("it is our child")
    }
}

/// As `kill -9`.
impl Drop for Node {
    fn drop(&mut self) {
        self.kill();
        let _ = self.process.wait();
        if thread::panicking() {
            let log = self.log();
            let skipped = log.lines().count().saturating_sub(40);
            let end: Vec<_> = log.lines().skip(skipped).collect();
            eprintln!("--- the end of the log of node {} ---\n{}", self.id(), end.join("\n"));
        }
    }
}
