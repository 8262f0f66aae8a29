//! `mortise validator`: what an operator does with a validator. One file a verb.

mod duty;
mod recover;
mod rotate;
mod status;
mod survey;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Say whether a node's keys are active or queued, and when it is safe to stop it.
    Status(status::Args),
    /// Make keys on a node, register them from the controller, and follow the hand-over to its end.
    /// If this is interrupted, run it again.
    Rotate(rotate::Args),
    /// Print the chain spec with which a chain goes on that has lost its validators or its runtime.
    Recover(recover::Args),
}

pub(crate) async fn run(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Status(args) => status::run(args).await,
        Command::Rotate(args) => rotate::run(args).await,
        Command::Recover(args) => recover::run(args).await,
    }
}
