//! Running a node.

use crate::{
    location::{Location, PruningChoice},
    logging::Logging,
};
use mortise_service::{Config, DevAccount, Node};
use std::net::{Ipv4Addr, SocketAddr};
use tokio::signal::unix::{SignalKind, signal};

/// The origins that may call a node unless --rpc-cors says otherwise.
const LOCAL_ORIGINS: [&str; 5] = [
    "http://localhost:*",
    "http://127.0.0.1:*",
    "https://localhost:*",
    "https://127.0.0.1:*",
    "https://polkadot.js.org",
];

#[derive(clap::Args)]
#[group(skip)]
pub(crate) struct Args {
    #[command(flatten)]
    location: Location,
    /// Keep the chain in a temporary folder, deleted when the node stops.
    #[arg(long, conflicts_with = "base_path")]
    tmp: bool,
    /// The node's name, for people.
    #[arg(long)]
    name: Option<String>,
    /// Author and finalize blocks with the keys in the keystore.
    #[arg(long)]
    validator: bool,
    #[command(flatten)]
    account: DevAccountChoice,
    #[command(flatten)]
    pruning: PruningChoice,
    #[command(flatten)]
    rpc: RpcArgs,
    #[command(flatten)]
    logging: Logging,
}

#[derive(clap::Args)]
#[group(multiple = false)]
struct DevAccountChoice {
    /// Validate with Alice's well-known keys.
    #[arg(long)]
    alice: bool,
    /// Validate with Bob's.
    #[arg(long)]
    bob: bool,
    /// Validate with Charlie's.
    #[arg(long)]
    charlie: bool,
    /// Validate with Dave's.
    #[arg(long)]
    dave: bool,
    /// Validate with Eve's.
    #[arg(long)]
    eve: bool,
    /// Validate with Ferdie's.
    #[arg(long)]
    ferdie: bool,
}

#[derive(clap::Args)]
struct RpcArgs {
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

pub(crate) async fn run(mut args: Args) -> anyhow::Result<()> {
    args.logging.start()?;
    let stop = stop_signal()?;
    let spec = args.location.choice.spec()?;
    let dev = args.location.choice.dev;
    let temporary = args.tmp || (dev && args.location.base_path.is_none());
    let temporary = temporary.then(|| tempfile::TempDir::with_prefix("mortise-")).transpose()?;
    if let Some(folder) = &temporary {
        args.location.base_path = Some(folder.path().into());
    }
    let folder = args.location.folder(&spec)?;
    let dev_account = args.account.chosen().or(dev.then_some(DevAccount::Alice));
    let validator = args.validator || dev_account.is_some();
    let name = args.name.or(dev_account.map(|account| format!("{account:?}")));
    let name = name.unwrap_or_else(|| "mortise".into());

    let role = if validator { "validator" } else { "full node" };
    tracing::info!("Mortise {}, {role} {name:?} on {}", env!("CARGO_PKG_VERSION"), spec.name);
    tracing::info!("Database at {}", folder.database().display());
    let (pruning, rpc) = (args.pruning.state_pruning, args.rpc.config(dev));
    let config = Config { spec, folder, name, validator, dev_account, pruning, rpc };
    let node = Node::start(config).await?;
    tracing::info!("JSON-RPC at ws://{0} and http://{0}", node.rpc_address());
    node.run_until(stop).await?;
    tracing::info!("Stopped");
    Ok(())
}

/// Listens from now on, so that a signal during start-up still ends in a clean stop.
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

impl DevAccountChoice {
    fn chosen(&self) -> Option<DevAccount> {
        let flags = [self.alice, self.bob, self.charlie, self.dave, self.eve, self.ferdie];
        DevAccount::ALL.into_iter().zip(flags).find_map(|(account, set)| set.then_some(account))
    }
}

impl RpcArgs {
    fn config(self, dev: bool) -> mortise_rpc::Config {
        let ip = if self.rpc_external { Ipv4Addr::UNSPECIFIED } else { Ipv4Addr::LOCALHOST };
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
