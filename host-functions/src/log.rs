//! The node's log, and the way out of a call that cannot go on.

use crate::backend::log as host;

/// How much a message matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Level {
    /// Something is broken.
    Error,
    /// An operator should look.
    Warn,
    /// Shown by default.
    Info,
    /// Shown on request.
    Debug,
}

/// Writes to the node's log.
pub fn write(level: Level, message: &str) {
    host::write(level, message)
}

/// Ends the call as failed, for this reason, and undoes its writes. Natively, panics.
pub fn abort(reason: &str) -> ! {
    host::abort(reason)
}
