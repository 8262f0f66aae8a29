//! The flags that say which chain is meant, and where its files are.

use anyhow::{Context, bail, ensure};
use mortise_service::{ChainSpec, Folder, Preset, Pruning};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub(crate) struct ChainChoice {
    /// The chain: `dev`, `local`, or the path of a chain spec.
    #[arg(long, value_name = "CHAIN")]
    chain: Option<String>,
    /// Use the `dev` chain, unless --chain names another. A node also runs as Alice, takes RPC
    /// calls from any origin, and without --base-path keeps nothing.
    #[arg(long)]
    pub(crate) dev: bool,
    /// Start a `dev` or `local` chain from this runtime blob instead of the built-in one.
    #[arg(long, value_name = "FILE")]
    pub(crate) runtime: Option<PathBuf>,
    /// The blocks in each session of a `dev` or `local` chain.
    #[arg(long, value_name = "N")]
    session_blocks: Option<u32>,
}

impl ChainChoice {
    pub(crate) fn spec(&self) -> anyhow::Result<ChainSpec> {
        self.spec_or(None)
    }

    /// As [`Self::spec`], with `built` in place of the built-in runtime.
    pub(crate) fn spec_or(&self, built: Option<Vec<u8>>) -> anyhow::Result<ChainSpec> {
        let Some(chain) = self.chain.as_deref().or(self.dev.then_some("dev")) else {
            bail!("say which chain: --dev, --chain local, or --chain with a chain spec's path");
        };
        let Some(preset) = Preset::named(chain) else {
            let only_for_presets = self.runtime.is_some() || self.session_blocks.is_some();
            ensure!(!only_for_presets, "a chain spec has its own --runtime and --session-blocks");
            return Ok(ChainSpec::read(Path::new(chain))?);
        };
        let code = self.runtime.as_deref().map(ChainSpec::read_code).transpose()?;
        let mut participants = preset.participants();
        participants.session_blocks = self.session_blocks;
        Ok(preset.spec_with(code.or(built), participants))
    }
}

#[derive(clap::Args)]
pub(crate) struct Location {
    #[command(flatten)]
    pub(crate) choice: ChainChoice,
    /// The folder for databases and keys [default: `mortise` in the user's data folder].
    #[arg(long, short = 'd', value_name = "PATH")]
    pub(crate) base_path: Option<PathBuf>,
}

impl Location {
    pub(crate) fn folder(&self, spec: &ChainSpec) -> anyhow::Result<Folder> {
        let default = || Some(dirs::data_local_dir()?.join("mortise"));
        let base = self.base_path.clone().or_else(default);
        Ok(Folder::new(&base.context("this user has no data folder: give --base-path")?, &spec.id))
    }

    pub(crate) fn keystore(&self) -> anyhow::Result<PathBuf> {
        Ok(self.folder(&self.choice.spec()?)?.keystore())
    }
}

#[derive(clap::Args)]
pub(crate) struct PruningChoice {
    /// How many finalized states to keep, or `archive` for all [default: as before, or 256].
    #[arg(long, alias = "pruning", value_name = "STATES", value_parser = parse_pruning)]
    pub(crate) state_pruning: Option<Pruning>,
}

fn parse_pruning(text: &str) -> Result<Pruning, &'static str> {
    match text {
        "archive" | "archive-canonical" => Ok(Pruning::Archive),
        states => states.parse().map(Pruning::Keep).or(Err("give a number from 1, or `archive`")),
    }
}
