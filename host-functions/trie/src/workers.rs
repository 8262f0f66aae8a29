//! The threads that hash tries, one for each core.
//!
//! They are not rayon's global ones, because an update recurses once for each level of the trie,
//! up to twice `MAX_KEY_BYTES`, and because a root should not queue behind signature checks.

use std::sync::LazyLock;

use rayon::{ThreadPool, ThreadPoolBuilder};

/// Address space, of which only the part in use is memory.
const STACK_BYTES: usize = 32 << 20;

pub(crate) static WORKERS: LazyLock<ThreadPool> = LazyLock::new(|| start(0));

/// Zero `threads` means one for each core.
pub(crate) fn start(threads: usize) -> ThreadPool {
    ThreadPoolBuilder::new()
        .num_threads(threads)
        .stack_size(STACK_BYTES)
        .thread_name(|index| format!("trie-{index}"))
        .build()
        .expect("the system can start a thread for each core")
}
