//! The flags of the peer-to-peer network.

use super::default_port;
use mortise_network::{Multiaddr, NodeKey};
use mortise_service::NetworkConfig;
use std::{net::Ipv4Addr, path::PathBuf};

#[derive(clap::Args)]
pub(super) struct NetworkArgs {
    /// The port for peers. 0 takes a free one [default: 30333, or a free one if taken].
    #[arg(long, value_name = "PORT", conflicts_with = "listen_addr")]
    port: Option<u16>,
    /// Where to listen for peers, such as /ip4/0.0.0.0/tcp/30333 [default: every IPv4 interface, or
    /// with --dev only loopback].
    #[arg(long, value_name = "ADDR", num_args = 1..)]
    listen_addr: Vec<Multiaddr>,
    /// The addresses to give out, in place of those listened on.
    #[arg(long, value_name = "ADDR", num_args = 1..)]
    public_addr: Vec<Multiaddr>,
    /// Nodes to find the others through, such as /dns/NAME/tcp/30333/p2p/PEER_ID.
    #[arg(long, value_name = "ADDR", num_args = 1..)]
    bootnodes: Vec<Multiaddr>,
    /// Nodes to stay connected to.
    #[arg(long, value_name = "ADDR", num_args = 1..)]
    reserved_nodes: Vec<Multiaddr>,
    /// Talk to the reserved nodes alone.
    #[arg(long)]
    reserved_only: bool,
    /// Do not look for nodes on the local network. --dev never does.
    #[arg(long)]
    no_mdns: bool,
    /// Slots for other nodes that dial this one.
    #[arg(long, value_name = "N", default_value_t = 32)]
    in_peers: u32,
    /// Slots for other nodes that this one dials.
    #[arg(long, value_name = "N", default_value_t = 8)]
    out_peers: u32,
    /// The node's secret network key, as 64 hex digits. Other users of the machine can see it.
    #[arg(long, value_name = "KEY", conflicts_with = "node_key_file")]
    node_key: Option<String>,
    /// The file of that key, made if need be [default: one in the chain's folder].
    #[arg(long, value_name = "FILE")]
    node_key_file: Option<PathBuf>,
}

impl NetworkArgs {
    pub(super) fn config(mut self, dev: bool) -> anyhow::Result<NetworkConfig> {
        if self.listen_addr.is_empty() {
            let ip = if dev { Ipv4Addr::LOCALHOST } else { Ipv4Addr::UNSPECIFIED };
            let port = self.port.unwrap_or_else(|| default_port(ip, 30333));
            self.listen_addr.push(format!("/ip4/{ip}/tcp/{port}").parse()?);
        }
        let given = self.node_key.map(|digits| NodeKey::from_hex(&digits));
        let from_file = self.node_key_file.map(|path| NodeKey::load_or_create(&path));
        Ok(NetworkConfig {
            node_key: given.or(from_file).transpose()?,
            listen: self.listen_addr,
            public_addresses: self.public_addr,
            bootnodes: self.bootnodes,
            reserved: self.reserved_nodes,
            reserved_only: self.reserved_only,
            mdns: !self.no_mdns && !dev,
            in_peers: self.in_peers,
            out_peers: self.out_peers,
        })
    }
}
