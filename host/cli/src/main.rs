//! The `mortise` binary: flags and printing.

mod amounts;
mod bench;
mod blob;
mod blocks;
mod build;
mod build_spec;
mod bus_error;
mod dry_run;
mod hex_flag;
mod inspect;
mod key;
mod location;
mod logging;
mod new;
mod output;
mod password;
mod purge;
mod query;
mod relay;
mod remote;
mod run;
mod secret;
mod testnet;
mod tx;
mod upgrade;
mod validator;
mod verify;
mod watch;
mod weights;

use clap::{CommandFactory, Parser, Subcommand};
use mortise_service::THREAD_STACK_BYTES;
use std::process::ExitCode;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// A blockchain node that runs any Mortise runtime. With no command, runs the node.
#[derive(Parser)]
#[command(name = "mortise", version, args_conflicts_with_subcommands = true)]
#[command(arg_required_else_help = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    run: run::Args,
}

#[derive(Subcommand)]
enum Command {
    /// Run a parachain's node that also builds its blocks, with the keys in the keystore.
    Collator(Box<run::Args>),
    /// Print the head that a relay chain registers a parachain with.
    GenesisHead(location::ChainChoice),
    /// Write the crate of a new runtime.
    New(new::Args),
    /// Build a runtime's crate into a blob.
    Build(build::Args),
    /// Print a blob's version, hash, size, imports and modules.
    Inspect(inspect::Args),
    /// Generate, inspect and store keys.
    Key(key::Args),
    /// Print a chain spec, to edit or to hand to other nodes.
    BuildSpec(build_spec::Args),
    /// Delete a chain's database.
    PurgeChain(purge::Args),
    /// Write a stopped node's blocks to a file.
    ExportBlocks(blocks::ExportArgs),
    /// Check and store the blocks of a file.
    ImportBlocks(blocks::ImportArgs),
    /// Send a transaction to a running node and follow it to finality.
    Tx(tx::Args),
    /// Read a running node's storage and constants.
    Query(query::Args),
    /// Replace a running chain's runtime.
    Upgrade(upgrade::Args),
    /// Watch a validator, or hand it over to new keys.
    #[command(subcommand)]
    Validator(validator::Command),
    /// Carry finality, funds and messages over a bridge.
    Relay(Box<relay::Args>),
    /// Verify a chain's finality and storage through a node that is not trusted.
    Verify(verify::Args),
    /// Run a network of nodes on loopback.
    Testnet(testnet::Args),
    /// Measure this machine, or a runtime's weights.
    #[command(subcommand)]
    Bench(bench::Command),
    /// Print the script that lets a shell complete these commands.
    Completions { shell: clap_complete::Shell },
}

fn main() -> ExitCode {
    bus_error::explain();
    match on_large_stacks(Cli::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("Error: {}", output::causes(&error));
            ExitCode::FAILURE
        }
    }
}

/// Any thread here may call a runtime, which needs more stack than a main thread has.
fn on_large_stacks(cli: Cli) -> anyhow::Result<()> {
    let tokio = tokio::runtime::Builder::new_multi_thread()
        .thread_stack_size(THREAD_STACK_BYTES)
        .enable_all()
        .build()?;
    let thread = std::thread::Builder::new().stack_size(THREAD_STACK_BYTES);
    let running = thread.spawn(move || tokio.block_on(dispatch(cli)))?;
    running.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

async fn dispatch(cli: Cli) -> anyhow::Result<()> {
    let Some(command) = cli.command else { return run::run(cli.run).await };
    match command {
        Command::Collator(args) => run::collate(*args).await,
        Command::GenesisHead(choice) => build_spec::print_head(&choice),
        Command::New(args) => new::run(args),
        Command::Build(args) => build::run(args).await,
        Command::Inspect(args) => inspect::run(args),
        Command::Key(args) => key::run(args),
        Command::BuildSpec(args) => build_spec::run(args),
        Command::PurgeChain(args) => purge::run(args),
        Command::ExportBlocks(args) => blocks::export(args),
        Command::ImportBlocks(args) => blocks::import(args),
        Command::Tx(args) => tx::run(args).await,
        Command::Query(args) => query::run(args).await,
        Command::Upgrade(args) => upgrade::run(args).await,
        Command::Validator(command) => validator::run(command).await,
        Command::Relay(args) => relay::run(*args).await,
        Command::Verify(args) => verify::run(args).await,
        Command::Testnet(args) => testnet::run(args).await,
        Command::Bench(command) => bench::run(command).await,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "mortise", &mut script);
            output::line(String::from_utf8(script)?.trim_end())
        }
    }
}
