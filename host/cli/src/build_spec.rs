//! `mortise build-spec` and `mortise genesis-head`.

use crate::location::ChainChoice;
use anyhow::Context;
use serde_json::Value;
use std::io::{Write, stdout};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    choice: ChainChoice,
    /// Print the genesis state itself instead of settings to edit.
    #[arg(long)]
    raw: bool,
    /// Write the spec to this file, and keep it short: unless it is raw, its runtime goes beside it,
    /// in a file that ends in `.genesis.blob`.
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Accepted for scripts written for Substrate. No boot node is ever added.
    #[arg(long, hide = true)]
    disable_default_bootnode: bool,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let json = args.choice.spec()?.to_json(args.raw)?;
    match args.output {
        None => Ok(writeln!(stdout(), "{json}")?),
        Some(file) if args.raw => write(&file, json + "\n"),
        Some(file) => write(&file, with_code_beside(&file, &json)? + "\n"),
    }
}

pub(crate) fn print_head(choice: &ChainChoice) -> anyhow::Result<()> {
    Ok(writeln!(stdout(), "0x{}", hex::encode(choice.spec()?.genesis_head()?))?)
}

/// Moves the runtime out of a spec that is bound for `file`.
fn with_code_beside(file: &Path, json: &str) -> anyhow::Result<String> {
    let mut spec: Value = serde_json::from_str(json)?;
    let blob = file.with_extension("genesis.blob");
    let name = blob.file_name().and_then(|name| name.to_str()).context("--output needs a name")?;
    if let Some(code) = spec.pointer_mut("/genesis/code") {
        let digits = code.as_str().and_then(|code| code.strip_prefix("0x"));
        write(&blob, hex::decode(digits.context("the runtime is not in hex")?)?)?;
        // The dot keeps a name that starts with `0x` from being read as hex.
        *code = format!("./{name}").into();
    }
    Ok(serde_json::to_string_pretty(&spec)?)
}

fn write(file: &Path, contents: impl AsRef<[u8]>) -> anyhow::Result<()> {
    std::fs::write(file, contents).with_context(|| format!("cannot write {}", file.display()))?;
    eprintln!("Wrote {}", file.display());
    Ok(())
}
