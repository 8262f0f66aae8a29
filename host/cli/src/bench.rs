//! `mortise bench`.

use mortise_bench::Workload;
use std::{num::NonZeroU32, path::PathBuf};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Author and import blocks of signed transfers, on the built-in runtime and a database on disk.
    Import(ImportArgs),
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
    /// A folder on the disk to measure [default: the system's temporary folder].
    #[arg(long, short = 'd', value_name = "PATH")]
    base_path: Option<PathBuf>,
    /// Print the figures as JSON.
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(Command::Import(args): Command) -> anyhow::Result<()> {
    let ImportArgs { accounts, transfers, blocks, base_path, json } = args;
    let base = base_path.unwrap_or_else(std::env::temp_dir);
    let folder = tempfile::TempDir::with_prefix_in("mortise-bench-", base)?;
    let workload = Workload { accounts, transfers: transfers.get(), blocks: blocks.get() };
    let rates = workload.run(folder.path(), |stage| eprintln!("{stage}"))?;
    if json {
        let report = serde_json::json!({
            "accounts": accounts,
            "transfers": transfers,
            "blocks": blocks,
            "author_per_s": rates.author.round() as u64,
            "import_per_s": rates.import.round() as u64,
            "signature_limit_per_s": rates.signature_limit.round() as u64,
        });
        println!("{report}");
    } else {
        println!("Authoring        {:>8.0} transfers/s", rates.author);
        println!("Import           {:>8.0} transfers/s", rates.import);
        println!("Signatures alone {:>8.0} checks/s", rates.signature_limit);
    }
    Ok(())
}
