//! `mortise build-spec`.

use crate::location::ChainChoice;
use std::io::{Write, stdout};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    choice: ChainChoice,
    /// Print the genesis state itself instead of settings to edit.
    #[arg(long)]
    raw: bool,
    /// Accepted for scripts written for Substrate. No boot node is ever added.
    #[arg(long, hide = true)]
    disable_default_bootnode: bool,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let json = args.choice.spec()?.to_json(args.raw)?;
    Ok(writeln!(stdout(), "{json}")?)
}
