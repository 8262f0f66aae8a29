//! Jobs on their way to the disk, in order, and the loop of the one thread that writes them.
//!
//! A job leaves the queue only after it is durable, so a reader that looks here first and in the
//! database second cannot miss it. Whoever adds a job waits while the queue is at either limit.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use parking_lot::{Condvar, Mutex};

use crate::cache::Cache;
use crate::database::Database;
use crate::jobs::Job;
use crate::{NewBlock, StoreError};

const MAX_JOBS: usize = 64;
/// The last job admitted may take the queue past this.
const MAX_BYTES: usize = 128 << 20;

#[derive(Default)]
pub(crate) struct Queue {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    /// Each with its size.
    jobs: VecDeque<(Arc<Job>, usize)>,
    /// How many jobs have become durable since the store was opened.
    written: u64,
    failure: Option<StoreError>,
    closing: bool,
}

impl State {
    fn check(&self) -> Result<(), StoreError> {
        self.failure.clone().map_or(Ok(()), Err)
    }

    fn is_full(&self) -> bool {
        self.jobs.len() >= MAX_JOBS || self.jobs.iter().map(|job| job.1).sum::<usize>() >= MAX_BYTES
    }
}

impl Queue {
    /// Fails if a write ever has.
    pub(crate) fn check(&self) -> Result<(), StoreError> {
        self.state.lock().check()
    }

    pub(crate) fn push(&self, job: Job) -> Result<(), StoreError> {
        let bytes = job.bytes();
        let mut state = self.state.lock();
        self.changed.wait_while(&mut state, |state| state.is_full() && state.failure.is_none());
        state.check()?;
        state.jobs.push_back((Arc::new(job), bytes));
        self.changed.notify_all();
        Ok(())
    }

    /// Waits until every job pushed so far is durable.
    pub(crate) fn sync(&self) -> Result<(), StoreError> {
        let mut state = self.state.lock();
        let goal = state.written + state.jobs.len() as u64;
        self.changed
            .wait_while(&mut state, |state| state.written < goal && state.failure.is_none());
        state.check()
    }

    /// The first answer of `read` about a block that is not durable yet.
    pub(crate) fn find<T>(&self, read: impl Fn(&NewBlock) -> Option<T>) -> Option<T> {
        self.state.lock().jobs.iter().find_map(|(job, _)| match &**job {
            Job::Insert(block) => read(block),
            Job::Finalize { .. } => None,
        })
    }

    /// Writes jobs until one fails, or the queue is closing and empty.
    pub(crate) fn write_all(&self, database: &Database, cache: &Cache) {
        loop {
            let mut state = self.state.lock();
            self.changed.wait_while(&mut state, |state| state.jobs.is_empty() && !state.closing);
            // All that has gathered shares one transaction, and so one wait for the disk.
            let jobs: Vec<_> = state.jobs.iter().map(|(job, _)| job.clone()).collect();
            drop(state);
            if jobs.is_empty() {
                return;
            }
            let write = || {
                database.write(|table, txn| {
                    jobs.iter().try_for_each(|job| job.write(table, txn, cache))
                })
            };
            // A writer that died quietly would leave the node waiting for ever.
            let cause = match catch_unwind(AssertUnwindSafe(write)) {
                Ok(outcome) => outcome.err().map(|fault| fault.to_string()),
                Err(_) => Some("the writer panicked".into()),
            };
            let mut state = self.state.lock();
            self.changed.notify_all();
            if let Some(cause) = cause {
                state.failure = Some(StoreError::WriteFailed(cause));
                return;
            }
            state.jobs.drain(..jobs.len());
            state.written += jobs.len() as u64;
        }
    }

    /// Lets [`Self::write_all`] end.
    pub(crate) fn close(&self) {
        self.state.lock().closing = true;
        self.changed.notify_all();
    }

    /// Drops what a failed writer left, since each block there refers back to this queue.
    pub(crate) fn discard(&self) {
        self.state.lock().jobs.clear();
    }
}
