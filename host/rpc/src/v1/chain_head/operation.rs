//! One body, call or storage operation. It holds one answer, or one page of it, at a time.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use jsonrpsee::MethodResponseFuture;
use mortise_primitives::Hash;
use serde_json::{Value, json};
use tokio::sync::{Notify, OwnedSemaphorePermit};

use super::blocks;
use crate::json::{Hex, encoded};
use crate::sink::{Sink, notify};
use crate::v1::params::Prefixed;
use crate::v1::storage::{Query, Reader};
use crate::{connection::Place, error::Error, methods::Context};

pub(super) enum Work {
    Body,
    Call { function: String, input: Vec<u8> },
    Storage { queries: Vec<Query>, child_trie: Option<Prefixed> },
}

pub(super) struct Operation {
    pub(super) id: String,
    pub(super) block: Hash,
    pub(super) work: Work,
    pub(super) pause: Arc<Pause>,
    pub(super) place: Place<Arc<Pause>>,
    /// Ready once the client has been sent the id, before which no event may name it.
    pub(super) answered: MethodResponseFuture,
    pub(super) admitted: OwnedSemaphorePermit,
}

/// Where an operation waits for `chainHead_v1_continue`.
#[derive(Default)]
pub(super) struct Pause {
    waiting: AtomicBool,
    resumed: Notify,
}

impl Pause {
    /// Whether it was waiting.
    pub(super) fn resume(&self) -> bool {
        let waiting = self.waiting.swap(false, SeqCst);
        if waiting {
            self.resumed.notify_one();
        }
        waiting
    }
}

impl Operation {
    /// An error means that the subscription must stop.
    pub(super) async fn run(self, context: Arc<Context>, sink: Arc<Sink>) -> Result<(), Error> {
        let Self { id, block, work, pause, place, answered, admitted: _admitted } = self;
        // Inside a batch there is no telling when the id is sent, and this fails at once.
        let _ = answered.await;
        let task = Task { id, block, context, sink };
        let last = match place.run(task.work(work, &pause)).await {
            None => return Ok(()),
            Some(Ok(last)) => task.send(last).await,
            Some(Err(error)) => Err(error),
        };
        match last {
            // The client may ask again once it has read what waits for it.
            Err(Error::TooSlow) => task.send(json!({ "event": "operationInaccessible" })).await,
            other => other,
        }
    }
}

struct Task {
    id: String,
    block: Hash,
    context: Arc<Context>,
    sink: Arc<Sink>,
}

impl Task {
    async fn send(&self, mut event: Value) -> Result<(), Error> {
        event["operationId"] = self.id.as_str().into();
        notify(&self.sink, &event).await
    }

    /// Gives the last event.
    async fn work(&self, work: Work, pause: &Pause) -> Result<Value, Error> {
        let (chain, hash, workers) =
            (self.context.node.chain.clone(), self.block, &self.context.calls);
        match work {
            Work::Body => {
                let read = move || {
                    let body: Vec<_> =
                        blocks::block(&chain, hash)?.extrinsics.iter().map(encoded).collect();
                    Ok(json!({ "event": "operationBodyDone", "value": body }))
                };
                workers.run(read).await
            }
            Work::Call { function, input } => {
                let call =
                    move || match chain.call_in(blocks::state(&chain, hash)?, &function, &input) {
                        Ok(output) => {
                            Ok(json!({ "event": "operationCallDone", "output": Hex(output) }))
                        }
                        Err(error) if blocks::is_lasting(&error) => {
                            Ok(json!({ "event": "operationError", "error": error.to_string() }))
                        }
                        Err(error) => Err(error.into()),
                    };
                workers.run(call).await
            }
            Work::Storage { queries, child_trie } => {
                let state = workers.run(move || blocks::state(&chain, hash)).await?;
                self.read(Reader::new(state, queries, child_trie), pause).await?;
                Ok(json!({ "event": "operationStorageDone" }))
            }
        }
    }

    async fn read(&self, mut reader: Reader, pause: &Pause) -> Result<(), Error> {
        while !reader.is_done() {
            let items;
            (items, reader) =
                self.context.calls.run(move || Ok((reader.next_page()?, reader))).await?;
            if !items.is_empty() {
                self.send(json!({ "event": "operationStorageItems", "items": items })).await?;
            }
            if reader.is_amid_descendants() {
                pause.waiting.store(true, SeqCst);
                self.send(json!({ "event": "operationWaitingForContinue" })).await?;
                pause.resumed.notified().await;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_operation_that_waits_can_be_resumed_and_only_once() {
        let pause = Pause::default();
        assert!(!pause.resume());
        pause.waiting.store(true, SeqCst);
        assert_eq!([pause.resume(), pause.resume()], [true, false]);
    }
}
