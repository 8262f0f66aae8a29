//! `mortise upgrade`: replaces a running chain's runtime, through Sudo or as an upgrade that
//! governance has authorized.
//!
//! The chain checks all of this again, but only after charging for a large transaction.

use crate::output;
use crate::remote::{self, Remote, Sender};
use anyhow::{Context, bail, ensure};
use mortise_chain::GenesisRuntime;
use mortise_client::{At, Client};
use mortise_crypto::{Keypair, ss58};
use mortise_executor::Executor;
use mortise_primitives::Hash;
use mortise_service::ChainSpec;
use serde_json::{Value, json};
use std::path::PathBuf;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The new runtime's blob.
    file: PathBuf,
    /// Send nothing: try the runtime on a copy of the chain's state, and list what changes.
    #[arg(long)]
    dry_run: bool,
    /// How many blocks the dry run builds after the migrations.
    #[arg(long, value_name = "N", default_value_t = 64, requires = "dry_run")]
    blocks: u32,
    #[command(flatten)]
    sender: Sender,
    #[command(flatten)]
    remote: Remote,
}

pub(crate) async fn run(
    Args { file, dry_run, blocks, sender, remote }: Args,
) -> anyhow::Result<()> {
    let code = ChainSpec::read_code(&file)?;
    remote.progress(format_args!("Checking {} ({} bytes)", file.display(), code.len()));
    let executor = Executor::from_environment(None)?;
    let new = GenesisRuntime::load(&executor, &code)
        .with_context(|| format!("{} is not a usable runtime", file.display()))?
        .version;
    if dry_run {
        return crate::dry_run::run(&executor, &code, blocks, &remote).await;
    }

    let client = sender.connect(&remote).await?;
    let terms = sender.terms(&remote, &client)?;
    let hash = Hash::of(&code);
    let authorized = system_value(&client, "AuthorizedUpgrade", At::Best).await?;
    let is_authorized = authorized["code_hash"] == hash.to_string();
    let key = match sender.signer.secret.read()? {
        Some(uri) => sender.signer.key(&uri)?,
        None if client.is_development() => sender.signer.key("//Alice")?,
        None if is_authorized => sender.signer.key(&sender.signer.secret.require()?)?,
        None => {
            let why = "this is no development chain, so give its sudo key";
            sender.signer.key(&sender.signer.secret.require().context(why)?)?
        }
    };
    let old = client.version(At::Best).await?;
    let (name, from, to) = (&old.spec_name, old.spec_version, new.spec_version);
    ensure!(new.spec_name == *name, "the chain runs `{name}`, but this is `{}`", new.spec_name);
    ensure!(to > from, "the chain is at spec version {from}, and this is {to}: raise its version");

    let metadata = client.metadata(At::Best).await?;
    let code = [json!(format!("0x{}", hex::encode(code)))];
    let call = if is_authorized {
        metadata.call("System", "apply_authorized_upgrade", &code)?
    } else {
        let unauthorized = || format!("nobody has called System.authorize_upgrade for {hash}");
        ensure_sudo(&client, &key).await.with_context(unauthorized)?;
        remote::sudo(&metadata, &metadata.call("System", "set_code", &code)?)?
    };
    let outcome = sender.send(&remote, &client, &key, &call, terms).await?;
    if let Some(failure) = outcome.failure() {
        bail!("the chain refused the runtime: {failure}");
    }

    // The block after the call is the first that the new runtime builds.
    let first = outcome.block.number.saturating_add(1);
    remote.progress(format_args!("Accepted; waiting for block #{first} to run it"));
    let block = client.wait_for_finality(first).await.context("accepted, but not seen to run")?;
    let live = client.version(At::Hash(block.hash)).await?;
    ensure!(
        live.spec_version == to,
        "the upgrade did not take effect: {block} runs spec version {}, not {to}. If the new \
         runtime failed its rehearsal or its first block, the log of that block's author says why",
        live.spec_version
    );
    let mut migrated = block;
    while !system_value(&client, "Migration", At::Hash(migrated.hash)).await?.is_null() {
        remote.progress(format_args!("Still migrating at {migrated}"));
        let next = client.wait_for_finality(migrated.number.saturating_add(4));
        migrated = next.await.context("live, but not seen to finish its migrations")?;
    }
    if remote.json {
        let block = json!({ "hash": block.hash.to_string(), "number": block.number });
        let transaction = outcome.transaction.to_string();
        output::json(
            &json!({ "old": old, "new": live, "transaction": transaction, "block": block }),
        )
    } else {
        output::line(format_args!("Upgraded {name} {from} -> {to}, live since {block}"))
    }
}

/// Null if it is absent, or if the runtime has no such item.
async fn system_value(client: &Client, item: &str, at: At) -> anyhow::Result<Value> {
    if client.metadata(at).await?.storage_key("System", item, &[]).is_err() {
        return Ok(Value::Null);
    }
    Ok(client.storage("System", item, &[], at).await?)
}

async fn ensure_sudo(client: &Client, key: &Keypair) -> anyhow::Result<()> {
    let holder = client.storage("Sudo", "Key", &[], At::Best).await?;
    let holder = holder.as_str().context("the chain has no sudo key")?;
    let (account, prefix) = ss58::decode(holder)?;
    let signer = ss58::encode(&key.account(), prefix);
    ensure!(account == key.account(), "the sudo key is {holder}, but the signer is {signer}");
    Ok(())
}
