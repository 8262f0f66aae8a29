//! `mortise relay`.

mod daemon;
mod inbound;
mod outbound;
mod peer;

use daemon::Daemon;

#[derive(clap::Args)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true)]
pub(crate) struct Args {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    inbound: inbound::Args,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Deploy a light client of a running chain on Ethereum, with a gateway and a vault.
    Deploy(outbound::DeployArgs),
    /// Carry a chain's finality, withdrawals and messages to Ethereum.
    Outbound(outbound::Args),
    /// Carry one Mortise chain's finality, transfers and messages to another.
    Peer(peer::Args),
    /// Print the call with which governance starts to follow another Mortise chain.
    PeerCall(peer::CallArgs),
    /// Print the call with which governance starts EthereumBeacon.
    StartCall(inbound::CallArgs),
}

pub(crate) async fn run(args: Args) -> anyhow::Result<()> {
    match args.command {
        Some(Command::StartCall(args)) => inbound::print_call(args).await,
        Some(Command::Deploy(args)) => outbound::deploy(args).await,
        Some(Command::Outbound(args)) => outbound::run(args).await,
        Some(Command::Peer(args)) => peer::run(args).await,
        Some(Command::PeerCall(args)) => peer::print_call(args).await,
        None => inbound::run(args.inbound).await,
    }
}
