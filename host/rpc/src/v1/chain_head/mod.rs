//! `chainHead_v1`: following every fork, and reading the blocks that a subscription has pinned.
//!
//! A pinned block is answered rightly or not at all: if it is gone, the subscription gets `stop`.

mod blocks;
mod follow;
mod follower;
mod operation;

use std::sync::Arc;

use jsonrpsee::types::ErrorObject;
use mortise_primitives::Hash;
use serde::Deserialize;
use serde_json::{Value, json, value::RawValue};

pub(crate) use follow::Follow;
use follower::UnpinError;
use operation::{Operation, Pause, Work};

use super::params::{Id, Prefixed};
use super::storage::Query;
use crate::limits::{FOLLOWS, LIST_ITEMS};
use crate::methods::{Answer, Call, Methods};
use crate::{error::Error, json::encoded};

pub(super) fn register(methods: &mut Methods) {
    let names = ["chainHead_v1_follow", "chainHead_v1_followEvent", "chainHead_v1_unfollow"];
    methods.stream(names, follow::follow, |connection, Id { id }| {
        connection.follows.stop(&id);
        Ok(())
    });
    methods.named("chainHead_v1_header", header);
    methods.named("chainHead_v1_unpin", unpin);
    methods.named("chainHead_v1_body", |it: OfBlock, call| async move {
        start(&call, &it.follow_subscription, it.hash.0, Work::Body, None)
    });
    methods.named("chainHead_v1_call", |it: OfRuntime, call| async move {
        let work = Work::Call { function: it.function, input: it.call_parameters.0 };
        start(&call, &it.follow_subscription, it.hash.0, work, None)
    });
    methods.named("chainHead_v1_storage", |mut it: OfStorage, call| async move {
        let discarded = it.items.len().saturating_sub(LIST_ITEMS);
        it.items.truncate(LIST_ITEMS);
        let work = Work::Storage { queries: it.items, child_trie: it.child_trie };
        start(&call, &it.follow_subscription, it.hash.0, work, Some(discarded))
    });
    methods.named("chainHead_v1_continue", |it: OfOperation, call| async move {
        let follow = call.connection.follows.get(&it.follow_subscription);
        match follow.and_then(|follow| follow.operations.get(&it.operation_id)) {
            Some(pause) if !pause.resume() => Err(refuse(Refusal::NotWaiting)),
            _ => Ok(Value::Null.into()),
        }
    });
    methods.named("chainHead_v1_stopOperation", |it: OfOperation, call| async move {
        if let Some(follow) = call.connection.follows.get(&it.follow_subscription) {
            follow.operations.stop(&it.operation_id);
        }
        Ok(Value::Null.into())
    });
}

#[derive(Debug, thiserror::Error)]
enum Refusal {
    #[error("A connection has at most {FOLLOWS} chainHead_v1_follow subscriptions")]
    TooManyFollows,
    #[error("Block {0} is not pinned")]
    NotPinned(Hash),
    #[error("A call needs a subscription whose withRuntime is true")]
    WithoutRuntime,
    #[error("The operation is not waiting for chainHead_v1_continue")]
    NotWaiting,
    #[error("Block {0} is named twice")]
    Repeated(Hash),
}

fn refuse(refusal: Refusal) -> Error {
    let code = match refusal {
        Refusal::TooManyFollows => -32800,
        Refusal::NotPinned(_) => -32801,
        Refusal::WithoutRuntime => -32802,
        Refusal::NotWaiting => -32803,
        Refusal::Repeated(_) => -32804,
    };
    ErrorObject::owned(code, refusal.to_string(), None::<()>).into()
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct OfBlock {
    follow_subscription: String,
    hash: Prefixed<Hash>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct OfRuntime {
    follow_subscription: String,
    hash: Prefixed<Hash>,
    function: String,
    call_parameters: Prefixed,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct OfStorage {
    follow_subscription: String,
    hash: Prefixed<Hash>,
    items: Vec<Query>,
    #[serde(default)]
    child_trie: Option<Prefixed>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct OfOperation {
    follow_subscription: String,
    operation_id: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct OfPins {
    follow_subscription: String,
    hash_or_hashes: Hashes,
}

#[derive(Deserialize)]
#[serde(try_from = "Box<RawValue>")]
enum Hashes {
    One(Prefixed<Hash>),
    Many(Vec<Prefixed<Hash>>),
}

/// An untagged enum would first copy its input, at many times the size.
impl TryFrom<Box<RawValue>> for Hashes {
    type Error = &'static str;

    fn try_from(text: Box<RawValue>) -> Result<Self, Self::Error> {
        let text = text.get();
        let one = serde_json::from_str(text).map(Self::One);
        let hashes = one.or_else(|_| serde_json::from_str(text).map(Self::Many));
        hashes.or(Err("expected a hash or a list of hashes"))
    }
}

/// The subscription, unless it is unknown or over. It must have pinned the block.
fn pinning(call: &Call, subscription: &str, hash: Hash) -> Result<Option<Arc<Follow>>, Error> {
    match call.connection.follows.get(subscription) {
        Some(follow) if !follow.follower.lock().is_pinned(&hash) => {
            Err(refuse(Refusal::NotPinned(hash)))
        }
        follow => Ok(follow),
    }
}

async fn header(it: OfBlock, call: Call) -> Result<Answer, Error> {
    let Some(follow) = pinning(&call, &it.follow_subscription, it.hash.0)? else {
        return Ok(Value::Null.into());
    };
    let (chain, _admitted) =
        (call.context.node.chain.clone(), call.context.calls.admit(call.bytes)?);
    match call.context.calls.run(move || blocks::header(&chain, it.hash.0)).await {
        Ok(header) => Ok(json!(encoded(&header)).into()),
        Err(Error::UnknownBlock(_)) => {
            follow.lost.notify_one();
            Ok(Value::Null.into())
        }
        Err(error) => Err(error),
    }
}

async fn unpin(it: OfPins, call: Call) -> Result<Answer, Error> {
    let hashes = match it.hash_or_hashes {
        Hashes::One(hash) => vec![hash.0],
        Hashes::Many(hashes) => hashes.into_iter().map(|hash| hash.0).collect(),
    };
    let follow = call.connection.follows.get(&it.follow_subscription);
    match follow.map(|follow| follow.follower.lock().unpin(&hashes)) {
        Some(Err(UnpinError::NotPinned(hash))) => Err(refuse(Refusal::NotPinned(hash))),
        Some(Err(UnpinError::Repeated(hash))) => Err(refuse(Refusal::Repeated(hash))),
        Some(Ok(())) | None => Ok(Value::Null.into()),
    }
}

/// Hands `work` to the subscription's task, if there is room for it.
fn start(
    call: &Call,
    subscription: &str,
    block: Hash,
    work: Work,
    discarded: Option<usize>,
) -> Result<Answer, Error> {
    let limit_reached = || Ok(json!({ "result": "limitReached" }).into());
    let Some(follow) = pinning(call, subscription, block)? else { return limit_reached() };
    if matches!(work, Work::Call { .. }) && !follow.with_runtime {
        return Err(refuse(Refusal::WithoutRuntime));
    }
    let (id, pause) = (call.context.next_id(), Arc::new(Pause::default()));
    let admitted = call.context.subscriptions.admit(call.bytes);
    let (Ok(admitted), Some(place)) =
        (admitted, follow.operations.start(id.clone(), pause.clone()))
    else {
        return limit_reached();
    };
    let mut started = json!({ "result": "started", "operationId": id });
    if let Some(discarded) = discarded {
        started["discardedItems"] = discarded.into();
    }
    let (answer, answered) = Answer::from(started).with_receipt();
    let operation = Operation { id, block, work, pause, place, answered, admitted };
    follow.queue.send(operation).map_or_else(|_| limit_reached(), |()| Ok(answer))
}
