//! What the server is told of the node's network, which it knows nothing else about.

use std::sync::Arc;

use mortise_primitives::{BlockId, BlockNumber};
use serde_json::{Value, json};

/// Gives the present [`Peering`]. It must not wait.
pub type PeeringSource = Arc<dyn Fn() -> Peering + Send + Sync>;

/// How a node stands with its network.
pub struct Peering {
    /// The node's own peer id.
    pub peer_id: String,
    /// Where it listens.
    pub addresses: Vec<String>,
    /// Whether it runs as a validator.
    pub is_validator: bool,
    /// Its peers.
    pub peers: Vec<PeerSummary>,
    /// Whether the chain depends on any other node.
    pub should_have_peers: bool,
    /// Whether it is well behind.
    pub is_syncing: bool,
    /// Its best block when it started.
    pub starting_block: BlockNumber,
    /// The height that it is making for.
    pub highest_block: BlockNumber,
}

/// A connected peer.
pub struct PeerSummary {
    /// Its peer id.
    pub peer_id: String,
    /// Whether it has proven to be a validator.
    pub is_validator: bool,
    /// The best block that it claims.
    pub best: BlockId,
}

impl Peering {
    pub(crate) fn health(&self) -> Value {
        json!({
            "peers": self.peers.len(),
            "isSyncing": self.is_syncing,
            "shouldHavePeers": self.should_have_peers,
        })
    }

    /// Whether clients should be sent here.
    pub(crate) fn is_ready(&self) -> bool {
        !self.is_syncing && (!self.should_have_peers || !self.peers.is_empty())
    }
}
