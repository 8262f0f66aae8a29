//! Other runtimes.

use crate::backend::code as host;
use alloc::vec::Vec;

/// What `Core_version` of the runtime in `blob` answers, or `None` if the blob is unsound, fails to
/// answer, or imports a function from after `revision` of the host interface.
///
/// A node that lacks `revision` stops as outdated, so name one that the chain's nodes have.
pub fn version(blob: &[u8], revision: u32) -> Option<Vec<u8>> {
    host::version(blob, revision)
}
