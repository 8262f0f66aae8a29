//! Running a node.

mod network;
mod pool;
mod relay;
mod rpc;

use crate::{
    hex_flag::hex_array,
    location::{Location, PruningChoice},
    logging::Logging,
    password::PasswordFile,
    watch,
};
use mortise_service::{Config, DevAccount, Node, SyncMode};
use network::NetworkArgs;
use pool::PoolArgs;
use relay::RelayArgs;
use rpc::{PrometheusArgs, RpcArgs};
use std::net::{Ipv4Addr, TcpListener};
use std::path::PathBuf;
use tokio::signal::unix::{SignalKind, signal};

#[derive(clap::Args)]
#[group(skip)]
pub(crate) struct Args {
    #[command(flatten)]
    location: Location,
    /// Keep the chain in a temporary folder, deleted when the node stops.
    #[arg(long, conflicts_with = "base_path")]
    tmp: bool,
    /// Upgrade the dev chain whenever a source file of the runtime's crate, in this folder or the
    /// present one, is saved. Without --runtime, the chain also starts from that crate.
    #[arg(long, value_name = "FOLDER", num_args = 0..=1, default_missing_value = ".")]
    #[arg(requires = "dev", conflicts_with = "chain")]
    watch: Option<PathBuf>,
    /// The node's name, for people.
    #[arg(long)]
    name: Option<String>,
    /// Author and finalize blocks with the keys in the keystore.
    #[arg(long)]
    validator: bool,
    #[command(flatten)]
    account: DevAccountChoice,
    #[command(flatten)]
    password: PasswordFile,
    #[command(flatten)]
    pruning: PruningChoice,
    /// How a new node gets the chain.
    #[arg(long, value_enum, ignore_case = true, default_value_t = Sync::Full)]
    sync: Sync,
    /// Also finalize on threshold justifications by this key, when the validators' own are late.
    #[arg(long, value_name = "KEY", value_parser = hex_array::<48>)]
    chain_key: Option<[u8; 48]>,
    /// Stop when standard input closes, so that the node cannot outlive the process that started it.
    #[arg(long, hide = true)]
    stop_with_stdin: bool,
    #[command(flatten)]
    network: NetworkArgs,
    #[command(flatten)]
    pool: PoolArgs,
    #[command(flatten)]
    rpc: RpcArgs,
    #[command(flatten)]
    prometheus: PrometheusArgs,
    #[command(flatten)]
    logging: Logging,
    #[command(flatten)]
    relay: RelayArgs,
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

#[derive(Clone, Copy, clap::ValueEnum)]
enum Sync {
    /// Execute every block.
    Full,
    /// Verify one justification a session, then download a recent state.
    Warp,
}

impl From<Sync> for SyncMode {
    fn from(sync: Sync) -> Self {
        match sync {
            Sync::Full => Self::Full,
            Sync::Warp => Self::Warp,
        }
    }
}

pub(crate) async fn collate(args: Args) -> anyhow::Result<()> {
    anyhow::ensure!(args.relay.para_id.is_some(), "a collator needs --para-id and --relay-chain");
    run(Args { validator: true, ..args }).await
}

pub(crate) async fn run(mut args: Args) -> anyhow::Result<()> {
    args.logging.start()?;
    let mut stop = std::pin::pin!(stop_signal(args.stop_with_stdin)?);
    let password = args.password.read()?;
    let built = tokio::select! {
        built = watched_genesis(&args) => built?,
        () = &mut stop => return Ok(()),
    };
    let spec = args.location.choice.spec_or(built)?;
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

    let role = match (validator, args.relay.para_id) {
        (false, _) => "full node",
        (true, None) => "validator",
        (true, Some(_)) => "collator",
    };
    tracing::info!("Mortise {}, {role} {name:?} on {}", env!("CARGO_PKG_VERSION"), spec.name);
    tracing::info!("Database at {}", folder.database().display());
    let config = Config {
        spec,
        folder,
        name,
        validator,
        dev_account,
        pruning: args.pruning.state_pruning,
        sync: args.sync.into(),
        network: args.network.config(dev)?,
        pool: args.pool.limits(),
        rpc: args.rpc.config(dev),
        prometheus: args.prometheus.address(),
    };
    let relay = args.relay.config(&config)?;
    let start = async {
        match relay {
            Some((id, relay)) => Node::start_parachain(id, config, password, relay).await,
            None => Node::start_with_password(config, password).await,
        }
    };
    let node = tokio::select! {
        node = start => node?,
        () = &mut stop => return Ok(()),
    };
    args.chain_key.inspect(|&key| node.trust_chain_key(key));
    tracing::info!("JSON-RPC at ws://{0} and http://{0}", node.rpc_address());
    if let Some(folder) = args.watch {
        watch::beside_node(folder, node.rpc_address().port())?;
    }
    node.run_until(stop).await?;
    tracing::info!("Stopped");
    Ok(())
}

/// The runtime to start from, if it is that of the watched crate.
async fn watched_genesis(args: &Args) -> anyhow::Result<Option<Vec<u8>>> {
    let Some(folder) = &args.watch else { return Ok(None) };
    watch::check_folder(folder)?;
    if args.location.choice.runtime.is_some() {
        return Ok(None);
    }
    anyhow::ensure!(
        args.location.base_path.is_none(),
        "a chain that is kept needs the same genesis at every start: give --runtime as well"
    );
    Ok(Some(watch::build(folder, 0).await?.blob))
}

/// Listens from now on, so that a signal during start-up still ends in a clean stop.
pub(crate) fn stop_signal(with_stdin: bool) -> std::io::Result<impl Future<Output = ()>> {
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    let (close, closed) = tokio::sync::oneshot::channel();
    if with_stdin {
        std::thread::spawn(|| {
            close.send(std::io::copy(&mut std::io::stdin(), &mut std::io::sink()))
        });
    }
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
            Ok(_) = closed => {}
        }
    })
}

impl DevAccountChoice {
    fn chosen(&self) -> Option<DevAccount> {
        let flags = [self.alice, self.bob, self.charlie, self.dave, self.eve, self.ferdie];
        DevAccount::ALL.into_iter().zip(flags).find_map(|(account, set)| set.then_some(account))
    }
}

/// A port that nobody asked for is no reason not to start, so a taken one gives way to a free one.
fn default_port(ip: Ipv4Addr, usual: u16) -> u16 {
    TcpListener::bind((ip, usual)).map_or(0, |_| usual)
}
