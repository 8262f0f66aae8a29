//! What the tasks that drive protocols take from their machine: the time, and a way to block.
//!
//! Both follow tokio's clock and scheduler when asked to, so that a simulation can run the real
//! tasks on one thread and on virtual time.

use std::time::SystemTime;
use tokio::{
    runtime::{Handle, RuntimeFlavor},
    task::JoinError,
    time::Instant,
};

/// The time of day.
#[derive(Clone, Copy, Debug)]
pub enum Clock {
    /// This machine's.
    System,
    /// One that runs with tokio's clock, and read `millis` at the instant `at`.
    Simulated {
        /// An instant in the past.
        at: Instant,
        /// The Unix milliseconds that it read then.
        millis: u64,
    },
}

impl Clock {
    /// Unix milliseconds.
    pub fn now_millis(self) -> u64 {
        let (base, elapsed) = match self {
            Self::System => (0, SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()),
            Self::Simulated { at, millis } => (millis, at.elapsed()),
        };
        base.saturating_add(elapsed.as_millis().try_into().unwrap_or(u64::MAX))
    }
}

/// Runs work that waits for the disk or computes for long, off the threads that drive tasks.
///
/// A runtime with one thread is a simulation or a test, where the work runs in place so that the
/// order of events depends on nothing else.
pub async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    if Handle::current().runtime_flavor() == RuntimeFlavor::CurrentThread {
        return work();
    }
    joined(tokio::task::spawn_blocking(work).await).await
}

/// The output of a task that nobody aborts. Its panic goes on here.
pub async fn joined<T>(ended: Result<T, JoinError>) -> T {
    match ended.map_err(JoinError::try_into_panic) {
        Ok(output) => output,
        Err(Ok(panic)) => std::panic::resume_unwind(panic),
        // The runtime is shutting down, and is about to drop this task too.
        Err(Err(_)) => std::future::pending().await,
    }
}
