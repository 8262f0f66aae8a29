//! `mortise testnet`.

use crate::{output, run::stop_signal};
use anyhow::{Context, bail};
use mortise_client::Client;
use mortise_service::ChainSpec;
use mortise_testnet::{Config, Testnet};
use std::{convert::Infallible, path::PathBuf, time::Duration};
use tokio::{
    sync::watch,
    task::JoinSet,
    time::{Instant, MissedTickBehavior, interval_at},
};

const STATUS_PERIOD: Duration = Duration::from_secs(2);
/// Longer than validators take to finalize their first block.
const STALL: Duration = Duration::from_secs(15);

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    shape: Shape,
    /// Nodes besides, which only follow the chain.
    #[arg(long, value_name = "M", default_value_t = 0)]
    full_nodes: u16,
    /// Parachains made from the template, with ids from 1 and a collator each.
    #[arg(long, value_name = "N", default_value_t = 0)]
    parachains: u16,
    /// Node i serves JSON-RPC on this port plus i. With 0, each takes a free one.
    #[arg(long, value_name = "PORT", default_value_t = 9944)]
    rpc_port: u16,
    /// The blocks in a session [default: the runtime's own choice].
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    session_blocks: Option<u32>,
    /// Start from this runtime blob instead of the built-in one.
    #[arg(long, value_name = "FILE")]
    runtime: Option<PathBuf>,
    /// Keep the network in this folder, and resume it from there [default: keep nothing].
    #[arg(long, short = 'd', value_name = "PATH")]
    base_path: Option<PathBuf>,
    /// Print the nodes as one line of JSON.
    #[arg(long)]
    json: bool,
}

/// The flags that `bench network` shares.
#[derive(clap::Args)]
pub(crate) struct Shape {
    /// How many validators.
    #[arg(long, value_name = "N", default_value_t = 4)]
    pub(crate) validators: u16,
    /// Delay every link between nodes by this many milliseconds, each way.
    #[arg(long, value_name = "MS", default_value_t = 0)]
    pub(crate) delay_ms: u64,
}

pub(crate) async fn run(args: Args) -> anyhow::Result<()> {
    let mut config = Config::new(own_binary()?, args.shape.validators);
    config.full_nodes = args.full_nodes;
    config.parachains = args.parachains;
    config.rpc_port = args.rpc_port;
    config.session_blocks = args.session_blocks;
    config.runtime = args.runtime.as_deref().map(ChainSpec::read_code).transpose()?;
    config.base_path = args.base_path;
    config.delay = Duration::from_millis(args.shape.delay_ms);

    let stop = stop_signal(false)?;
    let running = async {
        let testnet = Testnet::start(&config, |stage| eprintln!("{stage}")).await?;
        print_nodes(&testnet, args.json)?;
        supervise(testnet).await
    };
    tokio::select! {
        () = stop => {}
        Err(error) = running => return Err(error),
    }
    eprintln!("Stopped");
    Ok(())
}

pub(crate) fn own_binary() -> anyhow::Result<PathBuf> {
    std::env::current_exe().context("cannot find this program's file, to start nodes from")
}

fn print_nodes(testnet: &Testnet, json: bool) -> anyhow::Result<()> {
    let (spec, nodes) = (testnet.spec(), testnet.nodes());
    if json {
        let (spec, nodes) = (serde_json::to_value(spec)?, serde_json::to_value(nodes)?);
        return output::json(&serde_json::json!({ "spec": spec, "nodes": nodes }));
    }
    output::line(format_args!("\n{:<13} {:<21} {:<8} Log", "Node", "JSON-RPC", "Process"))?;
    for node in nodes {
        let (name, rpc, pid, log) = (&node.name, &node.rpc, node.pid, node.log.display());
        output::line(format_args!("{name:<13} {rpc:<21} {pid:<8} {log}"))?;
    }
    output::line(format_args!("\nChain spec  {}", spec.display()))?;
    output::line(format_args!("Bootnode    {}\n\nCtrl-C stops them all.", nodes[0].p2p))
}

/// Reports finality and deaths, for as long as a node is left.
async fn supervise(mut testnet: Testnet) -> anyhow::Result<Infallible> {
    let mut followers = JoinSet::new();
    let mut heights = Vec::new();
    for node in testnet.nodes().iter().filter(|node| node.parachain.is_none()) {
        let (sender, height) = watch::channel(0);
        followers.spawn(follow(node.rpc.clone(), sender));
        heights.push(height);
    }
    let (all, mut running) = (testnet.nodes().len(), testnet.nodes().len());
    let (mut shown, mut stall_at) = (0, Some(Instant::now() + STALL));
    let mut ticks = interval_at(Instant::now() + STATUS_PERIOD, STATUS_PERIOD);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    while running > 0 {
        tokio::select! {
            exit = testnet.next_exit() => {
                running -= 1;
                eprintln!("{exit}\n{running} of {all} nodes go on");
            }
            now = ticks.tick() => {
                let connected = heights.iter().filter(|height| height.has_changed().is_ok());
                let heights: Vec<u32> = connected.map(|height| *height.borrow()).collect();
                let Some((&low, &high)) = heights.iter().min().zip(heights.iter().max()) else {
                    continue;
                };
                if high > shown {
                    eprintln!("Finalized #{high}, slowest node #{low}, {running} of {all} running");
                    (shown, stall_at) = (high, Some(now + STALL));
                } else if stall_at.take_if(|at| now >= *at).is_some() {
                    eprintln!("Finality has stopped at #{shown}, {running} of {all} running");
                }
            }
        }
    }
    bail!("every node has exited")
}

async fn follow(url: String, height: watch::Sender<u32>) -> Result<(), mortise_client::Error> {
    let client = Client::connect(&url).await?;
    let mut heads = client.finalized_heads().await?;
    loop {
        height.send_replace(heads.next().await?.number);
    }
}
