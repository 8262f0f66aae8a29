//! Copies one block's whole state from a node, up to [`MAX_STATE_BYTES`], and checks it against the
//! block's state root.

use anyhow::{Context, ensure};
use codec::DecodeAll;
use mortise_client::{At, Client, Error};
use mortise_primitives::{BlockId, Digest, DigestItem, Slot};
use mortise_trie::{Overlay, Trie};
use serde::Deserialize;
use serde_json::json;
use std::collections::BTreeMap;

const MAX_STATE_BYTES: usize = 2 << 30;
/// What an entry takes in memory beside its bytes.
const ENTRY_BYTES: usize = 128;
const PAGE_KEYS: usize = 1000;
/// A node's refusal to read so much in one call.
const TOO_MUCH: i32 = 4002;

pub(super) type Entries = BTreeMap<Vec<u8>, Vec<u8>>;

pub(super) struct Snapshot {
    pub(super) block: BlockId,
    pub(super) slot: Slot,
    pub(super) entries: Entries,
    pub(super) trie: Trie,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Header {
    state_root: String,
    digest: Logs,
}

#[derive(Deserialize)]
struct Logs {
    logs: Vec<String>,
}

#[derive(Deserialize)]
struct ChangeSet {
    changes: Vec<(String, String)>,
}

impl Snapshot {
    /// The state of the newest finalized block. `progress` hears how many keys have come.
    pub(super) async fn fetch(client: &Client, progress: impl Fn(usize)) -> anyhow::Result<Self> {
        let block = client.block(At::Finalized).await?;
        let at = block.hash.to_string();
        let header: Header = client.request("chain_getHeader", json!([at])).await?;
        let item = |log: &String| {
            let item = DigestItem::decode_all(&mut &from_hex(log)?[..]);
            item.ok().context("a digest item does not decode")
        };
        let logs = header.digest.logs.iter().map(item).collect::<anyhow::Result<_>>()?;
        let entries = entries(client, &at, progress).await.context(
            "cannot copy the state. If it was pruned meanwhile, use a node with a higher \
             --state-pruning",
        )?;
        let trie = with_entries(Trie::in_memory(), &entries)?;
        let matches = trie.root()[..] == from_hex(&header.state_root)?;
        ensure!(matches, "the state that the node sent does not have the root of {block}");
        Ok(Self { block, slot: Digest { logs }.slot()?, entries, trie })
    }
}

pub(super) fn with_entries(trie: Trie, entries: &Entries) -> anyhow::Result<Trie> {
    let mut overlay = Overlay::new(trie);
    entries.iter().for_each(|(key, value)| overlay.set(key.clone(), value.clone()));
    Ok(overlay.into_update()?.into_trie())
}

async fn entries(client: &Client, at: &str, progress: impl Fn(usize)) -> anyhow::Result<Entries> {
    let (mut entries, mut bytes, mut last) = (Entries::new(), 0, None);
    loop {
        let keys: Vec<String> =
            client.request("state_getKeysPaged", json!(["0x", PAGE_KEYS, last, at])).await?;
        let Some(end) = keys.last() else { return Ok(entries) };
        let known = entries.len();
        for (key, value) in values(client, &keys, at).await? {
            let (key, value) = (from_hex(&key)?, from_hex(&value)?);
            bytes += ENTRY_BYTES + key.len() + value.len();
            entries.insert(key, value);
        }
        ensure!(bytes <= MAX_STATE_BYTES, "it is over {} GiB", MAX_STATE_BYTES >> 30);
        ensure!(entries.len() > known, "the node repeats its keys");
        progress(entries.len());
        last = Some(end.clone());
    }
}

/// Asks for fewer at once whenever the values are too large for one answer.
async fn values(
    client: &Client,
    keys: &[String],
    at: &str,
) -> Result<Vec<(String, String)>, Error> {
    let (mut values, mut waiting) = (Vec::new(), vec![keys]);
    while let Some(keys) = waiting.pop() {
        match client.request::<Vec<ChangeSet>>("state_queryStorageAt", json!([keys, at])).await {
            Ok(sets) => values.extend(sets.into_iter().flat_map(|set| set.changes)),
            Err(Error::Refused { code: TOO_MUCH, .. }) if keys.len() > 1 => {
                waiting.extend(keys.chunks(keys.len().div_ceil(2)));
            }
            Err(error) => return Err(error),
        }
    }
    Ok(values)
}

fn from_hex(text: &str) -> anyhow::Result<Vec<u8>> {
    let bytes = text.strip_prefix("0x").and_then(|digits| hex::decode(digits).ok());
    bytes.context("the node's answer is not hex")
}
