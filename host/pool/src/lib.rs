//! The transaction pool: what waits for a block, in what order, and what became of it.
//!
//! `queue` orders transactions by the runtime's tags and priorities, and `tracker` keeps it in step
//! with the best chain. Neither does I/O or reads a clock. [`Pool`] drives them and does every
//! runtime call, outside their lock. [`Limits`] and the constants in `tracker` bound memory.

mod error;
mod ledger;
mod pool;
mod queue;
#[cfg(test)]
mod tests;
mod tracker;
mod watch;

pub use error::PoolError;
pub use pool::Pool;
pub use queue::{Limit, Limits};
pub use watch::{Status, Watcher};
