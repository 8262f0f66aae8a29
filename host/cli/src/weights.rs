//! `mortise bench weights` and `mortise bench blocks`.

use crate::{output, remote::AccountScheme};
use anyhow::{Context, bail};
use mortise_bench::weights::{self, Filling, FullBlock, Report, Row, Sample, Scheme, Weighed};
use serde_json::{Value, json};
use std::{path::PathBuf, time::Duration};
use tempfile::TempDir;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The folder with the runtime's Cargo.toml.
    #[arg(default_value = ".")]
    folder: PathBuf,
    /// Measure only this module.
    #[arg(long, value_name = "NAME")]
    module: Option<String>,
    /// Print the figures as JSON.
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub(crate) struct BlocksArgs {
    #[command(flatten)]
    runtime: Args,
    /// Fill a block for every case, not only for each module's costliest.
    #[arg(long)]
    all: bool,
    /// How the transactions are signed.
    #[arg(long, value_enum, default_value = "sr25519")]
    scheme: AccountScheme,
    /// Funded accounts beside the senders.
    #[arg(long, value_name = "N", default_value_t = 100_000)]
    accounts: u32,
    /// A folder on the disk to measure [default: the system's temporary folder].
    #[arg(long, short = 'd', value_name = "PATH")]
    base_path: Option<PathBuf>,
}

impl Args {
    /// The blob stays in memory, so that nobody can mistake it for one to ship.
    fn build(&self) -> anyhow::Result<Vec<u8>> {
        let built = mortise_wasm_builder::compile_with_benchmarks(&self.folder);
        Ok(built.context("cannot build the runtime")?.blob)
    }
}

pub(crate) fn weigh(args: Args) -> anyhow::Result<()> {
    let (blob, folder) = (args.build()?, TempDir::with_prefix("mortise-bench-")?);
    let report = weights::weigh(&blob, folder.path(), args.module.as_deref())?;
    let problems = problems(&report);
    if args.json {
        let transaction = |(scheme, sample): &(Scheme, Sample)| {
            let Sample { measured, declared, .. } = sample;
            json!({ "scheme": scheme.to_string(), "measured": measured, "declared": declared })
        };
        output::json(&json!({
            "transactions": Vec::from_iter(report.transactions.iter().map(transaction)),
            "cases": Vec::from_iter(report.rows.iter().map(row_json)),
            "problems": problems,
        }))?;
    } else {
        print(&report)?;
    }
    if !problems.is_empty() {
        bail!("not every weight covers its call:\n  {}", problems.join("\n  "));
    }
    Ok(())
}

fn name(row: &Row, weighed: &Weighed) -> String {
    match &weighed.call {
        Some(call) => format!("{}.{call}", row.module),
        None => format!("{} hooks", row.module),
    }
}

fn problems(report: &Report) -> Vec<String> {
    let short =
        |it: &Sample| format!("weighs {} and takes {}", time(it.declared), time(it.measured));
    let mut problems = Vec::new();
    for (scheme, sample) in report.transactions.iter().filter(|(_, it)| it.is_too_light()) {
        problems.push(format!("a transaction signed with {scheme} {}", short(sample)));
    }
    for row in &report.rows {
        let Row { module, label, .. } = row;
        match &row.outcome {
            Err(why) => problems.push(format!("the case {label:?} of {module} is wrong: {why}")),
            Ok(weighed) if weighed.tightest().is_too_light() => {
                let (name, sample) = (name(row, weighed), weighed.tightest());
                let sizes = weighed.line.slopes.iter().zip(&sample.sizes);
                let sizes: String =
                    sizes.map(|((name, _), size)| format!(", {name} = {size}")).collect();
                problems.push(format!("{name} {} ({label}{sizes})", short(sample)));
            }
            Ok(_) => {}
        }
    }
    problems.extend(report.missing.iter().map(|call| format!("{call} has no working benchmark")));
    problems
}

fn print(report: &Report) -> anyhow::Result<()> {
    let line = |name: &str, sample: &Sample, weight: &str, label: &str| {
        let used = (u128::from(sample.measured) * 100).div_ceil(sample.declared.max(1).into());
        let (declared, used) = (time(sample.declared), format!("{}%", used.min(99_999)));
        output::line(format_args!("{name:<37}{declared:>9} {used:>6}  {weight} ({label})"))
    };
    output::line(format_args!("{:<37}{:>9} {:>6}  Measured", "Call", "Declared", "Used"))?;
    for (scheme, sample) in &report.transactions {
        line("Any transaction", sample, &time(sample.measured), &scheme.to_string())?;
    }
    for row in &report.rows {
        let Ok(weighed) = &row.outcome else { continue };
        let slopes = weighed.line.slopes.iter();
        let slopes: String =
            slopes.map(|(name, each)| format!(" + {} × {name}", time(*each))).collect();
        let weight = time(weighed.line.base) + &slopes;
        line(&name(row, weighed), weighed.tightest(), &weight, &row.label)?;
    }
    Ok(())
}

fn row_json(row: &Row) -> Value {
    let Row { module, label, .. } = row;
    let Weighed { call, line, samples, .. } = match &row.outcome {
        Ok(weighed) => weighed,
        Err(why) => return json!({ "module": module, "label": label, "error": why }),
    };
    let sample = |Sample { sizes, counts, measured, declared, .. }: &Sample| {
        json!({
            "sizes": sizes,
            "measured": measured,
            "declared": declared,
            "fuel": counts.fuel,
            "host_calls": counts.host_calls,
            "keys_read": counts.keys_read,
            "keys_written": counts.keys_written,
        })
    };
    let slopes = line.slopes.iter().map(|(size, each)| json!({ "size": size, "each": each }));
    json!({
        "module": module,
        "call": call,
        "label": label,
        "base": line.base,
        "slopes": Vec::from_iter(slopes),
        "samples": Vec::from_iter(samples.iter().map(sample)),
    })
}

/// Picoseconds, rounded up to three digits, so that a weight copied from the table is enough.
fn time(picos: u64) -> String {
    let step = 10u64.pow(picos.max(100).ilog10() - 2);
    let picos = picos.div_ceil(step).saturating_mul(step);
    let (unit, name) = match picos {
        ..1_000_000 => (1e3, "ns"),
        1_000_000..1_000_000_000 => (1e6, "µs"),
        _ => (1e9, "ms"),
    };
    format!("{} {name}", picos as f64 / unit)
}

pub(crate) fn fill(args: BlocksArgs) -> anyhow::Result<()> {
    let BlocksArgs { runtime, all, scheme, accounts, base_path } = args;
    let (blob, base) = (runtime.build()?, base_path.unwrap_or_else(std::env::temp_dir));
    let folder = TempDir::with_prefix_in("mortise-bench-", base)?;
    let mut blocks = Vec::new();
    let filling =
        Filling { module: runtime.module, every_case: all, scheme: scheme.into(), accounts };
    filling.run(&blob, folder.path(), |block| {
        eprintln!("Timed {}", block.call);
        blocks.push(block);
    })?;
    let millis = |time: Duration| (time.as_secs_f64() * 1e4).round() / 10.0;
    if runtime.json {
        let block = |block: &FullBlock| {
            json!({
                "call": block.call,
                "label": block.label,
                "transactions": block.transactions,
                "failed": block.failed,
                "bytes": block.bytes,
                "weight_ms": millis(block.weight),
                "import_ms": millis(block.import),
                "slot_ms": millis(block.slot),
            })
        };
        return output::json(&Vec::from_iter(blocks.iter().map(block)));
    }
    output::line(format_args!(
        "{:<35}Transactions  Failed    KiB    Weight    Import  Of a slot",
        "Call"
    ))?;
    for FullBlock { call, label, transactions, failed, bytes, weight, import, slot, .. } in blocks {
        let (kib, share) = (bytes >> 10, 100.0 * import.as_secs_f64() / slot.as_secs_f64());
        let (weight, import) = (millis(weight), millis(import));
        output::line(format_args!(
            "{call:<35}{transactions:>12}{failed:>8}{kib:>7}{weight:>7.0} ms{import:>7.0} ms\
             {share:>10.0}%  ({label})"
        ))?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_is_never_rounded_down() {
        let times = [0, 125, 1_001, 999_001, 7_420_001, 126_000_000_000].map(time);
        assert_eq!(times, ["0 ns", "0.125 ns", "1.01 ns", "1 µs", "7.43 µs", "126 ms"]);
    }
}
