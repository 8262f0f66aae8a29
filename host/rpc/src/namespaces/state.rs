//! `state_`: storage and runtime calls at any block whose state is kept. A pruned or unknown state
//! is an error. One call holds at most [`READ_BYTES`] of keys and values.

use std::iter;

use codec::DecodeAll;
use mortise_api::RuntimeVersion;
use mortise_chain::ChainError;
use mortise_primitives::{BlockId, Hash};
use mortise_trie::{MAX_KEY_BYTES, ReadError, Trie};
use serde::Serialize;
use serde_json::{Value, json};

use crate::feed::Blocks;
use crate::json::Hex;
use crate::limits::{KEYS_PER_PAGE, KEYS_VISITED, LIST_ITEMS, READ_BYTES, at_most};
use crate::methods::{Args, Methods, Names};
use crate::{Node, error::Error, recent};

const RUNTIME_VERSION: Names = Names {
    subscribe: &["state_subscribeRuntimeVersion", "chain_subscribeRuntimeVersion"],
    notification: "state_runtimeVersion",
    unsubscribe: &["state_unsubscribeRuntimeVersion", "chain_unsubscribeRuntimeVersion"],
};
const STORAGE: Names = Names {
    subscribe: &["state_subscribeStorage"],
    notification: "state_storage",
    unsubscribe: &["state_unsubscribeStorage"],
};

pub(super) fn register(methods: &mut Methods) {
    methods.safe(&["state_call", "state_callAt"], |node, args| {
        let (method, Hex(input)): (String, Hex) = (args.next()?, args.next()?);
        Ok(Hex(node.call_at(args, &method, &input)?))
    });
    methods.safe(&["state_getMetadata"], metadata);
    methods.safe(&["state_getRuntimeVersion", "chain_getRuntimeVersion"], |node, args| {
        Ok(version_json(&node.chain.runtime_version_in(&node.state_at(args)?)?))
    });
    methods.safe(&["state_getStorage", "state_getStorageAt"], |node, args| {
        let key = key(args.next()?)?;
        Ok(node.state_at(args)?.get(&key)?.map(Hex))
    });
    methods.safe(&["state_getStorageHash", "state_getStorageHashAt"], |node, args| {
        let key = key(args.next()?)?;
        Ok(node.state_at(args)?.value_hash(&key)?.map(Hex))
    });
    methods.safe(&["state_getStorageSize", "state_getStorageSizeAt"], size);
    methods.safe(&["state_getKeysPaged", "state_getKeysPagedAt"], page_of_keys);
    methods.safe(&["state_getKeys"], |node, args| {
        let prefix = key(args.next()?)?;
        Ok(all_keys(&node.state_at(args)?, &prefix)?.into_iter().map(Hex).collect::<Vec<_>>())
    });
    methods.safe(&["state_getReadProof"], read_proof);
    methods.safe(&["state_queryStorageAt"], |node, args| {
        Ok([Watched::new(keys(args)?).changes(node, node.at(args)?, &mut Tally(0))?])
    });
    methods.restricted(&["state_getPairs"], pairs);
    methods.restricted(&["state_queryStorage"], history);

    methods.per_block(RUNTIME_VERSION, Blocks::Best, |_| {
        let mut last = None;
        Ok(move |node: &Node, block: BlockId| {
            let version = node.chain.runtime_version(&block.hash)?;
            let changed = last.replace(version.clone()).as_ref() != Some(&version);
            Ok(changed.then(|| version_json(&version)))
        })
    });
    methods.per_block(STORAGE, Blocks::Best, |args| {
        let mut watched = Watched::new(keys(args)?);
        Ok(move |node: &Node, block: BlockId| {
            let set = watched.changes(node, block.hash, &mut Tally(0))?;
            Ok((!set.changes.is_empty()).then_some(set))
        })
    });
}

fn key(Hex(key): Hex) -> Result<Vec<u8>, Error> {
    at_most("bytes in a key", key.len(), MAX_KEY_BYTES).map(|()| key)
}

fn keys(args: &mut Args) -> Result<Vec<Vec<u8>>, Error> {
    let keys: Vec<Hex> = args.next()?;
    at_most("keys", keys.len(), LIST_ITEMS)?;
    keys.into_iter().map(key).collect()
}

/// The bytes that one call has read.
struct Tally(usize);

impl Tally {
    fn count(&mut self, bytes: usize) -> Result<(), Error> {
        self.0 += bytes;
        at_most("bytes", self.0, READ_BYTES)
    }

    fn read(&mut self, state: &Trie, key: &[u8]) -> Result<Option<Hex>, Error> {
        let value = state.get(key)?;
        self.count(key.len() + value.as_ref().map_or(0, |value| value.len()))?;
        Ok(value.map(|value| Hex(value.to_vec())))
    }
}

fn metadata(node: &Node, args: &mut Args) -> Result<Hex, Error> {
    const METHOD: &str = "Metadata_metadata";
    let answer = node.call_at(args, METHOD, &[])?;
    Ok(Hex(Vec::decode_all(&mut &answer[..]).or(Err(ChainError::BadAnswer(METHOD)))?))
}

fn version_json(version: &RuntimeVersion) -> Value {
    json!({
        "specName": version.spec_name,
        "implName": version.impl_name,
        "authoringVersion": version.authoring_version,
        "specVersion": version.spec_version,
        "implVersion": version.impl_version,
        "apis": version.apis.iter().map(|(id, version)| (Hex(id), version)).collect::<Vec<_>>(),
        "transactionVersion": version.transaction_version,
        "systemVersion": version.system_version,
        "stateVersion": version.system_version,
    })
}

/// The first key that starts with `prefix` and sorts above `after`.
pub(crate) fn next_key_under(
    state: &Trie,
    prefix: &[u8],
    after: Option<&[u8]>,
) -> Result<Option<Vec<u8>>, ReadError> {
    let next = match after.filter(|after| *after >= prefix) {
        Some(after) => state.next_key(after)?,
        None if state.value_hash(prefix)?.is_some() => Some(prefix.to_vec()),
        None => state.next_key(prefix)?,
    };
    Ok(next.filter(|key| key.starts_with(prefix)))
}

/// The first `count` keys that start with `prefix` and sort above `after`.
fn keys_under(
    state: &Trie,
    prefix: &[u8],
    after: Option<&[u8]>,
    count: usize,
) -> Result<Vec<Vec<u8>>, Error> {
    let mut next = next_key_under(state, prefix, after)?;
    let (mut keys, mut tally) = (Vec::new(), Tally(0));
    while let Some(key) = next.filter(|_| keys.len() < count) {
        tally.count(key.len())?;
        next = next_key_under(state, prefix, Some(&key))?;
        keys.push(key);
    }
    Ok(keys)
}

fn all_keys(state: &Trie, prefix: &[u8]) -> Result<Vec<Vec<u8>>, Error> {
    let keys = keys_under(state, prefix, None, KEYS_VISITED + 1)?;
    at_most("keys for a call without pages", keys.len(), KEYS_VISITED).map(|()| keys)
}

fn page_of_keys(node: &Node, args: &mut Args) -> Result<Vec<Hex>, Error> {
    let prefix = args.optional_next()?.map(key).transpose()?.unwrap_or_default();
    let count = args.next()?;
    at_most("keys for a page", count, KEYS_PER_PAGE)?;
    let after = args.optional_next()?.map(key).transpose()?;
    let keys = keys_under(&node.state_at(args)?, &prefix, after.as_deref(), count)?;
    Ok(keys.into_iter().map(Hex).collect())
}

fn pairs(node: &Node, args: &mut Args) -> Result<Vec<(Hex, Option<Hex>)>, Error> {
    let prefix = key(args.next()?)?;
    let (state, mut tally) = (node.state_at(args)?, Tally(0));
    let pair = |key: Vec<u8>| tally.read(&state, &key).map(|value| (Hex(key), value));
    all_keys(&state, &prefix)?.into_iter().map(pair).collect()
}

/// The size of a value; or, where the key has none, of all the values under it.
fn size(node: &Node, args: &mut Args) -> Result<Option<usize>, Error> {
    let key = key(args.next()?)?;
    let state = node.state_at(args)?;
    if let Some(value) = state.get(&key)? {
        return Ok(Some(value.len()));
    }
    let mut total = None;
    for key in all_keys(&state, &key)? {
        *total.get_or_insert(0) += state.get(&key)?.map_or(0, |value| value.len());
    }
    Ok(total)
}

fn read_proof(node: &Node, args: &mut Args) -> Result<Value, Error> {
    let (keys, at) = (keys(args)?, node.at(args)?);
    let (state, mut tally) = (recent::state(&node.chain, at)?, Tally(0));
    // A proof holds the values, so they are measured before it is made.
    keys.iter().try_for_each(|key| tally.read(&state, key).map(drop))?;
    let proof: Vec<Hex> = state.prove(&keys)?.into_iter().map(Hex).collect();
    Ok(json!({ "at": Hex(at), "proof": proof }))
}

#[derive(Clone, Serialize)]
struct ChangeSet {
    block: Hex<Hash>,
    changes: Vec<(Hex, Option<Hex>)>,
}

/// Keys, with the hash of the value that each had when it was last reported.
struct Watched {
    keys: Vec<Vec<u8>>,
    reported: Option<Vec<Option<[u8; 32]>>>,
}

impl Watched {
    fn new(keys: Vec<Vec<u8>>) -> Self {
        Self { keys, reported: None }
    }

    /// The values that differ from those last reported: all of them, the first time.
    fn changes(&mut self, node: &Node, at: Hash, tally: &mut Tally) -> Result<ChangeSet, Error> {
        let state = recent::state(&node.chain, at)?;
        let (mut hashes, mut changes) = (Vec::new(), Vec::new());
        for (index, key) in self.keys.iter().enumerate() {
            let hash = state.value_hash(key)?;
            if self.reported.as_ref().is_none_or(|reported| reported[index] != hash) {
                changes.push((Hex(key.clone()), tally.read(&state, key)?));
            }
            hashes.push(hash);
        }
        self.reported = Some(hashes);
        Ok(ChangeSet { block: Hex(at), changes })
    }
}

/// The values at one block, then each change up to a descendant of it.
fn history(node: &Node, args: &mut Args) -> Result<Vec<ChangeSet>, Error> {
    let (keys, Hex(from)): (_, Hex<Hash>) = (keys(args)?, args.next()?);
    let to = node.at(args)?;
    let header = |hash| node.chain.header(&hash)?.ok_or(Error::UnknownBlock(hash));
    let span = header(to)?.number.checked_sub(header(from)?.number);
    let span = span.ok_or(Error::Range("the first block is above the last"))? as usize;
    at_most("keys times blocks", keys.len().max(1).saturating_mul(span + 1), KEYS_VISITED)?;

    let (mut block, mut later) = (to, Vec::new());
    for _ in 0..span {
        later.push(block);
        block = header(block)?.parent_hash;
    }
    if block != from {
        return Err(Error::Range("the two blocks are on different forks"));
    }
    let (mut watched, mut tally, mut sets) = (Watched::new(keys), Tally(0), Vec::new());
    for block in iter::once(from).chain(later.into_iter().rev()) {
        let set = watched.changes(node, block, &mut tally)?;
        sets.extend((!set.changes.is_empty()).then_some(set));
    }
    Ok(sets)
}
