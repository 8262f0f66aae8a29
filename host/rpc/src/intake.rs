//! Transactions on their way to the pool. Those that arrive while it is busy go in together, and so
//! share the cost of validating. The backlog of calls bounds how many wait.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use jsonrpsee::types::Params;
use mortise_pool::{Accepted, Pool, Submission};
use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, oneshot};

use crate::error::Error;
use crate::json::Hex;

/// A longer request gains little from a batch, and would hold up the others in it.
pub(crate) const MAX_REQUEST_BYTES: usize = 8 << 10;
const BATCH: usize = 256;
/// Another thread is worth starting once this many wait.
const CROWD: usize = 64;

pub(crate) struct Intake {
    pool: Arc<Pool>,
    most_threads: usize,
    line: Mutex<Line>,
}

#[derive(Default)]
struct Line {
    waiting: VecDeque<Request>,
    threads: usize,
}

struct Request {
    params: Params<'static>,
    is_watched: bool,
    answer: oneshot::Sender<Result<Accepted, Error>>,
    _admitted: OwnedSemaphorePermit,
}

impl Intake {
    pub(crate) fn new(pool: Arc<Pool>) -> Arc<Self> {
        let most_threads = std::thread::available_parallelism().map_or(1, usize::from);
        Arc::new(Self { pool, most_threads, line: Mutex::default() })
    }

    /// Submits the transaction that is the first of `params`.
    pub(crate) async fn submit(
        self: &Arc<Self>,
        params: Params<'static>,
        is_watched: bool,
        admitted: OwnedSemaphorePermit,
    ) -> Result<Accepted, Error> {
        let (answer, answered) = oneshot::channel();
        if self.join(Request { params, is_watched, answer, _admitted: admitted }) {
            let intake = self.clone();
            tokio::task::spawn_blocking(move || intake.drain());
        }
        answered.await.or(Err(Error::Interrupted))?
    }

    /// Answers whether the caller must start a thread.
    fn join(&self, request: Request) -> bool {
        let mut line = self.line.lock();
        line.waiting.push_back(request);
        let is_crowded = line.waiting.len() >= CROWD && line.threads < self.most_threads;
        let starts = line.threads == 0 || is_crowded;
        line.threads += usize::from(starts);
        starts
    }

    fn drain(&self) {
        loop {
            let mut line = self.line.lock();
            let count = line.waiting.len().min(BATCH);
            if count == 0 {
                line.threads -= 1;
                return;
            }
            let requests = Vec::from_iter(line.waiting.drain(..count));
            drop(line);
            // A panic fails these calls, and must not leave the later ones waiting for ever.
            let _ = catch_unwind(AssertUnwindSafe(|| self.answer(requests)));
        }
    }

    fn answer(&self, requests: Vec<Request>) {
        let (mut submissions, mut parsed) = (Vec::new(), Vec::new());
        for request in requests.into_iter().filter(|request| !request.answer.is_closed()) {
            let hex = request.params.sequence().next::<Hex>().map_err(Error::from);
            match hex.and_then(|hex| hex.extrinsic()) {
                Ok(transaction) => {
                    submissions.push(Submission { transaction, is_watched: request.is_watched });
                    parsed.push(request);
                }
                Err(error) => drop(request.answer.send(Err(error))),
            }
        }
        for (request, outcome) in parsed.into_iter().zip(self.pool.submit_all(submissions)) {
            // Its client may have hung up.
            let _ = request.answer.send(outcome.map_err(Error::from));
        }
    }
}
