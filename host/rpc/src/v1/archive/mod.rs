//! `archive_v1`: any block, and any state that is kept. One that is not gives an error.

mod diff;

use std::sync::Arc;

use jsonrpsee::{SubscriptionCloseResponse, types::Params};
use mortise_chain::ChainError;
use mortise_primitives::{BlockNumber, Hash};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::params::{Id, Prefixed, invalid};
use super::serve;
use super::storage::{Query, Reader};
use crate::json::{Hex, encoded};
use crate::limits::{ARCHIVE_READS, LIST_ITEMS, at_most};
use crate::methods::{Context, Methods};
use crate::sink::{Pending, Sink, notify};
use crate::{Node, error::Error};

const TOO_MANY: Error = Error::TooMany { what: "reads on one connection", limit: ARCHIVE_READS };

pub(super) fn register(methods: &mut Methods) {
    methods.safe(&["archive_v1_genesisHash"], |node, _| Ok(Hex(node.chain.genesis_hash())));
    methods.safe(&["archive_v1_finalizedHeight"], |node, _| Ok(node.chain.finalized().number));
    add(methods, "archive_v1_hashByHeight", hashes_at);
    add(methods, "archive_v1_header", |node, Block { hash }| {
        Ok(json!(node.chain.header(&hash.0)?.as_ref().map(encoded)))
    });
    add(methods, "archive_v1_body", body);
    add(methods, "archive_v1_call", call);

    let names = ["archive_v1_storage", "archive_v1_storageEvent", "archive_v1_stopStorage"];
    methods.stream(names, storage, |connection, Id { id }| {
        connection.storage_reads.stop(&id);
        Ok(())
    });
    let names =
        ["archive_v1_storageDiff", "archive_v1_storageDiffEvent", "archive_v1_stopStorageDiff"];
    methods.stream(names, diff::storage_diff, |connection, Id { id }| {
        connection.storage_diffs.stop(&id);
        Ok(())
    });
}

/// Adds a method that runs on the archive's own workers.
fn add<P: serde::de::DeserializeOwned + Send + 'static>(
    methods: &mut Methods,
    name: &'static str,
    answer: fn(&Node, P) -> Result<Value, Error>,
) {
    methods.named(name, move |params: P, call| async move {
        let _admitted = call.context.archive.admit(call.bytes)?;
        let node = call.context.node.clone();
        Ok(call.context.archive.run(move || answer(&node, params)).await?.into())
    });
}

#[derive(Deserialize)]
struct Height {
    height: u64,
}

fn hashes_at(node: &Node, Height { height }: Height) -> Result<Value, Error> {
    let Ok(number) = BlockNumber::try_from(height) else { return Ok(json!([])) };
    // Read before finality is, so that no block falls between the two.
    let pending = node.chain.pending();
    if number <= node.chain.finalized().number {
        return Ok(json!([Hex(node.chain.hash_at(number)?.ok_or(Error::NotKept(number))?)]));
    }
    let rivals = pending.iter().filter(|block| block.number == number);
    Ok(rivals.map(|block| json!(Hex(block.hash))).collect())
}

#[derive(Deserialize)]
struct Block {
    hash: Prefixed<Hash>,
}

fn body(node: &Node, Block { hash }: Block) -> Result<Value, Error> {
    match node.chain.block(&hash.0)? {
        Some(block) => Ok(block.extrinsics.iter().map(|it| json!(encoded(it))).collect()),
        None => {
            node.chain.header(&hash.0)?.map_or(Ok(Value::Null), |it| Err(Error::NotKept(it.number)))
        }
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Call {
    hash: Prefixed<Hash>,
    function: String,
    call_parameters: Prefixed,
}

fn call(node: &Node, call: Call) -> Result<Value, Error> {
    match node.chain.call_raw(&call.hash.0, &call.function, &call.call_parameters.0) {
        Ok(value) => Ok(json!({ "success": true, "value": Hex(value) })),
        Err(error @ ChainError::Runtime { .. }) => {
            Ok(json!({ "success": false, "error": error.to_string() }))
        }
        Err(_) if node.chain.header(&call.hash.0)?.is_none() => Ok(Value::Null),
        Err(error) => Err(error.into()),
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Storage {
    hash: Prefixed<Hash>,
    items: Vec<Query>,
    #[serde(default)]
    child_trie: Option<Prefixed>,
}

async fn storage(
    params: Params<'static>,
    pending: Pending,
    context: Arc<Context>,
) -> SubscriptionCloseResponse {
    let start = || {
        let admitted = context.archive.admit(params.len_bytes())?;
        let asked: Storage = params.parse()?;
        at_most("items", asked.items.len(), LIST_ITEMS)?;
        if !asked.items.iter().all(Query::is_valid) {
            return Err(invalid("paginationStartKey is only for the descendants of a key"));
        }
        let place = pending.connection.storage_reads.start(pending.id(), ()).ok_or(TOO_MANY)?;
        Ok((place, (admitted, asked)))
    };
    let started = start();
    serve(pending, started, |sink, (admitted, Storage { hash, items, child_trie })| async move {
        let _admitted = admitted;
        let open =
            move |node: &Node| Ok(Reader::new(node.chain.state(&hash.0)?, items, child_trie));
        let next = |reader: &mut Reader| {
            Ok((!reader.is_done()).then(|| reader.next_page()).transpose()?)
        };
        send_pages(&context, &sink, "storage", open, next).await
    })
    .await
}

#[derive(Serialize)]
struct Event<T> {
    event: &'static str,
    #[serde(flatten)]
    item: T,
}

/// Sends each item of each page as an `event`, and gives the event that ends them.
async fn send_pages<S: Send + 'static, T: Serialize + Send + Sync + 'static>(
    context: &Context,
    sink: &Sink,
    event: &'static str,
    open: impl FnOnce(&Node) -> Result<S, Error> + Send + 'static,
    next: fn(&mut S) -> Result<Option<Vec<T>>, Error>,
) -> Value {
    let send = async {
        let node = context.node.clone();
        let mut source = context.archive.run(move || open(&node)).await?;
        loop {
            let page;
            (page, source) = context.archive.run(move || Ok((next(&mut source)?, source))).await?;
            let Some(page) = page else { return Ok::<_, Error>(()) };
            for item in page {
                notify(sink, &Event { event, item }).await?;
            }
        }
    };
    match send.await {
        Ok(()) => json!({ "event": format!("{event}Done") }),
        Err(error) => json!({ "event": format!("{event}Error"), "error": error.to_string() }),
    }
}
