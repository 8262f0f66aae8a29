//! Telling a submitter what becomes of a transaction.
//!
//! There is at most one watcher for each transaction that the tracker holds, and each buffers at
//! most [`BUFFER`] statuses.

use std::collections::HashMap;

use mortise_primitives::{BlockId, Hash};
use tokio::sync::mpsc;

const BUFFER: usize = 32;

/// A step in a transaction's life.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// It waits for a transaction that must come first.
    Future,
    /// It can go in the next block.
    Ready,
    /// It is in this block of the best chain.
    InBlock(BlockId),
    /// This block, which held it, left the best chain. It returns to the pool if it is still valid.
    Retracted(BlockId),
    /// This block, which holds it, is still not final 512 blocks later.
    FinalityTimeout(BlockId),
    /// It is in this block for good.
    Finalized(BlockId),
    /// The transaction with this hash took its place.
    Usurped(Hash),
    /// The pool had no room for it, or it was `Future` for too long.
    Dropped,
    /// It is no longer valid.
    Invalid,
}

impl Status {
    /// Whether no status follows this one.
    pub fn is_last(&self) -> bool {
        !matches!(self, Self::Future | Self::Ready | Self::InBlock(_) | Self::Retracted(_))
    }
}

/// The statuses of one transaction, in order.
#[derive(Debug)]
pub struct Watcher(pub(crate) mpsc::Receiver<Status>);

impl Watcher {
    /// The next status, or `None` after the last. A reader that falls 32 statuses behind is cut
    /// off, and gets `None` without having seen one that [`Status::is_last`].
    pub async fn next(&mut self) -> Option<Status> {
        self.0.recv().await
    }
}

#[derive(Default)]
pub(crate) struct Watchers(HashMap<Hash, mpsc::Sender<Status>>);

impl Watchers {
    pub(crate) fn add(&mut self, transaction: Hash) -> Watcher {
        let (sender, receiver) = mpsc::channel(BUFFER);
        self.0.insert(transaction, sender);
        Watcher(receiver)
    }

    /// Never waits, so no reader can hold up the pool.
    pub(crate) fn tell(&mut self, transaction: Hash, status: Status) {
        let Some(sender) = self.0.get(&transaction) else { return };
        if sender.try_send(status).is_err() || status.is_last() {
            self.0.remove(&transaction);
        }
    }
}
