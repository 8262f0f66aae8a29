//! The flags that make a node a parachain's, and the relay chain node that then runs inside it.

use super::Sync;
use mortise_network::Multiaddr;
use mortise_service::{ChainSpec, Config, NetworkConfig, PoolLimits, Preset};
use std::{net::Ipv4Addr, path::Path};

#[derive(clap::Args)]
#[command(next_help_heading = "Parachain")]
pub(super) struct RelayArgs {
    /// Follow the chain as the parachain with this id.
    #[arg(long, value_name = "ID", requires = "relay_chain", conflicts_with_all = ["sync", "chain_key", "watch"])]
    pub(super) para_id: Option<u32>,
    /// Its relay chain: `dev`, `local`, or the path of a chain spec.
    #[arg(long, value_name = "CHAIN", requires = "para_id")]
    relay_chain: Option<String>,
    /// Nodes to find the relay chain's others through.
    #[arg(long, value_name = "ADDR", num_args = 1.., requires = "para_id")]
    relay_bootnodes: Vec<Multiaddr>,
    /// Where to listen for the relay chain's peers [default: a free port of loopback].
    #[arg(long, value_name = "ADDR", num_args = 1.., requires = "para_id")]
    relay_listen_addr: Vec<Multiaddr>,
    /// The port on loopback for the relay chain's JSON-RPC [default: a free one].
    #[arg(long, value_name = "PORT", requires = "para_id")]
    relay_rpc_port: Option<u16>,
    /// How a new node gets the relay chain [default: full].
    #[arg(long, value_enum, value_name = "SYNC", ignore_case = true, requires = "para_id")]
    relay_sync: Option<Sync>,
}

impl RelayArgs {
    /// The parachain's id and a full node of its relay chain, if `own` is a parachain's node.
    pub(super) fn config(mut self, own: &Config) -> anyhow::Result<Option<(u32, Config)>> {
        let Some((id, chain)) = self.para_id.zip(self.relay_chain) else { return Ok(None) };
        let spec = match Preset::named(&chain) {
            Some(preset) => preset.spec(None),
            None => ChainSpec::read(Path::new(&chain))?,
        };
        if self.relay_listen_addr.is_empty() {
            self.relay_listen_addr.push("/ip4/127.0.0.1/tcp/0".parse()?);
        }
        let network = NetworkConfig {
            node_key: None,
            listen: self.relay_listen_addr,
            public_addresses: Vec::new(),
            bootnodes: self.relay_bootnodes,
            reserved: Vec::new(),
            reserved_only: false,
            ..own.network
        };
        let address = (Ipv4Addr::LOCALHOST, self.relay_rpc_port.unwrap_or(0)).into();
        let config = Config {
            spec,
            folder: own.folder.relay(),
            name: own.name.clone(),
            validator: false,
            dev_account: None,
            pruning: None,
            sync: self.relay_sync.unwrap_or(Sync::Full).into(),
            network,
            pool: PoolLimits::default(),
            rpc: mortise_rpc::Config { address, cors: own.rpc.cors.clone(), unsafe_methods: false },
            prometheus: None,
        };
        Ok(Some((id, config)))
    }
}
