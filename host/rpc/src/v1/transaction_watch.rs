//! `transactionWatch_v1`: the pool's statuses as that group's events. Unlike an `author_` watcher,
//! it ends as soon as the transaction leaves the pool other than for a block.

use std::sync::Arc;

use jsonrpsee::{SubscriptionCloseResponse, types::Params};
use mortise_pool::{PoolError, Status, Watcher};
use serde_json::{Value, json};

use super::params::{Id, Transaction, invalid};
use super::serve;
use crate::methods::{Context, Methods};
use crate::sink::{Pending, Sink, notify};
use crate::{error::Error, json::Hex};

pub(super) fn register(methods: &mut Methods) {
    let names = [
        "transactionWatch_v1_submitAndWatch",
        "transactionWatch_v1_watchEvent",
        "transactionWatch_v1_unwatch",
    ];
    methods.stream(names, submit_and_watch, |connection, Id { id }| {
        connection.watches.stop(&id).ok_or_else(|| invalid("no subscription has this id"))
    });
}

async fn submit_and_watch(
    params: Params<'static>,
    pending: Pending,
    context: Arc<Context>,
) -> SubscriptionCloseResponse {
    let start = async {
        let Transaction { transaction } = params.parse()?;
        let place = pending.connection.watches.start(pending.id(), ()).ok_or(Error::Busy)?;
        let submitted = context.call(params, move |node, _| {
            Ok(node.pool.submit_and_watch(Hex(transaction.0).extrinsic()?)?)
        });
        Ok((place, submitted.await))
    };
    let started = start.await;
    serve(pending, started, |sink, submitted| async move {
        match submitted {
            Ok(watcher) => watch(&sink, watcher).await.unwrap_or_else(refused),
            Err(error) => refused(error),
        }
    })
    .await
}

/// Gives the last event.
async fn watch(sink: &Sink, mut watcher: Watcher) -> Result<Value, Error> {
    loop {
        let status = watcher.next().await.ok_or(Error::TooSlow)?;
        let Some(event) = event(&status, watcher.index()) else { continue };
        if status.is_last() || status.is_gone() {
            return Ok(event);
        }
        notify(sink, &event).await?;
    }
}

fn event(status: &Status, index: u32) -> Option<Value> {
    let place = |hash| json!({ "hash": Hex(hash), "index": index });
    Some(match status {
        Status::Future | Status::Ready => json!({ "event": "validated" }),
        Status::Broadcast(_) => return None,
        Status::InBlock(block) => {
            json!({ "event": "bestChainBlockIncluded", "block": place(block) })
        }
        Status::Retracted(_) => json!({ "event": "bestChainBlockIncluded", "block": null }),
        Status::Finalized(block) => json!({ "event": "finalized", "block": place(block) }),
        Status::FinalityTimeout(block) => {
            ending("dropped", format!("block {block} is still not final"))
        }
        Status::Usurped(by) => ending("invalid", format!("transaction {by} took its place")),
        Status::Dropped => ending("dropped", "the pool had no room for it, or it waited too long"),
        Status::Invalid => ending("invalid", "it is no longer valid"),
    })
}

/// `invalid` is kept for a verdict on the transaction, since a client may then send another.
fn refused(error: Error) -> Value {
    use PoolError::{Chain, Invalid, NoTags, PriorityTooLow, Runtime, TooLarge, UnknownBlock};
    let event = match &error {
        Error::BadExtrinsic | Error::Pool(Invalid(_) | NoTags | TooLarge { .. }) => "invalid",
        Error::Pool(PriorityTooLow { .. }) => "invalid",
        Error::Pool(Runtime(_) | UnknownBlock(_) | Chain(_)) | Error::Interrupted => "error",
        _ => "dropped",
    };
    ending(event, error)
}

fn ending(event: &str, error: impl ToString) -> Value {
    json!({ "event": event, "error": error.to_string() })
}

#[cfg(test)]
mod tests {
    use mortise_primitives::Hash;

    use super::*;

    #[test]
    fn a_retraction_clears_the_block_and_only_a_verdict_is_invalid() {
        let retracted = json!({ "event": "bestChainBlockIncluded", "block": null });
        assert_eq!(event(&Status::Retracted(Hash::default()), 1), Some(retracted));
        assert_eq!(event(&Status::Broadcast(Vec::new()), 0), None);
        for status in [Status::FinalityTimeout(Hash::default()), Status::Dropped] {
            assert_eq!(event(&status, 0).unwrap()["event"], "dropped");
        }
        for error in [PoolError::Full, PoolError::AlreadyImported(Hash::default())] {
            assert_eq!(refused(error.into())["event"], "dropped");
        }
        assert_eq!(refused(PoolError::Runtime("a trap".into()).into())["event"], "error");
    }
}
