//! Runs networks of real nodes through faults, on virtual time. `docs/simulation.md` is the manual.
//!
//! A seed gives a `scenario`, which the `world` plays on `node`s and a `network` while the `referee`
//! watches. Each seed has a process to itself, which is what makes it replay.

// Elsewhere the program only says that it needs Linux.
#![cfg_attr(not(target_os = "linux"), allow(dead_code))]

mod batch;
mod byzantine;
mod ceremony;
mod dice;
mod link;
#[cfg_attr(not(target_os = "linux"), path = "machine/unsupported.rs")]
mod machine;
mod network;
mod node;
mod referee;
mod scenario;
mod sights;
mod trace;
mod wire;
mod world;

use anyhow::{Context, Result, anyhow, ensure};
use clap::Parser;
use mortise_executor::THREAD_STACK_BYTES;
use scenario::Scenario;
use std::{fs, num::NonZeroUsize, path::PathBuf, process::ExitCode, thread};

/// Runs networks of Mortise nodes through faults, on virtual time.
#[derive(Parser)]
struct Options {
    /// How many seeds to run.
    #[arg(long, default_value_t = 10_000)]
    seeds: u64,
    /// The first of them.
    #[arg(long, default_value_t = 0)]
    first: u64,
    /// Run only this seed, and save its trace even if it passes.
    #[arg(long, conflicts_with_all = ["seeds", "first"])]
    seed: Option<u64>,
    /// Use this many validators, and a scenario short enough for a large committee.
    #[arg(long, value_parser = clap::value_parser!(u8).range(4..=128))]
    validators: Option<u8>,
    /// Lower the quorum to two of four, by giving two keys to both sides of a partition. Runs must fail.
    #[arg(long, conflicts_with = "validators")]
    lowered_quorum: bool,
    /// Have the validators make the chain key and renew their shares, and crash some in one phase.
    #[arg(long, conflicts_with_all = ["validators", "lowered_quorum"])]
    chain_key: bool,
    /// Have one validator change a share of its messages at random.
    #[arg(long, conflicts_with_all = ["validators", "lowered_quorum", "chain_key"])]
    garbled: bool,
    /// How many seeds to run at once [default: one for each core].
    #[arg(long)]
    jobs: Option<NonZeroUsize>,
    /// Where traces are saved.
    #[arg(long, default_value = "target/simulation")]
    traces: PathBuf,
    /// Play this seed in this process, with files in `--scratch`.
    #[arg(long, hide = true, requires = "scratch")]
    play: Option<u64>,
    #[arg(long, hide = true)]
    scratch: Option<PathBuf>,
}

fn main() -> Result<ExitCode> {
    ensure!(cfg!(target_os = "linux"), "the simulator replaces system calls, and needs Linux");
    let options = Options::parse();
    let passed = on_new_thread(|| match options.play.zip(options.scratch.as_ref()) {
        Some((seed, scratch)) => play(&options, seed, scratch),
        None => batch::run(&options),
    })?;
    Ok(if passed { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn play(options: &Options, seed: u64, scratch: &std::path::Path) -> Result<bool> {
    let scenario = match options.validators {
        Some(validators) => Scenario::large(seed, validators.into()),
        None if options.lowered_quorum => Scenario::lowered_quorum(seed),
        None if options.chain_key => Scenario::chain_key(seed),
        None if options.garbled => Scenario::garbled(seed),
        None => Scenario::random(seed),
    };
    let kit = node::Kit::new(scratch, scenario.validators, scenario.session_blocks)?;
    let kit = if options.chain_key || options.garbled { kit.with_chain_key()? } else { kit };
    let folder = tempfile::tempdir_in(scratch)?;
    trace::capture_logs();
    // A new thread has drawn no randomness yet, whatever the setup above did.
    let outcome = on_new_thread(|| {
        machine::take_over(seed);
        Ok(world::play(&scenario, &kit, folder.path()))
    });

    let outcome = outcome.and_then(|outcome| Ok(outcome?));
    let mut line = match &outcome {
        Ok(summary) => {
            let (digest, sights) = (trace::digest(), sights::list());
            format!("seed {seed} passed: {summary}; digest {digest:016x}{}{sights}", batch::SAW)
        }
        Err(violation) => format!("seed {seed} FAILED at {} ms: {violation}", machine::millis()),
    };
    if outcome.is_err() || options.seed.is_some() {
        let path = options.traces.join(format!("seed-{seed}.trace"));
        fs::create_dir_all(&options.traces)
            .and_then(|()| trace::save(&path, &format!("{line}\n{scenario}"), folder.path()))
            .with_context(|| format!("{line}; cannot write {}", path.display()))?;
        line += &format!("\n  trace: {}", path.display());
    }
    println!("{line}");
    Ok(outcome.is_ok())
}

/// On a thread with the stack that the runtime needs.
fn on_new_thread<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    thread::scope(|scope| {
        let thread = thread::Builder::new().stack_size(THREAD_STACK_BYTES);
        thread.spawn_scoped(scope, work)?.join().map_err(|_| anyhow!("the simulator panicked"))?
    })
}
