//! Why a network does not start. Nothing that a peer does is an error of the network.

use libp2p::Multiaddr;
use std::{io, net::SocketAddr, path::PathBuf};

/// A fault of this machine or of its configuration.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Something else listens there.
    #[error("{0} is already in use, perhaps by another node; choose another port with --port")]
    PortInUse(SocketAddr),
    /// The system refused to listen there.
    #[error("cannot listen on {0}: {1}")]
    Listen(SocketAddr, io::Error),
    /// An address to listen on is of another form.
    #[error("cannot listen on {0}: write it as /ip4/ADDRESS/tcp/PORT or /ip6/ADDRESS/tcp/PORT")]
    ListenAddress(Multiaddr),
    /// An address to advertise is of another form.
    #[error("{0} is not a public address: write it as /ip4/ADDRESS/tcp/PORT or /dns/NAME/tcp/PORT")]
    PublicAddress(Multiaddr),
    /// The address of a bootnode or reserved peer is of another form.
    #[error(
        "{0} is not a node's address: write it as /ip4/ADDRESS/tcp/PORT/p2p/PEER_ID or \
         /dns/NAME/tcp/PORT/p2p/PEER_ID"
    )]
    PeerAddress(Multiaddr),
    /// The text is not a node key.
    #[error("a node key is 64 hex digits")]
    NodeKey,
    /// The node key's file cannot be read or written, or holds something else.
    #[error("cannot use the node key in {0}: {1}; restore it, or delete it for a new peer id")]
    NodeKeyFile(PathBuf, io::Error),
}
