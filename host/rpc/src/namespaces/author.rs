//! `author_`: submitting transactions and following them.

use std::{sync::Arc, time::Duration};

use jsonrpsee::{core::SubscriptionResult, types::Params};
use mortise_pool::Status;
use mortise_primitives::Hash;
use serde::Deserialize;

use crate::json::{Hex, encoded};
use crate::limits::{LIST_ITEMS, READ_BYTES, at_most};
use crate::methods::{Args, Context, Methods, Names};
use crate::sink::{Pending, accept, notify};
use crate::{Node, error::Error};

/// The pause after `inBlock`. polkadot.js fetches the block's events before it reports that status,
/// and forgets it if the next one comes first, which leaves a program that waits for it hanging.
const IN_BLOCK_PAUSE: Duration = Duration::from_millis(100);

pub(super) fn register(methods: &mut Methods) {
    methods.submission("author_submitExtrinsic");
    methods.safe(&["author_pendingExtrinsics"], pending);
    methods.restricted(&["author_removeExtrinsic"], remove);
    let names = Names {
        subscribe: &["author_submitAndWatchExtrinsic"],
        notification: "author_extrinsicUpdate",
        unsubscribe: &["author_unwatchExtrinsic"],
    };
    methods.subscription(names, submit_and_watch);
}

fn pending(node: &Node, _: &mut Args) -> Result<Vec<Hex>, Error> {
    let mut bytes = 0;
    let ready = node.pool.ready(node.chain.best()).map(|extrinsic| {
        bytes += extrinsic.0.len();
        at_most("bytes", bytes, READ_BYTES).map(|()| encoded(&extrinsic))
    });
    ready.collect()
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
enum ExtrinsicOrHash {
    Extrinsic(Hex),
    Hash(Hex<Hash>),
}

fn remove(node: &Node, args: &mut Args) -> Result<Vec<Hex<Hash>>, Error> {
    let named: Vec<ExtrinsicOrHash> = args.next()?;
    at_most("extrinsics", named.len(), LIST_ITEMS)?;
    let hashes = named.into_iter().map(|named| match named {
        ExtrinsicOrHash::Extrinsic(Hex(bytes)) => Hash::of(&bytes),
        ExtrinsicOrHash::Hash(Hex(hash)) => hash,
    });
    Ok(node.pool.remove(&hashes.collect::<Vec<_>>()).into_iter().map(Hex).collect())
}

async fn submit_and_watch(
    params: Params<'static>,
    pending: Pending,
    context: Arc<Context>,
) -> SubscriptionResult {
    let accepted = context.submit(params, true).await;
    let watcher = accepted.map(|it| it.watcher.expect("one was asked for"));
    let Some((sink, mut watcher)) = accept(pending, watcher).await else { return Ok(()) };
    loop {
        let status = tokio::select! {
            () = sink.closed() => return Ok(()),
            status = watcher.next() => status,
        };
        let Some(status) = status else {
            return if watcher.was_cut_off() { Err(Error::TooSlow.into()) } else { Ok(()) };
        };
        notify(&sink, &status).await?;
        if status.is_last() {
            return Ok(());
        }
        if let Status::InBlock(_) = status {
            tokio::time::sleep(IN_BLOCK_PAUSE).await;
        }
    }
}
