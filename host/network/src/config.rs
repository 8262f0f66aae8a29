//! What an operator decides about a node's network.

use crate::NodeKey;
use libp2p::Multiaddr;
use mortise_primitives::Hash;
use mortise_signer::Signer;
use std::sync::Arc;

/// How a node joins its network.
pub struct Config {
    /// The chain. Peers on any other are turned away.
    pub genesis: Hash,
    /// Who this node is.
    pub node_key: NodeKey,
    /// Where to listen. Port 0 takes a free one.
    pub listen: Vec<Multiaddr>,
    /// What to advertise in place of the addresses listened on.
    pub public_addresses: Vec<Multiaddr>,
    /// Nodes to find the others through.
    pub bootnodes: Vec<Multiaddr>,
    /// Nodes to stay connected to. They take no slot.
    pub reserved: Vec<Multiaddr>,
    /// Talk to the reserved nodes alone, and dial no other address.
    pub reserved_only: bool,
    /// Look for nodes on the local network.
    pub mdns: bool,
    /// Slots for strangers who dial this node.
    pub in_peers: u32,
    /// Slots for strangers whom this node dials.
    pub out_peers: u32,
    /// Proves to peers which validator this node is.
    pub signer: Option<Arc<Signer>>,
}

impl Config {
    /// A full node that listens nowhere and knows nobody.
    pub fn new(genesis: Hash, node_key: NodeKey) -> Self {
        Self {
            genesis,
            node_key,
            listen: Vec::new(),
            public_addresses: Vec::new(),
            bootnodes: Vec::new(),
            reserved: Vec::new(),
            reserved_only: false,
            mdns: false,
            in_peers: 32,
            out_peers: 8,
            signer: None,
        }
    }
}
