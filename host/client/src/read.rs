//! Reads a block's state. A map is read `PAGE_KEYS` entries at a time, however large it is.

use std::collections::HashMap;
use std::sync::Arc;

use mortise_primitives::Hash;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::rpc::{Hex, to_hex};
use crate::{At, Client, Error, Event, Metadata};

const PAGE_KEYS: usize = 500;

/// One entry of a map.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Entry {
    /// Its keys. One that the map stores only as a hash is that hash, in hex.
    pub keys: Vec<Value>,
    /// Its value.
    pub value: Value,
}

/// A place in a map, as it stood at one block.
#[derive(Debug)]
pub struct Entries<'a> {
    client: &'a Client,
    metadata: Arc<Metadata>,
    block: Hash,
    module: String,
    item: String,
    prefix: Vec<u8>,
    last_key: Option<Vec<u8>>,
}

impl Client {
    /// A stored value, given all of its keys. If it is absent, this is the item's default, or
    /// `null` if the item has none.
    pub async fn storage(
        &self,
        module: &str,
        item: &str,
        keys: &[Value],
        at: At,
    ) -> Result<Value, Error> {
        let block = self.hash(at).await?;
        let (_, metadata) = self.runtime(block).await?;
        let stored = metadata.stored(module, item)?;
        let params = json!([to_hex(&stored.key(keys)?), block.to_string()]);
        let value: Option<Hex> = self.request("state_getStorage", params).await?;
        stored.decode_value(value.as_ref().map(|Hex(bytes)| &bytes[..]))
    }

    /// The entries of a map whose first keys are `keys`, in the order of their storage keys.
    pub async fn entries(
        &self,
        module: &str,
        item: &str,
        keys: &[Value],
        at: At,
    ) -> Result<Entries<'_>, Error> {
        let block = self.hash(at).await?;
        let (_, metadata) = self.runtime(block).await?;
        let prefix = metadata.stored(module, item)?.key_prefix(keys)?;
        let (module, item) = (module.to_owned(), item.to_owned());
        Ok(Entries { client: self, metadata, block, module, item, prefix, last_key: None })
    }

    /// Every event of a block.
    pub async fn events(&self, at: At) -> Result<Vec<Event>, Error> {
        let at = At::Hash(self.hash(at).await?);
        let records = self.storage("System", "Events", &[], at).await?;
        self.metadata(at).await?.events(&records)
    }
}

impl Entries<'_> {
    /// The next entries, or `None` after the last.
    pub async fn next_page(&mut self) -> Result<Option<Vec<Entry>>, Error> {
        let keys = self.next_keys().await?;
        let Some(last_key) = keys.last() else { return Ok(None) };
        let values = self.values(&keys).await?;
        let stored = self.metadata.stored(&self.module, &self.item)?;
        let entries = keys.iter().map(|key| {
            let missing = || Error::answer("state_queryStorageAt", "a listed key has no value");
            let value = stored.decode_value(Some(values.get(key).ok_or_else(missing)?))?;
            Ok(Entry { keys: stored.decode_keys(key)?, value })
        });
        let entries = entries.collect::<Result<_, Error>>()?;
        self.last_key = Some(last_key.clone());
        Ok(Some(entries))
    }

    async fn next_keys(&self) -> Result<Vec<Vec<u8>>, Error> {
        let after = self.last_key.as_deref().map(to_hex);
        let params = json!([to_hex(&self.prefix), PAGE_KEYS, after, self.block.to_string()]);
        let keys: Vec<Hex> = self.client.request("state_getKeysPaged", params).await?;
        let keys: Vec<_> = keys.into_iter().map(|Hex(key)| key).collect();
        // A node that repeated itself would keep the reader going for ever.
        let ascends = self.last_key.iter().chain(&keys).is_sorted_by(|a, b| a < b);
        if !ascends || !keys.iter().all(|key| key.starts_with(&self.prefix)) {
            return Err(Error::answer("state_getKeysPaged", "these are not the next keys"));
        }
        Ok(keys)
    }

    async fn values(&self, keys: &[Vec<u8>]) -> Result<HashMap<Vec<u8>, Vec<u8>>, Error> {
        #[derive(Deserialize)]
        struct ChangeSet {
            changes: Vec<(Hex, Option<Hex>)>,
        }
        let keys: Vec<_> = keys.iter().map(|key| to_hex(key)).collect();
        let params = json!([keys, self.block.to_string()]);
        let sets: Vec<ChangeSet> = self.client.request("state_queryStorageAt", params).await?;
        let changes = sets.into_iter().flat_map(|set| set.changes);
        Ok(changes.filter_map(|(key, value)| Some((key.0, value?.0))).collect())
    }
}
