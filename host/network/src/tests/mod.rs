//! Real nodes on loopback, with free ports and no mDNS.

mod hostile;
mod joining;
mod talking;
mod validators;

use crate::{Config, Multiaddr, Network, NodeKey, record::Seal};
use mortise_crypto::{Keypair, Scheme};
use mortise_link::{Event, Inboxes, Peer, ValidatorKey};
use mortise_primitives::Hash;
use std::{sync::Arc, time::Duration};
use tokio::task::JoinSet;

pub(crate) const GENESIS: Hash = Hash([7; 32]);

/// A seal key, which signs the message that the docs describe.
pub(crate) fn seal(number: u8) -> (ValidatorKey, Seal) {
    let pair = Keypair::from_seed(Scheme::Ed25519, &[number; 32]).unwrap();
    let public: ValidatorKey = pair.public().try_into().unwrap();
    let sign = move |key: &ValidatorKey, content: &[u8]| {
        let message = [b"mortise-statement", &GENESIS.0[..], &[1], content].concat();
        (*key == public).then(|| pair.sign(&message).try_into().unwrap())
    };
    (public, Arc::new(sign))
}

struct Node {
    network: Arc<Network>,
    inboxes: Inboxes,
    peer: Peer,
    driver: JoinSet<crate::Error>,
}

fn config() -> Config {
    let listen = vec!["/ip4/127.0.0.1/tcp/0".parse().unwrap()];
    Config { listen, ..Config::new(GENESIS, NodeKey::generate()) }
}

fn through(bootnode: &Node) -> Config {
    Config { bootnodes: vec![bootnode.address()], ..config() }
}

impl Node {
    fn start(config: Config) -> Self {
        Self::with_seal(config, None)
    }

    fn with_seal(config: Config, seal: Option<Seal>) -> Self {
        let peer = config.node_key.peer();
        let (network, inboxes, running) = Network::assemble(config, seal).unwrap();
        let mut driver = JoinSet::new();
        driver.spawn(running.run());
        Self { network, inboxes, peer, driver }
    }

    fn address(&self) -> Multiaddr {
        self.network.addresses().remove(0)
    }

    fn has(&self, peer: Peer) -> bool {
        self.network.peers().iter().any(|info| info.peer == peer)
    }

    async fn announcement(&mut self) -> Event {
        soon(self.inboxes.announcements.recv()).await.unwrap()
    }

    async fn stop(mut self) {
        self.driver.shutdown().await;
    }
}

async fn pair() -> (Node, Node) {
    let first = Node::start(config());
    let second = Node::start(through(&first));
    linked(&first, &second).await;
    (first, second)
}

async fn linked(one: &Node, other: &Node) {
    until(|| one.has(other.peer) && other.has(one.peer)).await;
}

/// The limit only turns a hang into a failure.
async fn soon<T>(future: impl Future<Output = T>) -> T {
    tokio::time::timeout(Duration::from_secs(60), future).await.expect("it never happened")
}

async fn until(mut condition: impl FnMut() -> bool) {
    let mut polls = tokio::time::interval(Duration::from_millis(10));
    soon(async {
        while !condition() {
            polls.tick().await;
        }
    })
    .await;
}
