//! Runs runtimes on wasmtime, so that every node gets the same answer or the same named failure.
//!
//! An [`Executor`] loads a blob into a [`Runtime`], and a runtime makes an [`Instance`] for each
//! block or query. The instance's [`Purpose`] bounds its time and memory. The executor itself keeps
//! a fixed number of compiled runtimes and of signatures known to hold.

mod background;
mod backlog;
mod budget;
mod deferred;
mod disk_cache;
mod engine;
mod error;
mod executor;
mod host;
mod inquiry;
mod instance;
mod limiter;
mod roots;
mod signatures;
mod stack;
mod tally;

pub use background::Compiling;
pub use budget::Purpose;
pub use error::{Error, Fault, MachineFault};
pub use executor::{Executor, Runtime};
pub use instance::Instance;
pub use mortise_blob::BlobError;
#[doc(hidden)]
pub use tally::{Counts, Tally};

/// The stack that a thread needs to make calls. On less, a deeply recursive runtime aborts the
/// process. It is address space: only the part that a runtime reaches becomes memory.
pub const THREAD_STACK_BYTES: usize = stack::NATIVE_BYTES + (8 << 20);
