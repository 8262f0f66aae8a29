//! The task of one `chainHead_v1_follow`: it feeds the chain's events to a [`Follower`], sends what
//! that says, and runs the operations. Whatever ends it sends `stop`, and nothing after.

use std::convert::Infallible;
use std::sync::Arc;

use jsonrpsee::{SubscriptionCloseResponse, types::Params};
use mortise_chain::{Chain, ChainEvent, Forks};
use mortise_primitives::{BlockId, Hash};
use parking_lot::Mutex;
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::sync::{Notify, broadcast, mpsc};
use tokio::task::JoinSet;

use super::blocks::{self, hexes};
use super::follower::{Change, Event, Follower};
use super::operation::{Operation, Pause};
use super::{Refusal, refuse};
use crate::limits::{FIRST_FINALIZED, OPERATIONS};
use crate::sink::{Pending, Sink, notify};
use crate::{connection::Running, error::Error, json::Hex, methods::Context, v1::serve};

/// A subscription, as its other methods reach it.
pub(crate) struct Follow {
    pub(super) with_runtime: bool,
    pub(super) follower: Mutex<Follower>,
    pub(super) operations: Running<Arc<Pause>>,
    /// Holds only operations that have a place in `operations`, or had one a moment ago.
    pub(super) queue: mpsc::UnboundedSender<Operation>,
    /// Told when a pinned block turns out to be gone.
    pub(super) lost: Notify,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Request {
    with_runtime: bool,
}

/// Where a subscription starts.
struct Start {
    initialized: Value,
    forks: Forks,
    events: broadcast::Receiver<ChainEvent>,
}

pub(super) async fn follow(
    params: Params<'static>,
    pending: Pending,
    context: Arc<Context>,
) -> SubscriptionCloseResponse {
    let start = async {
        let admitted = context.subscriptions.admit(params.len_bytes())?;
        let Request { with_runtime } = params.parse()?;
        let chain = context.node.chain.clone();
        let (follower, start) =
            context.subscriptions.run(move || begin(&chain, with_runtime)).await?;
        let (queue, queued) = mpsc::unbounded_channel();
        let follow = Arc::new(Follow {
            with_runtime,
            follower: Mutex::new(follower),
            operations: Running::new(OPERATIONS),
            queue,
            lost: Notify::new(),
        });
        let place = pending.connection.follows.start(pending.id(), follow.clone());
        Ok((
            place.ok_or_else(|| refuse(Refusal::TooManyFollows))?,
            (admitted, follow, start, queued),
        ))
    };
    let started = start.await;
    serve(pending, started, |sink, (admitted, follow, start, mut queued)| async move {
        let _admitted = admitted;
        let mut reporting = std::pin::pin!(report(&context, &follow, &sink, start));
        let mut operations = JoinSet::new();
        let cause = loop {
            tokio::select! {
                Err(cause) = &mut reporting => break cause,
                () = follow.lost.notified() => break Error::Stopped("a pinned block is gone".into()),
                Some(operation) = queued.recv() => {
                    operations.spawn(operation.run(context.clone(), sink.clone()));
                }
                Some(ended) = operations.join_next() => {
                    if let Err(cause) = ended.unwrap_or(Err(Error::Interrupted)) {
                        break cause;
                    }
                }
            }
        };
        operations.shutdown().await;
        tracing::debug!("Stopping a chainHead subscription: {cause}");
        json!({ "event": "stop" })
    })
    .await
}

fn begin(chain: &Chain, with_runtime: bool) -> Result<(Follower, Start), Error> {
    let (forks, events) = chain.follow();
    let (head, ancestors) = (forks.finalized.hash, recent_ancestors(chain, forks.finalized)?);
    let hashes = hexes(&[&ancestors[..], &[head]].concat());
    let mut initialized = json!({ "event": "initialized", "finalizedBlockHashes": hashes });
    let mut code = None;
    if with_runtime {
        code = blocks::code(chain, head)?;
        initialized["finalizedBlockRuntime"] = blocks::runtime(chain, head)?;
    }
    Ok((Follower::new(&ancestors, head, code), Start { initialized, forks, events }))
}

/// Ascending. Only the later half of those that have a state, which leaves time to read them.
fn recent_ancestors(chain: &Chain, head: BlockId) -> Result<Vec<Hash>, Error> {
    let mut kept = Vec::new();
    for number in (0..head.number).rev().take(2 * (FIRST_FINALIZED - 1)) {
        let Some(hash) = chain.hash_at(number)?.filter(|it| chain.state(it).is_ok()) else { break };
        kept.push(hash);
    }
    kept.truncate(kept.len() / 2);
    kept.reverse();
    Ok(kept)
}

async fn report(
    context: &Context,
    follow: &Arc<Follow>,
    sink: &Sink,
    start: Start,
) -> Result<Infallible, Error> {
    let Start { initialized, forks, mut events } = start;
    notify(sink, &initialized).await?;
    let imported = |hash, parent| Change::Imported { hash, parent, code: None };
    let known = forks.pending.into_iter().map(|(hash, parent)| imported(hash, parent));
    let mut known = known.chain([Change::Best(forks.best.hash)]);
    loop {
        let change = match known.next() {
            Some(change) => change,
            None => match events.recv().await {
                Ok(ChainEvent::Imported(header)) => imported(header.hash(), header.parent_hash),
                Ok(ChainEvent::Best { head, .. }) => Change::Best(head.hash),
                Ok(ChainEvent::Finalized { blocks }) => {
                    Change::Finalized(blocks.iter().map(|block| block.hash).collect())
                }
                Err(_) => Change::Missed,
            },
        };
        let (chain, follow) = (context.node.chain.clone(), follow.clone());
        let event = context.subscriptions.run(move || tell(&chain, &follow, change)).await?;
        notify(sink, &event).await?;
    }
}

/// Takes one step, with what it needs to know of runtimes.
fn tell(chain: &Chain, follow: &Follow, mut change: Change) -> Result<Value, Error> {
    if let (Change::Imported { hash, code, .. }, true) = (&mut change, follow.with_runtime) {
        *code = blocks::code(chain, *hash)?;
    }
    let event = follow.follower.lock().step(change);
    Ok(match event.map_err(|stop| Error::Stopped(stop.to_string()))? {
        Event::NewBlock { hash, parent, runtime_changed } => {
            let mut event = json!({ "event": "newBlock", "blockHash": Hex(hash), "parentBlockHash": Hex(parent) });
            if follow.with_runtime {
                let runtime = runtime_changed.then(|| blocks::runtime(chain, hash));
                event["newRuntime"] = runtime.transpose()?.into();
            }
            event
        }
        Event::BestBlockChanged(hash) => {
            json!({ "event": "bestBlockChanged", "bestBlockHash": Hex(hash) })
        }
        Event::Finalized { finalized, pruned } => json!({
            "event": "finalized",
            "finalizedBlockHashes": hexes(&finalized),
            "prunedBlockHashes": hexes(&pruned),
        }),
    })
}
