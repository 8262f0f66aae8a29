//! `mortise relay deploy` and `mortise relay outbound`.

use super::Daemon;
use crate::{hex_flag::hex_array, logging::Logging, output, remote::Remote, secret};
use anyhow::Context;
use mortise_relayer::{Fees, Outbound, Provider, Wallet};
use std::{path::PathBuf, time::Duration};

const WEI_PER_GWEI: u128 = 1_000_000_000;

#[derive(clap::Args)]
struct Payer {
    /// An execution node's JSON-RPC address.
    #[arg(long, value_name = "URL", env = "MORTISE_ETHEREUM_URL", hide_env_values = true)]
    ethereum: String,
    /// A file with the secret key, in hex, of an Ethereum account that nothing else sends from.
    #[arg(long, value_name = "FILE")]
    ethereum_key_file: PathBuf,
    /// The most to pay for a unit of gas.
    #[arg(long, value_name = "GWEI", default_value_t = 100)]
    max_gas_price: u32,
    /// Offer a quarter more for a transaction that is not mined within this time.
    #[arg(long, value_name = "SECONDS", default_value_t = 48, value_parser = clap::value_parser!(u32).range(1..))]
    bump_after: u32,
    /// The wait after finding nothing to do, or nothing mined.
    #[arg(long, value_name = "MILLISECONDS", default_value_t = 3000)]
    poll: u32,
    /// The most requests a second to the provider.
    #[arg(long, value_name = "REQUESTS", default_value_t = 20, value_parser = clap::value_parser!(u32).range(1..))]
    rate: u32,
}

impl Payer {
    fn poll(&self) -> Duration {
        Duration::from_millis(self.poll.into())
    }

    fn wallet(&self) -> anyhow::Result<Wallet> {
        let provider = Provider::new(&self.ethereum, self.rate).context("--ethereum")?;
        let fees = Fees {
            ceiling: u128::from(self.max_gas_price) * WEI_PER_GWEI,
            patience: Duration::from_secs(self.bump_after.into()),
            poll: self.poll(),
        };
        Ok(Wallet::new(provider, &secret::from_file(&self.ethereum_key_file)?, fees)?)
    }
}

#[derive(clap::Args)]
pub(super) struct DeployArgs {
    #[command(flatten)]
    payer: Payer,
    /// For how long a past session's validators can freeze the bridge by signing twice. Keep it
    /// below the time that they stay bonded.
    #[arg(long, value_name = "HOURS", default_value_t = 144)]
    freeze_window: u32,
    /// Trust the chain key, and no session. Updates cost less and no hand-over is needed, but a
    /// quorum of any past validators could forge one, and the bridge cannot be frozen.
    #[arg(long, conflicts_with = "freeze_window")]
    threshold: bool,
    #[command(flatten)]
    remote: Remote,
    #[command(flatten)]
    logging: Logging,
}

#[derive(clap::Args)]
#[group(id = "outbound")]
pub(super) struct Args {
    #[command(flatten)]
    payer: Payer,
    /// The gateway contract.
    #[arg(long, value_name = "ADDRESS", value_parser = hex_array::<20>)]
    gateway: [u8; 20],
    /// The Mortise node's RPC address.
    #[arg(long, default_value = crate::remote::LOCAL_NODE)]
    url: String,
    /// Leave messages with a lower fee to others. At 0, anybody can make this relay pay for gas.
    #[arg(long, value_name = "WEI")]
    message_fee: u128,
    /// Prove a block final this often, even if no message waits.
    #[arg(long, value_name = "SECONDS")]
    refresh: Option<u32>,
    #[command(flatten)]
    daemon: Daemon,
}

pub(super) async fn deploy(args: DeployArgs) -> anyhow::Result<()> {
    args.logging.start()?;
    let (wallet, node) = (args.payer.wallet()?, args.remote.connect().await?);
    args.remote.progress(format_args!(
        "Sending three transactions from 0x{}",
        hex::encode(wallet.address())
    ));
    let it = match args.threshold {
        true => wallet.deploy_by_key(&node).await?,
        false => wallet.deploy(&node, Duration::from_hours(args.freeze_window.into())).await?,
    };
    if args.remote.json {
        return output::json(&it);
    }
    let trusted = match &it.chain_key {
        Some(key) => format!("Chain key     {key}"),
        None => format!("Session       {}, with hash {}", it.session, it.session_hash),
    };
    output::line(format_args!(
        "Light client  {}\nGateway       {}\nVault         {}, on chain {} from block {}\n\
         Genesis       {}\n{trusted}",
        it.light_client, it.gateway, it.vault, it.chain_id, it.created_in, it.genesis,
    ))
}

pub(super) async fn run(args: Args) -> anyhow::Result<()> {
    args.daemon.logging.start()?;
    let relay = Outbound {
        node: args.url,
        wallet: args.payer.wallet()?,
        gateway: args.gateway,
        least_fee: args.message_fee,
        refresh: args.refresh.map(|seconds| Duration::from_secs(seconds.into())),
        poll: args.payer.poll(),
        metrics: Default::default(),
    };
    args.daemon.run(relay.metrics.clone(), relay.serve()).await
}
