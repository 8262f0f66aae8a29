//! A network of real node processes on loopback, for trying things out and for measuring.
//!
//! No node outlives its [`Testnet`], nor the process that holds it: each stops when the pipe to its
//! standard input closes.

mod error;
mod home;
mod parachains;
mod process;
mod proxy;

pub use error::Error;
pub use parachains::{PARACHAIN_RUNTIME, parachain_spec};
pub use process::Exit;

use home::Home;
use mortise_api::parachains::{MAX_PARACHAINS, ParaId};
use mortise_primitives::AccountId;
use mortise_service::DevAccount;
use process::Process;
use proxy::Proxy;
use std::{
    net::{Ipv4Addr, SocketAddr, TcpListener},
    path::PathBuf,
    process::Command,
    time::{Duration, Instant},
};
use tokio::task::JoinSet;

/// The most validators, and likewise the most full nodes.
pub const MAX_NODES: u16 = 128;
/// The longest delay. A handshake takes several round trips, and a node gives it 8 s.
pub const MAX_DELAY: Duration = Duration::from_millis(500);

/// More than one, so that the network forms even if a node dies at once.
const BOOTNODES: usize = 4;
const EXIT_POLL: Duration = Duration::from_millis(200);
/// How long the nodes have to stop before they are killed.
const GRACE: Duration = Duration::from_secs(15);

/// Which network to run.
#[derive(Clone)]
#[non_exhaustive]
pub struct Config {
    /// The `mortise` binary.
    pub binary: PathBuf,
    /// How many validators.
    pub validators: u16,
    /// How many nodes besides, which only follow.
    pub full_nodes: u16,
    /// How many parachains, each with a collator.
    pub parachains: u16,
    /// The first node's RPC port, and the others take the next. With 0 each takes a free one.
    pub rpc_port: u16,
    /// The blocks in a session, if not the runtime's own choice.
    pub session_blocks: Option<u32>,
    /// The genesis runtime's blob, if not the built-in one.
    pub runtime: Option<Vec<u8>>,
    /// Accounts to fund at genesis, besides the dev accounts and the validators.
    pub funded: Vec<AccountId>,
    /// Where to keep the network, or to resume it from. Otherwise nothing is kept.
    pub base_path: Option<PathBuf>,
    /// Added to every link between nodes, each way.
    pub delay: Duration,
}

impl Config {
    /// Only validators, on free ports, with no delay.
    pub fn new(binary: PathBuf, validators: u16) -> Self {
        Self {
            binary,
            validators,
            full_nodes: 0,
            parachains: 0,
            rpc_port: 0,
            session_blocks: None,
            runtime: None,
            funded: Vec::new(),
            base_path: None,
            delay: Duration::ZERO,
        }
    }

    /// Finds what can be found wrong before anything is started or written.
    fn check(&self) -> Result<(), Error> {
        if !(1..=MAX_NODES).contains(&self.validators) || self.full_nodes > MAX_NODES {
            return Err(Error::Size);
        }
        if usize::from(self.parachains) > MAX_PARACHAINS {
            return Err(Error::TooManyParachains);
        }
        if self.delay > MAX_DELAY {
            return Err(Error::Delay);
        }
        if self.rpc_port == 0 {
            return Ok(());
        }
        let last = self.rpc_port.checked_add(self.nodes() - 1).ok_or(Error::PortRange)?;
        (self.rpc_port..=last).try_for_each(|port| {
            let bound = TcpListener::bind((Ipv4Addr::LOCALHOST, port));
            bound.map(drop).map_err(|cause| Error::Port { port, cause })
        })
    }

    fn nodes(&self) -> u16 {
        self.validators + self.full_nodes + self.parachains
    }

    fn parachain_ids(&self) -> impl Iterator<Item = ParaId> + use<> {
        1..=self.parachains.into()
    }

    /// The parachain that a node collates for.
    fn parachain(&self, index: u16) -> Option<ParaId> {
        index.checked_sub(self.validators + self.full_nodes).map(|nth| ParaId::from(nth) + 1)
    }

    /// A validator's secret URI is its name after `//`.
    fn name(&self, index: u16) -> String {
        if let Some(id) = self.parachain(index) {
            return parachains::collator_name(id);
        }
        match DevAccount::ALL.get(usize::from(index)) {
            _ if index >= self.validators => format!("Full{index}"),
            Some(account) => format!("{account:?}"),
            None => format!("Validator{index}"),
        }
    }

    fn validator_uri(&self, index: u16) -> Option<String> {
        (index < self.validators).then(|| format!("//{}", self.name(index)))
    }
}

/// One node of the network.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Node {
    /// Its name.
    pub name: String,
    /// Whether it is a validator.
    pub validator: bool,
    /// The parachain that it collates for. Its addresses are then that chain's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub parachain: Option<ParaId>,
    /// The id of its process.
    pub pid: u32,
    /// The `ws://` URL of its JSON-RPC server.
    pub rpc: String,
    /// The multiaddress at which other nodes reach it, through the delay if there is one.
    pub p2p: String,
    /// Its base path.
    pub base_path: PathBuf,
    /// Its log file.
    pub log: PathBuf,
}

/// A running network. Dropping it stops every node, and blocks until they are gone.
pub struct Testnet {
    nodes: Vec<Node>,
    running: Vec<Process>,
    proxies: JoinSet<()>,
    home: Home,
}

impl Testnet {
    /// Returns once every node serves RPC, telling `progress` of each stage. Making the genesis
    /// blocks, and needs [`mortise_service::THREAD_STACK_BYTES`] of stack.
    pub async fn start(config: &Config, progress: impl Fn(&str)) -> Result<Self, Error> {
        config.check()?;
        let home = Home::open(config, &progress)?;
        let mut testnet =
            Self { nodes: Vec::new(), running: Vec::new(), proxies: JoinSet::new(), home };
        // One by one: the first compiles the runtime for all, and each learns the ports that those
        // before it took, so that no port is chosen ahead and lost to another program.
        for index in 0..config.nodes() {
            progress(&format!(
                "Starting {} ({} of {})",
                config.name(index),
                index + 1,
                config.nodes()
            ));
            testnet.add(config, index).await?;
        }
        Ok(testnet)
    }

    async fn add(&mut self, config: &Config, index: u16) -> Result<(), Error> {
        let (name, uri) = (config.name(index), config.validator_uri(index));
        let parachain = config.parachain(index);
        let keys = parachain.map(|_| format!("//{name}")).or(uri.clone());
        let base_path = self.home.prepare_node(index, parachain, keys.as_deref())?;
        let rpc_port = if config.rpc_port == 0 { 0 } else { config.rpc_port + index };
        let proxy =
            (!config.delay.is_zero()).then(Proxy::bind).transpose().map_err(Error::Proxy)?;

        let mut command = Command::new(&config.binary);
        if let Some(id) = parachain {
            command
                .args(["collator", "--para-id", &id.to_string(), "--relay-chain"])
                .arg(self.spec());
        }
        command.arg("--chain").arg(self.home.spec_of(parachain)).arg("--base-path").arg(&base_path);
        command.arg("--node-key-file").arg(base_path.join("node-key"));
        command.args(["--name", &name, "--rpc-port", &rpc_port.to_string()]);
        command.args(["--listen-addr", &multiaddress((Ipv4Addr::LOCALHOST, 0).into())]);
        command.args(["--no-mdns", "--no-prometheus", "--stop-with-stdin"]);
        command.args(uri.as_ref().map(|_| "--validator"));
        if let Some(proxy) = &proxy {
            command.args(["--public-addr", &multiaddress(proxy.address)]);
        }
        let flag = if parachain.is_some() { "--relay-bootnodes" } else { "--bootnodes" };
        for earlier in self.nodes.iter().rev().filter(|it| it.parachain.is_none()).take(BOOTNODES) {
            command.args([flag, &earlier.p2p]);
        }

        let log = base_path.join("node.log");
        let process = self.running.push_mut(Process::spawn(command, name.clone(), log.clone())?);
        let ready = process.ready().await?;
        // Only the proxy's address is ever told to a node, so no link can bypass it.
        let public = proxy.as_ref().map_or(ready.listening, |proxy| proxy.address);
        if let Some(proxy) = proxy {
            self.proxies.spawn(proxy.run(ready.listening, config.delay));
        }
        self.nodes.push(Node {
            name,
            validator: uri.is_some(),
            parachain,
            pid: process.id(),
            rpc: ready.rpc,
            p2p: format!("{}/p2p/{}", multiaddress(public), ready.peer_id),
            base_path,
            log,
        });
        Ok(())
    }

    /// The validators, the full nodes and the collators, those that have exited too.
    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    /// The chain spec's file.
    pub fn spec(&self) -> PathBuf {
        self.home.spec()
    }

    /// Waits until one more node exits. The others go on. Cancelling this loses no exit.
    pub async fn next_exit(&mut self) -> Exit {
        loop {
            let mut processes = self.running.iter_mut().enumerate();
            if let Some((index, exit)) = processes.find_map(|(at, each)| Some((at, each.exit()?))) {
                self.running.remove(index);
                return exit;
            }
            tokio::time::sleep(EXIT_POLL).await;
        }
    }
}

impl Drop for Testnet {
    fn drop(&mut self) {
        self.running.iter_mut().for_each(Process::ask_to_stop);
        let deadline = Instant::now() + GRACE;
        self.running.drain(..).for_each(|process| process.end_by(deadline));
    }
}

fn multiaddress(address: SocketAddr) -> String {
    format!("/ip4/{}/tcp/{}", address.ip(), address.port())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn config() -> Config {
        Config::new("mortise".into(), 4)
    }

    #[test]
    fn each_limit_is_checked_before_anything_starts() {
        let check = |config: Config| config.check();
        assert!(check(config()).is_ok());
        assert!(matches!(check(Config { validators: 0, ..config() }), Err(Error::Size)));
        assert!(matches!(check(Config { validators: 129, ..config() }), Err(Error::Size)));
        assert!(matches!(check(Config { full_nodes: u16::MAX, ..config() }), Err(Error::Size)));
        assert!(matches!(
            check(Config { parachains: 17, ..config() }),
            Err(Error::TooManyParachains)
        ));
        assert!(matches!(check(Config { delay: MAX_DELAY * 2, ..config() }), Err(Error::Delay)));
        assert!(matches!(check(Config { rpc_port: 65_533, ..config() }), Err(Error::PortRange)));
    }

    #[test]
    fn a_busy_port_is_named() {
        let taken = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        let rpc_port = taken.local_addr().unwrap().port();
        let refusal = Config { rpc_port, validators: 1, ..config() }.check();
        assert!(matches!(refusal, Err(Error::Port { port, .. }) if port == rpc_port));
    }

    #[test]
    fn the_dev_accounts_validate_first_and_full_nodes_have_no_keys() {
        let config = Config { validators: 7, full_nodes: 1, ..config() };
        assert_eq!(config.validator_uri(5), Some(DevAccount::Ferdie.uri()));
        assert_eq!(config.validator_uri(6).unwrap(), "//Validator6");
        assert_eq!(config.validator_uri(7), None);
    }
}
