//! All that the pool's lock covers, and how a change in the tracker reaches watchers and the journal.

use mortise_api::ValidTransaction;
use mortise_primitives::{BlockId, Hash};
use tokio::sync::broadcast;

use crate::tracker::{Candidate, Tracker, View};
use crate::watch::Watchers;
use crate::{Limits, PoolError, Status, Watcher, locals::Locals};

const NEWLY_READY_BACKLOG: usize = 1 << 14;

/// Who gave the pool a transaction.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Origin {
    Peer,
    Client,
    WatchingClient,
}

pub(crate) struct State {
    pub(crate) tracker: Tracker,
    pub(crate) watchers: Watchers,
    pub(crate) locals: Locals,
    pub(crate) newly_ready: broadcast::Sender<Hash>,
}

impl State {
    pub(crate) fn new(finalized: BlockId, limits: Limits) -> Self {
        Self {
            tracker: Tracker::new(finalized, limits),
            watchers: Watchers::new(),
            locals: Locals::default(),
            newly_ready: broadcast::Sender::new(NEWLY_READY_BACKLOG),
        }
    }

    /// Takes a transaction that is valid at `view`.
    pub(crate) fn submit(
        &mut self,
        view: View,
        candidate: &Candidate,
        valid: ValidTransaction,
        origin: Origin,
    ) -> Result<Option<Watcher>, PoolError> {
        if self.tracker.knows(&candidate.hash) {
            return self.submit_again(candidate, origin).map(Some);
        }
        self.tracker.submit(view, candidate.clone(), valid)?;
        self.spread_statuses();
        if origin != Origin::Peer {
            self.locals.keep(candidate, origin == Origin::Client);
        }
        Ok((origin == Origin::WatchingClient).then(|| self.watch(candidate.hash)))
    }

    /// Answers for a transaction that the tracker knows. A client may watch one that came from a peer
    /// or from the journal, or whose watcher has left: it has no other way to learn its fate.
    pub(crate) fn submit_again(
        &mut self,
        candidate: &Candidate,
        origin: Origin,
    ) -> Result<Watcher, PoolError> {
        let hash = candidate.hash;
        self.watchers.forget_the_absent();
        let is_repeat = self.watchers.is_watched(&hash) || self.locals.is_unwatched(&hash);
        if origin != Origin::WatchingClient || is_repeat {
            return Err(PoolError::AlreadyImported(hash));
        }
        self.locals.keep(candidate, false);
        Ok(self.watch(hash))
    }

    /// Passes on what the tracker has done. Doing so under one lock keeps statuses in order.
    pub(crate) fn spread_statuses(&mut self) {
        for (hash, status) in std::mem::take(&mut self.tracker.queue.statuses) {
            if status == Status::Ready {
                // A pool without gossip has no listener.
                let _ = self.newly_ready.send(hash);
            } else if status.is_gone() || status.is_last() {
                self.locals.forget(hash);
            }
            let index = || self.tracker.place(&hash).map_or(0, |(_, index)| index);
            self.watchers.tell(self.tracker.age(), hash, status, index);
        }
    }

    /// Ends the watches that are overdue.
    pub(crate) fn expire_watchers(&mut self) {
        self.spread_statuses();
        self.watchers.forget_the_absent();
        self.watchers.expire(self.tracker.age());
    }

    fn watch(&mut self, hash: Hash) -> Watcher {
        let queue = &self.tracker.queue;
        let is_future = queue.get(&hash).is_some() && !queue.is_ready(&hash);
        let watcher =
            self.watchers.add(hash, if is_future { Status::Future } else { Status::Ready });
        if let Some((block, index)) = self.tracker.place(&hash) {
            self.watchers.tell(self.tracker.age(), hash, Status::InBlock(block), || index);
        }
        watcher
    }
}
