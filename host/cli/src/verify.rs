//! `mortise verify`: reads a chain through a node that is not trusted.

use crate::blob::Blob;
use crate::hex_flag::hex_array;
use crate::output;
use crate::remote::{self, Remote};
use anyhow::{Context, ensure};
use codec::Encode;
use frame_metadata::RuntimeMetadataPrefixed;
use mortise_client::{At, Client, Metadata};
use mortise_executor::Executor;
use mortise_light::{KeyClient, LightClient};
use mortise_primitives::{Block, CODE_KEY, Hash, Header};
use serde_json::{Value, json};
use std::{
    fs::File,
    io::{Read, Write},
    path::{Path, PathBuf},
    time::SystemTime,
};

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
#[command(group = clap::ArgGroup::new("trust").args(["genesis", "checkpoint", "chain_key"]).required(true))]
pub(crate) struct Args {
    /// The module of a storage item to read, such as `system`.
    #[arg(requires = "item")]
    module: Option<String>,
    /// The item, such as `account`.
    item: Option<String>,
    /// All of its keys.
    keys: Vec<String>,
    /// The chain's genesis hash, from a source that you trust.
    #[arg(long, value_name = "HASH", value_parser = hex_array::<32>)]
    genesis: Option<[u8; 32]>,
    /// Start from this file of --save instead, which is trusted.
    #[arg(long, value_name = "FILE")]
    checkpoint: Option<PathBuf>,
    /// Trust this chain key instead, and verify the newest block with one threshold justification.
    #[arg(long, value_name = "KEY", value_parser = hex_array::<48>)]
    chain_key: Option<[u8; 48]>,
    /// Write a checkpoint at the block that was verified.
    #[arg(long, value_name = "FILE", conflicts_with = "chain_key")]
    save: Option<PathBuf>,
    #[command(flatten)]
    remote: Remote,
}

pub(crate) async fn run(args: Args) -> anyhow::Result<()> {
    let keys = remote::parse_values(&args.keys)?;
    let client = args.remote.connect().await?;
    let header = match args.chain_key {
        Some(key) => KeyClient::new(key, client.genesis(), client.signed_by_key().await?)?
            .finalized()
            .clone(),
        None => follow_sessions(&args, &client).await?,
    };
    let value = match args.module.zip(args.item) {
        Some((module, item)) => Some(read(&client, &header, &module, &item, &keys).await?),
        None => None,
    };

    let (block, time) = (header.id(), header.digest.slot()?.start_millis);
    if args.remote.json {
        let (number, hash) = (block.number, block.hash.to_string());
        return output::json(
            &json!({ "number": number, "hash": hash, "time": time, "value": value }),
        );
    }
    let age = SystemTime::UNIX_EPOCH.elapsed()?.as_secs().saturating_sub(time / 1000);
    output::line(format_args!(
        "Verified block #{} {}, made {age} s ago.",
        block.number, block.hash
    ))?;
    value.map_or(Ok(()), |value| output::line(format_args!("{value:#}")))
}

async fn follow_sessions(args: &Args, client: &Client) -> anyhow::Result<Header> {
    let mut light = match (&args.checkpoint, args.genesis) {
        (Some(path), _) => load(path).with_context(|| format!("cannot use {}", path.display()))?,
        (None, genesis) => LightClient::from_genesis(
            Hash(genesis.unwrap_or_default()),
            client.header(At::Number(0)).await?,
        )?,
    };
    ensure!(client.genesis() == light.genesis(), "the node is on another chain");
    client.catch_up(&mut light).await?;
    if let Some(path) = &args.save {
        mortise_files::fill_whole(path, |mut file| file.write_all(&light.checkpoint()))
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    Ok(light.finalized().clone())
}

/// The metadata comes from the verified code, since a node's own could misname or misread any value.
async fn read(
    client: &Client,
    header: &Header,
    module: &str,
    item: &str,
    keys: &[Value],
) -> anyhow::Result<Value> {
    let code = client.storage_under(header, CODE_KEY).await?.context("the state has no code")?;
    let described = Blob::load(&Executor::from_environment(None)?, &code)?.metadata;
    let metadata = Metadata::decode(&RuntimeMetadataPrefixed::from(described).encode())?;
    let stored = client.storage_under(header, &metadata.storage_key(module, item, keys)?).await?;
    Ok(metadata.storage_value(module, item, stored.as_deref())?)
}

fn load(path: &Path) -> anyhow::Result<LightClient> {
    let mut bytes = Vec::new();
    File::open(path)?.take(Block::MAX_BYTES as u64).read_to_end(&mut bytes)?;
    Ok(LightClient::from_checkpoint(&bytes)?)
}
