//! The flags of the RPC and metrics servers.

use super::default_port;
use std::net::{Ipv4Addr, SocketAddr};

/// The origins that may call a node unless --rpc-cors says otherwise.
const LOCAL_ORIGINS: [&str; 5] = [
    "http://localhost:*",
    "http://127.0.0.1:*",
    "https://localhost:*",
    "https://127.0.0.1:*",
    "https://polkadot.js.org",
];

#[derive(clap::Args)]
pub(super) struct RpcArgs {
    /// The port for JSON-RPC over HTTP and WebSocket. 0 takes a free one.
    #[arg(long, value_name = "PORT", default_value_t = 9944)]
    rpc_port: u16,
    /// Serve RPC on every interface, not only on loopback.
    #[arg(long, alias = "unsafe-rpc-external")]
    rpc_external: bool,
    /// The browser origins that may call the node, separated by commas, or `all`
    /// [default: localhost and polkadot.js.org].
    #[arg(long, value_name = "ORIGINS", value_delimiter = ',')]
    rpc_cors: Vec<String>,
    /// Which methods to serve. `auto` serves the unsafe ones only on loopback.
    #[arg(long, value_enum, ignore_case = true, default_value_t = RpcMethods::Auto)]
    rpc_methods: RpcMethods,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum RpcMethods {
    Auto,
    Safe,
    Unsafe,
}

impl RpcArgs {
    pub(super) fn config(self, dev: bool) -> mortise_rpc::Config {
        let ip = interface(self.rpc_external);
        let cors = if self.rpc_cors.is_empty() {
            (!dev).then(|| LOCAL_ORIGINS.map(String::from).to_vec())
        } else {
            Some(self.rpc_cors).filter(|list| !list.iter().any(|each| each == "all" || each == "*"))
        };
        let unsafe_methods = match self.rpc_methods {
            RpcMethods::Auto => !self.rpc_external,
            chosen => chosen == RpcMethods::Unsafe,
        };
        mortise_rpc::Config { address: SocketAddr::from((ip, self.rpc_port)), cors, unsafe_methods }
    }
}

#[derive(clap::Args)]
pub(super) struct PrometheusArgs {
    /// The port for Prometheus metrics. 0 takes a free one [default: 9615, or a free one if taken].
    #[arg(long, value_name = "PORT")]
    prometheus_port: Option<u16>,
    /// Serve metrics on every interface, not only on loopback.
    #[arg(long)]
    prometheus_external: bool,
    /// Serve no metrics.
    #[arg(long)]
    no_prometheus: bool,
}

impl PrometheusArgs {
    pub(super) fn address(self) -> Option<SocketAddr> {
        let ip = interface(self.prometheus_external);
        let port = || self.prometheus_port.unwrap_or_else(|| default_port(ip, 9615));
        (!self.no_prometheus).then(|| SocketAddr::from((ip, port())))
    }
}

fn interface(external: bool) -> Ipv4Addr {
    if external { Ipv4Addr::UNSPECIFIED } else { Ipv4Addr::LOCALHOST }
}
