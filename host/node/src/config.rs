//! What an operator decides about a node.

use crate::{ChainSpec, DevAccount, Folder, Pruning};
use mortise_network::{Multiaddr, NodeKey};
use std::net::SocketAddr;

/// How to run a node.
pub struct Config {
    /// The chain.
    pub spec: ChainSpec,
    /// Where its files are.
    pub folder: Folder,
    /// The node's name, for people.
    pub name: String,
    /// Whether to author and finalize with the keys in the keystore.
    pub validator: bool,
    /// A dev account whose keys to use besides.
    pub dev_account: Option<DevAccount>,
    /// How many states to keep, if not as many as the database kept before.
    pub pruning: Option<Pruning>,
    /// How a new node gets the chain.
    pub sync: SyncMode,
    /// Its peers.
    pub network: NetworkConfig,
    /// How many transactions may wait.
    pub pool: mortise_pool::Limits,
    /// The RPC server.
    pub rpc: mortise_rpc::Config,
    /// Where to serve Prometheus metrics, if at all.
    pub prometheus: Option<SocketAddr>,
}

impl Config {
    /// Whether it gives the address of any other node.
    pub(crate) fn names_peers(&self) -> bool {
        let known = [&self.network.bootnodes, &self.network.reserved, &self.spec.boot_nodes];
        known.iter().any(|addresses| !addresses.is_empty())
    }
}

/// How a new node gets the chain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SyncMode {
    /// By executing every block.
    Full,
    /// By verifying one justification a session, and downloading a recent state.
    Warp,
}

/// [`mortise_network::Config`], less what the node itself supplies.
#[allow(missing_docs)]
pub struct NetworkConfig {
    /// Without one, the key in the node's folder, which is made if need be.
    pub node_key: Option<NodeKey>,
    pub listen: Vec<Multiaddr>,
    pub public_addresses: Vec<Multiaddr>,
    /// Besides those of the chain spec.
    pub bootnodes: Vec<Multiaddr>,
    pub reserved: Vec<Multiaddr>,
    pub reserved_only: bool,
    pub mdns: bool,
    pub in_peers: u32,
    pub out_peers: u32,
}
