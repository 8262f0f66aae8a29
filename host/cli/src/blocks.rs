//! `mortise export-blocks` and `mortise import-blocks`.

use crate::{
    location::{Location, PruningChoice},
    logging::Logging,
};
use anyhow::{Context, ensure};
use mortise_chain::Chain;
use mortise_service::{archive, open_chain};
use std::{
    fmt::Display,
    fs::File,
    io::{BufReader, BufWriter, IsTerminal, stdin, stdout},
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

#[derive(clap::Args)]
pub(crate) struct ExportArgs {
    /// The file to write [default: standard output].
    output: Option<PathBuf>,
    /// The first block.
    #[arg(long, value_name = "BLOCK", default_value_t = 1)]
    from: u32,
    /// The last block [default: the best].
    #[arg(long, value_name = "BLOCK")]
    to: Option<u32>,
    #[command(flatten)]
    database: Database,
}

#[derive(clap::Args)]
pub(crate) struct ImportArgs {
    /// The file to read [default: standard input].
    input: Option<PathBuf>,
    /// Print the resulting head as JSON.
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    database: Database,
}

#[derive(clap::Args)]
struct Database {
    #[command(flatten)]
    location: Location,
    #[command(flatten)]
    pruning: PruningChoice,
    #[command(flatten)]
    logging: Logging,
    /// Accepted for scripts written for Substrate. The file is always binary.
    #[arg(long, hide = true)]
    binary: bool,
}

impl Database {
    fn open(&self, must_exist: bool) -> anyhow::Result<Chain> {
        self.logging.start()?;
        let spec = self.location.choice.spec()?;
        let folder = self.location.folder(&spec)?;
        let path = folder.database();
        ensure!(!must_exist || path.exists(), "there is no database at {}", path.display());
        Ok(open_chain(&spec, &folder, self.pruning.state_pruning)?)
    }
}

pub(crate) fn export(args: ExportArgs) -> anyhow::Result<()> {
    ensure!(args.output.is_some() || !stdout().is_terminal(), "name a file to write the blocks to");
    let chain = args.database.open(true)?;
    let to = args.to.unwrap_or(chain.best().number);
    ensure!(args.from <= to || to == 0, "--from {} is past the last block, #{to}", args.from);
    let mut progress = Progress::new("Exported");
    let each = |block| progress.step(block);
    match &args.output {
        // A failed export must not cost the backup that it would have replaced.
        Some(path) => mortise_files::fill_whole(path, |file| {
            anyhow::Ok(archive::export(&chain, args.from..=to, BufWriter::new(file), each)?)
        })
        .with_context(|| format!("cannot export to {}", path.display()))?,
        None => archive::export(&chain, args.from..=to, BufWriter::new(stdout()), each)?,
    }
    tracing::info!("Exported {} blocks", progress.count);
    Ok(())
}

pub(crate) fn import(args: ImportArgs) -> anyhow::Result<()> {
    let open =
        |path: &Path| File::open(path).with_context(|| format!("cannot read {}", path.display()));
    let file = args.input.as_deref().map(open).transpose()?;
    let chain = args.database.open(false)?;
    let mut progress = Progress::new("Imported");
    let each = |block| progress.step(block);
    match file {
        Some(file) => archive::import(&chain, BufReader::new(file), each),
        None => archive::import(&chain, stdin().lock(), each),
    }
    .with_context(|| format!("stopped after {} new blocks", progress.count))?;

    let (best, finalized, count) = (chain.best(), chain.finalized(), progress.count);
    let root = chain.header(&best.hash)?.context("the best block has no header")?.state_root;
    if args.json {
        let report = serde_json::json!({
            "imported": count,
            "best": best.number,
            "best_hash": best.hash.to_string(),
            "state_root": root.to_string(),
            "finalized": finalized.number,
        });
        println!("{report}");
    } else {
        println!("Imported {count} blocks. Best {best}, finalized {finalized}, state root {root}");
    }
    Ok(())
}

/// Logs where a long run has got to, once a second.
struct Progress {
    verb: &'static str,
    count: u64,
    logged: Instant,
}

impl Progress {
    fn new(verb: &'static str) -> Self {
        Self { verb, count: 0, logged: Instant::now() }
    }

    fn step(&mut self, block: impl Display) {
        self.count += 1;
        if self.logged.elapsed() >= Duration::from_secs(1) {
            self.logged = Instant::now();
            tracing::info!("{} {} blocks, up to {block}", self.verb, self.count);
        }
    }
}
