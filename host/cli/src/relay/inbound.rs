//! `mortise relay` from Ethereum, and `mortise relay start-call`.

use super::Daemon;
use crate::{hex_flag::hex_array, output, remote::Signer};
use anyhow::Context;
use codec::Encode;
use mortise_client::{At, Client};
use mortise_primitives::Hash;
use mortise_relayer::{Config, Provider, Relay};
use std::time::Duration;

#[derive(clap::Args)]
#[group(id = "inbound")]
pub(super) struct Args {
    /// An execution node's JSON-RPC address. Other users of this machine can see a key that is in
    /// the flag, but not one in the variable.
    #[arg(
        long,
        value_name = "URL",
        env = "MORTISE_ETHEREUM_URL",
        hide_env_values = true,
        required = true
    )]
    ethereum: Option<String>,
    /// A beacon node's address, to follow its chain. Without one, the chain is Aura's or Clique's.
    #[arg(long, value_name = "URL", env = "MORTISE_BEACON_URL", hide_env_values = true)]
    beacon: Option<String>,
    /// Prove the locks in this vault contract. Without one, only headers are relayed.
    #[arg(long, value_name = "ADDRESS", value_parser = hex_array::<20>)]
    vault: Option<[u8; 20]>,
    /// Prove only the locks of this Ethereum transaction, once it is final, and exit.
    #[arg(long, value_name = "HASH", value_parser = hex_array::<32>, requires = "vault")]
    transaction: Option<[u8; 32]>,
    /// With --transaction, give up after this long.
    #[arg(long, value_name = "SECONDS", default_value_t = 3600)]
    timeout: u32,
    /// With --transaction, print the result as JSON.
    #[arg(long, requires = "transaction")]
    json: bool,
    /// Leave headers to other relays.
    #[arg(long, requires = "vault")]
    no_headers: bool,
    /// Do not pay to prove locks of tokens that governance has not listed.
    #[arg(long, requires = "vault", conflicts_with = "transaction")]
    listed_only: bool,
    /// The Mortise node's RPC address.
    #[arg(long, default_value = crate::remote::LOCAL_NODE)]
    url: String,
    #[command(flatten)]
    signer: Signer,
    /// The wait after finding nothing to do.
    #[arg(long, value_name = "MILLISECONDS", default_value_t = 3000)]
    poll: u32,
    /// The most requests a second to each provider.
    #[arg(long, value_name = "REQUESTS", default_value_t = 20, value_parser = clap::value_parser!(u32).range(1..))]
    rate: u32,
    /// The most blocks in one request for logs. The relay asks for fewer when it is refused.
    #[arg(long, value_name = "BLOCKS", default_value_t = 2000, value_parser = clap::value_parser!(u32).range(1..))]
    log_range: u32,
    /// Deliver the vault's messages too, those with at least this fee.
    #[arg(long, value_name = "WEI", requires = "vault", conflicts_with = "transaction")]
    message_fee: Option<u128>,
    #[command(flatten)]
    daemon: Daemon,
}

#[derive(clap::Args)]
pub(super) struct CallArgs {
    /// A beacon node's address. It gives the chain's settings, so check them.
    #[arg(long, value_name = "URL", env = "MORTISE_BEACON_URL", hide_env_values = true)]
    beacon: String,
    /// The root of a recent finalized beacon block, from a source that you trust.
    #[arg(long, value_name = "HASH", value_parser = hex_array::<32>)]
    root: [u8; 32],
    /// The Mortise node's RPC address.
    #[arg(long, default_value = crate::remote::LOCAL_NODE)]
    url: String,
}

pub(super) async fn run(args: Args) -> anyhow::Result<()> {
    args.daemon.logging.start()?;
    let provider = |url: &str| Provider::new(url, args.rate);
    let relay = Relay::new(Config {
        ethereum: provider(args.ethereum.as_deref().unwrap_or_default()).context("--ethereum")?,
        beacon: args.beacon.as_deref().map(provider).transpose().context("--beacon")?,
        node: args.url.clone(),
        key: args.signer.key(&args.signer.secret.require()?)?,
        relays_headers: !args.no_headers,
        vault: args.vault,
        listed_only: args.listed_only,
        least_message_fee: args.message_fee,
        poll: Duration::from_millis(args.poll.into()),
        log_range: args.log_range.into(),
    });
    if let Some(transaction) = args.transaction {
        return deliver(&relay, Hash(transaction), &args).await;
    }
    args.daemon.run(relay.metrics(), relay.serve()).await
}

async fn deliver(relay: &Relay, transaction: Hash, args: &Args) -> anyhow::Result<()> {
    let patience = Duration::from_secs(args.timeout.into());
    let deliveries = tokio::time::timeout(patience, relay.deliver(transaction)).await;
    let deliveries = deliveries.context("the transaction was not proven within --timeout")??;
    if args.json {
        return output::json(&deliveries);
    }
    deliveries.iter().try_for_each(|it| {
        let fate = if it.credited { "is credited" } else { "is proven, and stays claimable" };
        output::line(format_args!("Lock {} {fate}.", it.nonce))
    })
}

pub(super) async fn print_call(CallArgs { beacon, root, url }: CallArgs) -> anyhow::Result<()> {
    let network = Provider::new(&beacon, 20).context("--beacon")?.beacon_network().await?;
    let metadata = Client::connect(&url).await?.metadata(At::Best).await?;
    let call = (metadata.call_index("EthereumBeacon", "start")?, network, root).encode();
    output::json(&metadata.decode_call(&call)?)
}
