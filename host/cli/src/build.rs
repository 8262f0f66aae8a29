//! `mortise build`: a runtime's crate in, its blob out.

use crate::{output, remote::Remote, watch};
use anyhow::Context;
use mortise_primitives::Hash;
use serde_json::json;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(mut_arg("url", |url| url.requires("watch")))]
pub(crate) struct Args {
    /// The folder with the runtime's Cargo.toml.
    #[arg(default_value = ".")]
    folder: PathBuf,
    /// Where to write the blob [default: <package>.blob].
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Add `validate_block`, so that the blob can be registered on a relay chain.
    #[arg(long, conflicts_with = "watch")]
    parachain: bool,
    /// Write no file, but upgrade the development chain at --url whenever a source file is saved.
    #[arg(long, conflicts_with_all = ["output", "json"])]
    watch: bool,
    #[command(flatten)]
    remote: Remote,
}

pub(crate) async fn run(args: Args) -> anyhow::Result<()> {
    if args.watch {
        watch::check_folder(&args.folder)?;
        let client = args.remote.connect().await?;
        crate::logging::Logging::default().start()?;
        match watch::run(&args.folder, &client).await? {}
    }
    let built = match args.parachain {
        true => mortise_wasm_builder::compile_parachain(&args.folder)?,
        false => mortise_wasm_builder::compile(&args.folder)?,
    };
    let file = args.output.unwrap_or_else(|| format!("{}.blob", built.package).into());
    std::fs::write(&file, &built.blob)
        .with_context(|| format!("cannot write {}", file.display()))?;
    let (file, bytes, hash) = (file.display().to_string(), built.blob.len(), Hash::of(&built.blob));
    if args.remote.json {
        output::json(&json!({ "file": file, "bytes": bytes, "hash": hash.to_string() }))
    } else {
        output::line(format_args!("Wrote {file} ({bytes} bytes, hash {hash})"))
    }
}
