//! The transaction pool: what waits for a block, in what order, and what became of it.
//!
//! `queue` orders transactions by the runtime's tags and priorities, `tracker` keeps it in step with
//! the best chain, and `watch` holds each watcher's story to the rules. None of them does I/O or
//! reads a clock. [`Pool`] drives them, and calls the runtime and writes the journal outside their
//! lock. [`Limits`] and the constants in `tracker` bound memory.

mod admit;
mod error;
mod follow;
mod forks;
mod journal;
mod ledger;
mod limits;
mod locals;
mod pool;
mod queue;
mod state;
mod status;
#[cfg(test)]
mod tests;
mod tracker;
mod watch;

pub use admit::{Accepted, Submission};
pub use error::{JournalError, PoolError};
#[doc(hidden)]
pub use ledger::Ledger;
pub use limits::{Limit, Limits};
pub use pool::Pool;
pub use status::Status;
pub use watch::Watcher;
