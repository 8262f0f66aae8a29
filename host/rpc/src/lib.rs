//! The JSON-RPC server: Substrate's legacy methods and the `_v1` groups of the interface
//! specification, over HTTP and WebSocket on one port.
//!
//! Each namespace has a file. `limits` holds every bound on memory and work, and `docs/rpc.md`
//! describes them for clients.

mod access;
mod connection;
mod error;
mod feed;
mod intake;
mod json;
mod limits;
mod methods;
mod monitoring;
mod namespaces;
mod page;
mod peering;
mod recent;
mod server;
mod sink;
mod socket;
mod unread;
mod v1;

use std::{net::SocketAddr, sync::Arc};

use mortise_chain::Chain;
use mortise_keystore::Keystore;
use mortise_pool::Pool;

pub use monitoring::{start_metrics, start_monitoring};
pub use peering::{PeerSummary, Peering, PeeringSource};
pub use server::{Server, StartError, start, start_with};

/// Where to listen, and whom to serve.
#[derive(Clone, Debug)]
pub struct Config {
    /// The address to bind. Port 0 takes a free one.
    pub address: SocketAddr,
    /// The web origins that may connect, such as `https://example.org` or `http://localhost:*`.
    /// With a list, the `Host` header must name loopback too. `None` checks neither.
    pub cors: Option<Vec<String>>,
    /// Whether to serve the methods that are costly or that change the node.
    pub unsafe_methods: bool,
}

/// What the server answers from.
pub struct Node {
    /// The blocks and states.
    pub chain: Arc<Chain>,
    /// Where transactions go.
    pub pool: Arc<Pool>,
    /// How the node stands with its network.
    pub peering: PeeringSource,
    /// The answer to `system_name`.
    pub name: String,
    /// The answer to `system_version`.
    pub version: String,
    /// The answer to `system_chain`.
    pub chain_name: String,
    /// The answer to `system_chainType`: `Development`, `Local` or `Live`.
    pub chain_type: String,
    /// The answer to `system_properties`.
    pub properties: serde_json::Map<String, serde_json::Value>,
}

/// What only the node's operator may reach, through unsafe methods.
#[derive(Default)]
#[non_exhaustive]
pub struct Operator {
    /// The node's keys.
    pub keystore: Option<Arc<Keystore>>,
    /// Gives the answer to `validator_v1_status`.
    pub standing: Option<Box<dyn Fn() -> serde_json::Value + Send + Sync>>,
}
