//! `--watch`: upgrades a development chain whenever its runtime's sources are saved.
//!
//! Each blob takes the road of any upgrade, after a dry run. Its spec version is raised as it is
//! built, since neither the chain nor its clients would take new code under an old version.

mod sources;

use crate::dry_run::{self, Area, Level};
use crate::{output, remote};
use anyhow::{Context, bail, ensure};
use mortise_client::{At, Client, Error};
use mortise_crypto::{Keypair, Scheme};
use mortise_executor::{Executor, THREAD_STACK_BYTES};
use mortise_primitives::{CODE_KEY, Hash};
use mortise_wasm_builder::Built;
use serde_json::json;
use sources::Sources;
use std::convert::Infallible;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

const POLL: Duration = Duration::from_millis(100);
/// The chain itself tries the blocks that follow the migrations.
const TRIAL_BLOCKS: u32 = 0;

/// Builds the crate in `folder`, with a spec version of at least `spec`.
pub(crate) async fn build(folder: &Path, spec: u32) -> anyhow::Result<Built> {
    let (folder, (done, built)) = (folder.to_owned(), tokio::sync::oneshot::channel());
    // Not one of tokio's threads, which a process that stops would wait for.
    std::thread::spawn(move || {
        done.send(mortise_wasm_builder::compile_with_least_spec(&folder, spec)).is_ok()
    });
    Ok(built.await??)
}

pub(crate) fn check_folder(folder: &Path) -> anyhow::Result<()> {
    let is_crate = folder.join("Cargo.toml").is_file();
    ensure!(is_crate, "--watch needs a runtime's crate, and {folder:?} has no Cargo.toml");
    Ok(())
}

/// Watches for the node in this process, on a thread that may block and that ends with the process.
pub(crate) fn beside_node(folder: PathBuf, rpc_port: u16) -> anyhow::Result<()> {
    let tokio = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let watching = async move {
        run(&folder, &Client::connect(&format!("ws://127.0.0.1:{rpc_port}")).await?).await
    };
    std::thread::Builder::new().stack_size(THREAD_STACK_BYTES).spawn(move || {
        let Err(error) = tokio.block_on(watching);
        tracing::error!("No longer watching: {}", output::causes(&error));
    })?;
    Ok(())
}

/// Goes on until the node is gone. A bad save is only logged.
pub(crate) async fn run(folder: &Path, client: &Client) -> anyhow::Result<Infallible> {
    ensure!(client.is_development(), "--watch is only for a chain of type Development or Local");
    let (executor, sources) = (Executor::from_environment(None)?, Sources::of(folder));
    let mut watcher = Watcher { folder, client, executor, sources };
    let mut outcome = watcher.catch_up().await;
    loop {
        if let Err(error) = outcome {
            if matches!(error.downcast_ref(), Some(Error::Disconnected(_))) {
                return Err(error);
            }
            tracing::error!("Not upgraded: {}", output::printable(&output::causes(&error)));
        }
        tracing::info!("Watching {} for changes", watcher.sources.folder().display());
        watcher.next_save().await;
        outcome = watcher.upgrade().await;
    }
}

struct Watcher<'a> {
    folder: &'a Path,
    client: &'a Client,
    executor: Executor,
    sources: Sources,
}

impl Watcher<'_> {
    async fn next_save(&mut self) {
        // Until files have changed and then rested, as one save may write several.
        for awaited in [true, false] {
            tokio::time::sleep(POLL).await;
            while self.sources.changed() != awaited {
                tokio::time::sleep(POLL).await;
            }
        }
    }

    async fn build(&mut self, spec: u32) -> anyhow::Result<Vec<u8>> {
        let started = SystemTime::now();
        let built = build(self.folder, spec).await?;
        self.sources.add(built.inputs, started);
        Ok(built.blob)
    }

    /// Upgrades the chain unless it already runs the sources.
    async fn catch_up(&mut self) -> anyhow::Result<()> {
        let code = self.build(self.client.version(At::Best).await?.spec_version).await?;
        let key = json!([format!("0x{}", hex::encode(CODE_KEY))]);
        let running: String = self.client.request("state_getStorageHash", key).await?;
        if running == Hash::of(&code).to_string() { Ok(()) } else { self.upgrade().await }
    }

    async fn upgrade(&mut self) -> anyhow::Result<()> {
        let (started, client) = (Instant::now(), self.client);
        let from = client.version(At::Best).await?.spec_version;
        let code = self.build(from.checked_add(1).context("no spec version is left")?).await?;

        let report = dry_run::examine(client, &self.executor, &code, TRIAL_BLOCKS, |_| ()).await?;
        let mut errors = 0;
        for finding in &report.findings {
            let text = output::printable(&finding.to_string());
            match (finding.level, finding.area) {
                (Level::Change, _) => tracing::info!("{text}"),
                // No transaction that is signed for a development chain needs to last.
                (Level::Warning, _) | (_, Area::Calls) => tracing::warn!("{text}"),
                (Level::Error, _) => {
                    errors += 1;
                    tracing::error!("{text}");
                }
            }
        }
        ensure!(errors == 0, "the dry run failed. Mend that, or restart with a new chain");

        let metadata = client.metadata(At::Best).await?;
        let code = json!(format!("0x{}", hex::encode(code)));
        let call = remote::sudo(&metadata, &metadata.call("System", "set_code", &[code])?)?;
        let alice = Keypair::from_uri(Scheme::Sr25519, "//Alice")?;
        let outcome = client.submit(&alice, &call).await?.finalized(|_| ()).await?;
        if let Some(failure) = outcome.failure() {
            bail!("the chain refused the runtime from Alice: {failure}");
        }
        let block = client.wait_for_finality(outcome.block.number.saturating_add(1)).await?;
        let to = client.version(At::Hash(block.hash)).await?.spec_version;
        ensure!(to > from, "the chain dropped the runtime, and its log says why");
        let seconds = started.elapsed().as_secs_f32();
        tracing::info!("Live at spec version {to} since {block}, after {seconds:.1} s");
        Ok(())
    }
}
