//! Every bound on what clients can make the server hold or do.

use std::{sync::Arc, time::Duration};

use mortise_primitives::Block;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::error::Error;

/// WebSocket connections, plus HTTP requests in progress.
pub(crate) const CONNECTIONS: u32 = 256;
/// Open sockets, idle ones included.
pub(crate) const SOCKETS: usize = 512;
pub(crate) const SUBSCRIPTIONS_PER_CONNECTION: u32 = 1024;
pub(crate) const CALLS_PER_BATCH: u32 = 1024;
/// Messages that wait to be written to one connection.
pub(crate) const BUFFERED_MESSAGES: u32 = 64;
pub(crate) const REQUEST_BYTES: u32 = 15 << 20;
/// Room for the largest block in hex, with its punctuation.
pub(crate) const RESPONSE_BYTES: u32 = Block::MAX_BYTES as u32 * 5 / 2;
/// Keys and values that one call reads from the state.
pub(crate) const READ_BYTES: usize = Block::MAX_BYTES;
/// Keys or block numbers that one call names.
pub(crate) const LIST_ITEMS: usize = 10_000;
pub(crate) const KEYS_PER_PAGE: usize = 1000;
/// Keys that one call without pages visits.
pub(crate) const KEYS_VISITED: usize = 100_000;

/// Bytes of answers and notifications that wait to be written to one connection.
pub(crate) const UNREAD_PER_CONNECTION: usize = 64 << 20;
/// Likewise for all together. Beyond it, each connection still has [`UNREAD_ALLOWANCE`].
pub(crate) const UNREAD_IN_ALL: usize = 1 << 30;
pub(crate) const UNREAD_ALLOWANCE: usize = 1 << 20;

/// `chainHead_v1_follow` subscriptions on a connection.
pub(crate) const FOLLOWS: usize = 4;
/// Blocks, final or pruned, that one of those may keep pinned.
pub(crate) const SETTLED_PINS: usize = 1024;
/// Finalized blocks that one starts with.
pub(crate) const FIRST_FINALIZED: usize = 16;
/// Operations in progress in one.
pub(crate) const OPERATIONS: usize = 64;
/// A page of storage items ends with the one that reaches either of these.
pub(crate) const PAGE_ITEMS: usize = 256;
pub(crate) const PAGE_BYTES: usize = 256 << 10;
/// `transaction_v1_broadcast` operations on a connection.
pub(crate) const BROADCASTS: usize = 256;
/// `archive_v1_storage` subscriptions on a connection, and likewise `archive_v1_storageDiff`.
pub(crate) const ARCHIVE_READS: usize = 64;

/// How long a client may leave its messages unread.
pub(crate) const STALL: Duration = Duration::from_secs(15);
/// How long a client may send nothing, not even a pong.
pub(crate) const SILENCE: Duration = Duration::from_secs(180);
pub(crate) const PING_INTERVAL: Duration = Duration::from_secs(30);

/// The parameters of all calls in progress together, and likewise of all subscriptions, and of
/// all reads of the archive.
const BACKLOG_BYTES: usize = 256 << 20;
/// What the smallest call counts as, which makes the backlog at most 65,536 calls.
const LEAST_BYTES: usize = 4 << 10;

/// Admits work up to a backlog, and runs a little of it at a time on blocking threads.
pub(crate) struct Workers {
    backlog: Arc<Semaphore>,
    threads: Arc<Semaphore>,
}

impl Workers {
    pub(crate) fn new() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Self {
            backlog: Arc::new(Semaphore::new(BACKLOG_BYTES)),
            threads: Arc::new(Semaphore::new(cores.max(4))),
        }
    }

    /// A place in the backlog for a request of this size.
    pub(crate) fn admit(&self, bytes: usize) -> Result<OwnedSemaphorePermit, Error> {
        // A few large requests must not be able to keep out all the ordinary ones.
        let room = self.backlog.available_permits().saturating_sub(BACKLOG_BYTES / 2);
        if bytes > room.max(LEAST_BYTES) {
            return Err(Error::Busy);
        }
        let bytes = u32::try_from(bytes.max(LEAST_BYTES)).or(Err(Error::Busy))?;
        self.backlog.clone().try_acquire_many_owned(bytes).or(Err(Error::Busy))
    }

    pub(crate) async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let thread = self.threads.clone().acquire_owned().await.or(Err(Error::Interrupted))?;
        // The permit goes with the work, which a client that hangs up cannot cancel.
        let done = tokio::task::spawn_blocking(move || (work(), thread).0);
        done.await.or(Err(Error::Interrupted))?
    }
}

/// Refuses `count` of `what` if that is over `limit`.
pub(crate) fn at_most(what: &'static str, count: usize, limit: usize) -> Result<(), Error> {
    if count > limit { Err(Error::TooMany { what, limit }) } else { Ok(()) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn large_requests_fill_half_of_the_backlog_and_small_ones_the_rest_until_some_end() {
        let workers = Workers::new();
        let large = workers.admit(BACKLOG_BYTES / 2).unwrap();
        assert!(matches!(workers.admit(LEAST_BYTES + 1), Err(Error::Busy)));
        let small: Vec<_> = std::iter::from_fn(|| workers.admit(1).ok()).collect();
        assert_eq!(small.len(), BACKLOG_BYTES / 2 / LEAST_BYTES);
        drop(large);
        assert!(workers.admit(1).is_ok());
    }
}
