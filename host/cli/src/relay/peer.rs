//! `mortise relay peer`.

use super::Daemon;
use crate::{output, remote::Signer};
use codec::Encode;
use mortise_client::{At, Client};
use mortise_relayer::PeerRelay;
use std::time::Duration;

#[derive(clap::Args)]
#[group(id = "peer")]
pub(super) struct Args {
    /// The RPC address of a node of the chain that sends.
    #[arg(long, value_name = "URL")]
    from: String,
    /// That of the chain that receives, where the relay has its account.
    #[arg(long, default_value = crate::remote::LOCAL_NODE)]
    url: String,
    #[command(flatten)]
    signer: Signer,
    /// Leave messages with a lower fee to others, in the smallest unit of the sender's coin.
    #[arg(long, value_name = "AMOUNT")]
    message_fee: u128,
    /// The wait after finding nothing to do.
    #[arg(long, value_name = "MILLISECONDS", default_value_t = 1000)]
    poll: u32,
    #[command(flatten)]
    daemon: Daemon,
}

pub(super) async fn run(args: Args) -> anyhow::Result<()> {
    args.daemon.logging.start()?;
    let key = args.signer.key(&args.signer.secret.require()?)?;
    let relay = PeerRelay {
        from: args.from,
        to: args.url,
        key,
        least_fee: args.message_fee,
        poll: Duration::from_millis(args.poll.into()),
        metrics: Default::default(),
    };
    args.daemon.run(relay.metrics.clone(), relay.serve()).await
}

#[derive(clap::Args)]
pub(super) struct CallArgs {
    /// The RPC address of a node of the chain to follow. It is trusted for the validators.
    #[arg(long, value_name = "URL")]
    from: String,
    /// That of the chain that will follow it.
    #[arg(long, default_value = crate::remote::LOCAL_NODE)]
    url: String,
}

pub(super) async fn print_call(args: CallArgs) -> anyhow::Result<()> {
    let peer = Client::connect(&args.from).await?;
    let session = peer.session_after(peer.block(At::Finalized).await?.number).await?;
    let metadata = Client::connect(&args.url).await?.metadata(At::Best).await?;
    let call = (metadata.call_index("Peers", "start")?, peer.genesis(), session).encode();
    output::json(&metadata.decode_call(&call)?)
}
