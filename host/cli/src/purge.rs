//! `mortise purge-chain`.

use crate::location::Location;
use anyhow::Context;
use mortise_service::ChainType;
use mortise_state::Store;
use std::{fs, io::stdin};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    location: Location,
    /// Do not ask first.
    #[arg(long, short = 'y')]
    yes: bool,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let spec = args.location.choice.spec()?;
    let folder = args.location.folder(&spec)?;
    let database = folder.database();
    if !database.exists() {
        println!("There is no database at {}", database.display());
        return Ok(());
    }
    if !args.yes {
        eprint!("Delete {}? [y/N] ", database.display());
        let mut answer = String::new();
        stdin().read_line(&mut answer)?;
        anyhow::ensure!(answer.trim_start().starts_with(['y', 'Y']), "nothing was deleted");
    }
    Store::destroy(&database)?;
    // Or a chain that starts again would start with the last one's transactions.
    let journal = folder.pool_journal();
    if journal.exists() {
        fs::remove_file(&journal)
            .with_context(|| format!("cannot delete {}", journal.display()))?;
    }
    // A test chain is purged in order to start again from genesis, which its record would forbid.
    let records = folder.signing_records();
    if spec.chain_type != ChainType::Live && records.exists() {
        fs::remove_dir_all(&records)
            .with_context(|| format!("cannot delete {}", records.display()))?;
    }
    println!("Deleted {}", database.display());
    Ok(())
}
