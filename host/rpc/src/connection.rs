//! What the server holds for one client. An id means nothing on any other connection.

use std::collections::HashMap;
use std::sync::{Arc, Weak};

use jsonrpsee::Extensions;
use parking_lot::Mutex;
use tokio::sync::oneshot;

use crate::limits::{ARCHIVE_READS, BROADCASTS, FOLLOWS, SUBSCRIPTIONS_PER_CONNECTION};
use crate::unread::Unread;
use crate::v1::Follow;

pub(crate) struct Connection {
    pub(crate) unread: Arc<Unread>,
    pub(crate) follows: Running<Arc<Follow>>,
    pub(crate) broadcasts: Running<()>,
    pub(crate) watches: Running<()>,
    pub(crate) storage_reads: Running<()>,
    pub(crate) storage_diffs: Running<()>,
}

impl Connection {
    pub(crate) fn new(unread: Arc<Unread>) -> Self {
        Self {
            unread,
            follows: Running::new(FOLLOWS),
            broadcasts: Running::new(BROADCASTS),
            watches: Running::new(SUBSCRIPTIONS_PER_CONNECTION as usize),
            storage_reads: Running::new(ARCHIVE_READS),
            storage_diffs: Running::new(ARCHIVE_READS),
        }
    }

    /// The connection that a request came on.
    pub(crate) fn of(extensions: &Extensions) -> Arc<Self> {
        extensions.get::<Arc<Self>>().expect("the server adds it to every request").clone()
    }
}

/// Dropping an entry's sender tells its task to end.
type Entries<T> = Mutex<HashMap<String, (T, oneshot::Sender<()>)>>;

/// Tasks of one kind, by the id with which a client can reach or stop them.
pub(crate) struct Running<T> {
    entries: Arc<Entries<T>>,
    limit: usize,
}

/// A task's place in [`Running`], which it gives up when this is dropped.
pub(crate) struct Place<T> {
    id: String,
    entries: Weak<Entries<T>>,
    stop: oneshot::Receiver<()>,
}

impl<T: Clone> Running<T> {
    pub(crate) fn new(limit: usize) -> Self {
        Self { entries: Arc::default(), limit }
    }

    /// A place for a new `id`, unless all are taken.
    pub(crate) fn start(&self, id: String, value: T) -> Option<Place<T>> {
        let mut entries = self.entries.lock();
        (entries.len() < self.limit).then(|| {
            let (running, stop) = oneshot::channel();
            entries.insert(id.clone(), (value, running));
            Place { id, entries: Arc::downgrade(&self.entries), stop }
        })
    }

    pub(crate) fn get(&self, id: &str) -> Option<T> {
        self.entries.lock().get(id).map(|(value, _)| value.clone())
    }

    pub(crate) fn stop(&self, id: &str) -> Option<T> {
        self.entries.lock().remove(id).map(|(value, _)| value)
    }
}

impl<T> Place<T> {
    /// Runs `work`, unless the task is stopped or its connection ends first.
    pub(crate) async fn run<R>(mut self, work: impl Future<Output = R>) -> Option<R> {
        tokio::select! {
            biased;
            _ = &mut self.stop => None,
            outcome = work => Some(outcome),
        }
    }
}

impl<T> Drop for Place<T> {
    fn drop(&mut self) {
        if let Some(entries) = self.entries.upgrade() {
            entries.lock().remove(&self.id);
        }
    }
}
