//! `mortise bench`.

use crate::{output, run::stop_signal, testnet, weights};
use anyhow::{Context, bail};
use mortise_bench::{Workload, network, resharing};
use std::{num::NonZeroU32, path::PathBuf, time::Duration};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Author and import blocks of signed transfers, on the built-in runtime and a database on disk.
    Import(ImportArgs),
    /// Start validators on loopback, and time their finality while idle and under transfers.
    Network(NetworkArgs),
    /// Keep one validator under transfers for long, and note its memory and files on the way.
    Endurance(EnduranceArgs),
    /// Derive a runtime's weights from counted instructions, and fail if a declared one is lower.
    Weights(weights::Args),
    /// Time the import of blocks that are full of the costliest call of each of a runtime's modules.
    Blocks(weights::BlocksArgs),
    /// Time one validator's part in handing the chain key on, and count the bytes of all the posts.
    Resharing(ResharingArgs),
    /// Start validators and parachains on loopback, and time a parachain's block until it is final.
    Parachains(ParachainsArgs),
}

#[derive(clap::Args)]
pub(crate) struct ParachainsArgs {
    #[command(flatten)]
    shape: testnet::Shape,
    /// How many parachains.
    #[arg(long, value_name = "N", default_value_t = 2, value_parser = clap::value_parser!(u16).range(1..))]
    parachains: u16,
    /// How long to measure.
    #[arg(long, value_name = "S", default_value_t = 20, value_parser = clap::value_parser!(u16).range(1..))]
    seconds: u16,
    /// Print the figures as JSON.
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub(crate) struct ResharingArgs {
    /// The size of the old set, and of the new.
    #[arg(long, value_name = "N", default_value_t = 16, value_parser = clap::value_parser!(u8).range(1..=128))]
    validators: u8,
    /// Print the figures as JSON.
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub(crate) struct ImportArgs {
    /// Funded accounts. Each transfer takes two that no other touches.
    #[arg(long, value_name = "N", default_value_t = 100_000)]
    accounts: u32,
    /// Transfers in each block.
    #[arg(long, value_name = "N", default_value = "5000")]
    transfers: NonZeroU32,
    /// Measured blocks, after one to warm up.
    #[arg(long, value_name = "N", default_value = "5")]
    blocks: NonZeroU32,
    /// Make every transfer pay the same account.
    #[arg(long)]
    one_receiver: bool,
    /// Import as just after a reboot, from a database that is not in memory and with no warm-up.
    #[arg(long)]
    cold: bool,
    /// A folder on the disk to measure [default: the system's temporary folder].
    #[arg(long, short = 'd', value_name = "PATH")]
    base_path: Option<PathBuf>,
    /// Print the figures as JSON.
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub(crate) struct NetworkArgs {
    #[command(flatten)]
    shape: testnet::Shape,
    /// Transfers to send each second, over all nodes.
    #[arg(long, value_name = "TRANSFERS_PER_S", default_value_t = 500)]
    rate: u32,
    /// Funded accounts. Up to half of them take turns to pay one of the other half.
    #[arg(long, value_name = "N", default_value_t = 10_000)]
    accounts: u32,
    /// How long to measure under load, and for up to 20 s while idle.
    #[arg(long, value_name = "S", default_value_t = 20)]
    seconds: u32,
    /// Print the figures as JSON.
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub(crate) struct EnduranceArgs {
    /// Transfers to send each second.
    #[arg(long, value_name = "TRANSFERS_PER_S", default_value_t = 2000)]
    rate: u32,
    /// Funded accounts. Half of them take turns to pay one of the other half.
    #[arg(long, value_name = "N", default_value_t = 100_000)]
    accounts: u32,
    /// How long to go on.
    #[arg(long, value_name = "S", default_value_t = 3600)]
    seconds: u32,
}

pub(crate) async fn run(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Import(args) => import(args),
        Command::Network(args) => network(args).await,
        Command::Endurance(args) => endurance(args).await,
        Command::Weights(args) => weights::weigh(args),
        Command::Blocks(args) => weights::fill(args),
        Command::Resharing(args) => resharing(args),
        Command::Parachains(args) => parachains(args).await,
    }
}

async fn parachains(
    ParachainsArgs { shape, parachains, seconds, json }: ParachainsArgs,
) -> anyhow::Result<()> {
    let mut config = mortise_testnet::Config::new(testnet::own_binary()?, shape.validators);
    (config.parachains, config.delay) = (parachains, Duration::from_millis(shape.delay_ms));
    let length = Duration::from_secs(seconds.into());
    let latency = tokio::select! {
        () = stop_signal(false)? => bail!("interrupted"),
        latency = mortise_bench::parachains::measure(&config, length, |stage| eprintln!("{stage}")) => latency?,
    };
    let (median, p99, samples) = (millis(latency.median), millis(latency.p99), latency.samples);
    let rate = samples as f64 / f64::from(parachains) / f64::from(seconds);
    if json {
        return output::json(&serde_json::json!({
            "validators": shape.validators,
            "parachains": parachains,
            "blocks_per_s": rate,
            "finality_median_ms": median,
            "finality_p99_ms": p99,
            "finality_samples": samples,
        }));
    }
    output::line(format_args!("Each parachain finalized {rate:.1} blocks/s"))?;
    output::line(format_args!(
        "From a block's slot to its finality: median {median} ms, p99 {p99} ms, of {samples}"
    ))
}

fn resharing(ResharingArgs { validators, json }: ResharingArgs) -> anyhow::Result<()> {
    eprintln!("Making a key among {validators} validators, and handing it on");
    let steps = resharing::measure(validators.into()).context("the round failed")?;
    if json {
        let step = |it: &resharing::Step| serde_json::json!({ "step": it.name, "ms": millis(it.time), "bytes": it.bytes });
        return output::json(&Vec::from_iter(steps.iter().map(step)));
    }
    output::line("Step                    one validator  on the chain")?;
    steps.iter().try_for_each(|resharing::Step { name, time, bytes, .. }| {
        output::line(format_args!("{name:<24}{:>10.1} ms {bytes:>11} B", millis(*time)))
    })
}

fn import(args: ImportArgs) -> anyhow::Result<()> {
    let ImportArgs { accounts, transfers, blocks, one_receiver, cold, base_path, json } = args;
    let base = base_path.unwrap_or_else(std::env::temp_dir);
    let folder = tempfile::TempDir::with_prefix_in("mortise-bench-", base)?;
    let workload =
        Workload { accounts, transfers: transfers.get(), blocks: blocks.get(), one_receiver };
    let run = if cold { Workload::run_cold } else { Workload::run };
    let rates = run(workload, folder.path(), |stage: &str| eprintln!("{stage}"))?;
    if json {
        let report = serde_json::json!({
            "accounts": accounts,
            "transfers": transfers,
            "blocks": blocks,
            "author_per_s": rates.author.round() as u64,
            "import_per_s": rates.import.round() as u64,
            "signature_limit_per_s": rates.signature_limit.round() as u64,
            "import_resident_mib": rates.resident_mib,
            "fuel_per_transfer": rates.counts.fuel,
            "host_calls_per_transfer": rates.counts.host_calls,
        });
        println!("{report}");
    } else {
        println!("Authoring        {:>8.0} transfers/s", rates.author);
        println!("Import           {:>8.0} transfers/s", rates.import);
        println!("Signatures alone {:>8.0} checks/s", rates.signature_limit);
        let mortise_bench::Counts { fuel, host_calls } = rates.counts;
        println!("A transfer takes {fuel:>8} fuel and {host_calls} host calls");
        rates.resident_mib.inspect(|mib| println!("Import holds     {mib:>8} MiB"));
    }
    Ok(())
}

async fn network(args: NetworkArgs) -> anyhow::Result<()> {
    let NetworkArgs {
        shape: testnet::Shape { validators, delay_ms },
        rate,
        accounts,
        seconds,
        json,
    } = args;
    let (binary, delay) = (testnet::own_binary()?, Duration::from_millis(delay_ms));
    let workload = network::Workload { binary, validators, rate, accounts, seconds, delay };
    let stop = stop_signal(false)?;
    let report = tokio::select! {
        () = stop => bail!("interrupted"),
        report = workload.run(|stage| eprintln!("{stage}")) => report?,
    };
    let finalized_per_s = (report.finalized as f64 / f64::from(seconds)).round() as u64;
    if json {
        let cpu = |phase: network::Phase| phase.cpu.map(|share| (share * 1e4).round() / 1e4);
        let (idle, loaded) = (report.idle, report.loaded);
        return output::json(&serde_json::json!({
            "validators": validators,
            "delay_ms": delay_ms,
            "seconds": seconds,
            "accounts": accounts,
            "offered_per_s": rate,
            "accepted": report.accepted,
            "refused": report.refused,
            "finalized_per_s": finalized_per_s,
            "finality_median_ms": millis(loaded.finality.median),
            "finality_p99_ms": millis(loaded.finality.p99),
            "finality_samples": loaded.finality.samples,
            "validator_cpu": cpu(loaded),
            "idle_finality_median_ms": millis(idle.finality.median),
            "idle_finality_p99_ms": millis(idle.finality.p99),
            "idle_finality_samples": idle.finality.samples,
            "idle_validator_cpu": cpu(idle),
        }));
    }
    output::line(format_args!(
        "Finalized {finalized_per_s} transfers/s of {rate} offered; nodes accepted {} and refused {}",
        report.accepted, report.refused
    ))?;
    output::line("Block to finality     median         p99  samples  validator's CPU")?;
    for (name, network::Phase { finality, cpu, .. }) in
        [("Idle", report.idle), ("Under load", report.loaded)]
    {
        let (median, p99, samples) =
            (millis(finality.median), millis(finality.p99), finality.samples);
        let cpu = cpu.map_or("unknown".into(), |share| format!("{:.1}% of a core", share * 100.0));
        output::line(format_args!("{name:<17}{median:>8.1} ms {p99:>8.1} ms {samples:>8}  {cpu}"))?;
    }
    Ok(())
}

async fn endurance(EnduranceArgs { rate, accounts, seconds }: EnduranceArgs) -> anyhow::Result<()> {
    let run = network::Endurance { binary: testnet::own_binary()?, rate, accounts, seconds };
    let show = |sample: network::Footprint| {
        let network::Footprint { seconds, files_mib, state_mib, .. } = sample;
        let memory = sample.memory_mib.map_or("unknown".into(), |mib| format!("{mib} MiB"));
        let rest = files_mib.saturating_sub(sample.transfers_mib);
        output::line(format_args!(
            "After {seconds:>5} s: memory {memory:>8}, files {files_mib:>5} MiB, or {rest:>5} without the transfers, of which state {state_mib:>5}"
        ))
    };
    tokio::select! {
        () = stop_signal(false)? => bail!("interrupted"),
        // A closed output is reported by the last line.
        done = run.run(|stage| eprintln!("{stage}"), |sample| drop(show(sample))) => done?,
    }
    output::line(format_args!("The node took {} transfers", u64::from(rate) * u64::from(seconds)))
}

/// To a tenth.
fn millis(time: Duration) -> f64 {
    (time.as_secs_f64() * 1e4).round() / 10.0
}
