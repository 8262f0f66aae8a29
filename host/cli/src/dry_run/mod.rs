//! `mortise upgrade --dry-run`: tries a runtime on a copy of a chain's state, and says what changes
//! for clients. The node is only read from.

mod interface;
mod item;
mod layout;
mod report;
mod sample;
mod state;
mod storage;
#[cfg(test)]
mod tests;
mod trial;
mod weights;

pub(crate) use report::{Area, Level};

use crate::{blob::Blob, output, remote::Remote};
use anyhow::{Context, ensure};
use interface::Interfaces;
use mortise_api::RuntimeVersion;
use mortise_client::Client;
use mortise_executor::Executor;
use mortise_primitives::{CODE_KEY, PENDING_CODE_KEY};
use report::Report;
use serde_json::json;
use state::{Entries, Snapshot};
use storage::Storage;
use trial::Trial;

const KEYS_BETWEEN_REPORTS: usize = 100_000;

pub(crate) async fn run(
    executor: &Executor,
    code: &[u8],
    blocks: u32,
    remote: &Remote,
) -> anyhow::Result<()> {
    let client = remote.connect().await?;
    let progress = |text: &str| remote.progress(output::printable(text));
    let report = examine(&client, executor, code, blocks, progress).await?;
    let errors = report.errors();
    if remote.json {
        let mut json = json!(report);
        json["success"] = json!(errors == 0);
        output::json(&json)?;
    } else {
        report.lines().iter().try_for_each(output::untrusted)?;
    }
    ensure!(errors == 0, "the dry run found {errors} error(s). Nothing was sent");
    remote.progress(format_args!(
        "The dry run passed: {} blocks, {} of them to switch and migrate. Nothing was sent",
        report.blocks, report.migration_blocks
    ));
    Ok(())
}

/// Tries `code` on the newest finalized state, for `blocks` blocks after its migrations.
pub(crate) async fn examine(
    client: &Client,
    executor: &Executor,
    code: &[u8],
    blocks: u32,
    progress: impl Fn(&str),
) -> anyhow::Result<Report> {
    let snapshot = Snapshot::fetch(client, |keys| {
        if keys.is_multiple_of(KEYS_BETWEEN_REPORTS) {
            progress(&format!("Copied {keys} keys"));
        }
    });
    let snapshot = snapshot.await?;
    let running = snapshot.entries.get(CODE_KEY).context("the chain's state has no runtime")?;
    let old = Blob::load(executor, running).context("cannot load the chain's runtime")?;
    let new = Blob::load(executor, code).context("the new runtime is not usable")?;
    let is_busy = snapshot.entries.contains_key(PENDING_CODE_KEY)
        || trial::is_migrating(&old, &snapshot.trie)?;
    ensure!(!is_busy, "the chain is in the middle of an upgrade, so try again when that is done");
    progress(&format!(
        "Trying {} {} -> {} on the {} keys of {}",
        old.version.spec_name,
        old.version.spec_version,
        new.version.spec_version,
        snapshot.entries.len(),
        snapshot.block
    ));
    compare(&snapshot, &old, &new, code, blocks)
}

fn compare(
    snapshot: &Snapshot,
    old: &Blob,
    new: &Blob,
    code: &[u8],
    blocks: u32,
) -> anyhow::Result<Report> {
    let mut report = Report::default();
    compare_versions(&old.version, &new.version, &mut report);
    let is_acceptable = report.errors() == 0;
    let signers_are_told = new.version.transaction_version > old.version.transaction_version;
    Interfaces { old: &old.metadata, new: &new.metadata, signers_are_told }.compare(&mut report);

    let storage = Storage::new(&old.metadata, &new.metadata, &snapshot.entries);
    let mut added = Entries::from([(PENDING_CODE_KEY.into(), code.into())]);
    let mut trial = Trial::new(new, snapshot, &added)?;
    let fail = |report: &mut Report, error: anyhow::Error| {
        report.add(Level::Error, Area::Runtime, &new.version.spec_name, output::causes(&error));
    };
    if !is_acceptable || trial.migrate().map_err(|error| fail(&mut report, error)).is_err() {
        storage.judge(None, None, &mut report);
        weights::compare((old, &snapshot.trie), (new, &snapshot.trie), &mut report);
        report.blocks = trial.blocks;
        return Ok(report);
    }
    report.migration_blocks = trial.blocks;

    let made_up = storage.made_up_entries();
    let mut second = None;
    if !made_up.is_empty() {
        added.extend(made_up.clone());
        let mut trial = Trial::new(new, snapshot, &added)?;
        second = trial.migrate().ok().map(|()| trial.writes);
    }
    storage.judge(Some(&trial.writes), second.as_ref().map(|it| (&made_up, it)), &mut report);
    weights::compare((old, &snapshot.trie), (new, &trial.state), &mut report);
    let rest = trial.check_state().and_then(|()| trial.go_on(blocks));
    rest.unwrap_or_else(|error| fail(&mut report, error));
    report.blocks = trial.blocks;
    Ok(report)
}

fn compare_versions(old: &RuntimeVersion, new: &RuntimeVersion, report: &mut Report) {
    let mut add = |level, text: String| report.add(level, Area::Runtime, &new.spec_name, text);
    if new.spec_name != old.spec_name {
        add(Level::Error, format!("the chain runs `{}`, and keeps that name", old.spec_name));
    }
    if new.spec_version <= old.spec_version {
        let (from, to) = (old.spec_version, new.spec_version);
        add(
            Level::Error,
            format!("the chain is at spec version {from}, and this is {to}: raise it"),
        );
    }
    let (from, to) = (old.transaction_version, new.transaction_version);
    if from != to {
        add(Level::Change, format!("transaction version {from} became {to}"));
    }
}
