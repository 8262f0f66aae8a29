//! The harness of the black-box tests: the real binary as a process, and a plain client for it.
//!
//! Anything unexpected panics, with what the node logged.

mod clients;
mod command;
mod network;
mod node;
mod proxy;
mod rpc;
mod validators;
mod wallet;
mod witness;

pub use clients::{client, run_client_tests, run_client_tests_with};
pub use command::{Outcome, binary, mortise, repository};
pub use mortise_mutation::fuzz;
pub use network::{NAMES, Network, session_of, uri};
pub use node::Node;
pub use proxy::Proxy;
pub use rpc::{Rpc, from_hex, to_hex};
pub use validators::{VALIDATORS, Validators};
pub use wallet::{UNIT, Wallet, account};
pub use witness::{Heads, Observe, Witness, slot_of};

use std::time::{Duration, Instant};

/// A runtime with a counter.
pub const COUNTER_V1: &str = concat!(env!("OUT_DIR"), "/mortise-counter-v1.blob");
/// Its next version, which migrates the counter and adds a call.
pub const COUNTER_V2: &str = concat!(env!("OUT_DIR"), "/mortise-counter-v2.blob");
/// A next version that fails in a way that the counter picks, if it has been raised.
pub const COUNTER_BROKEN: &str = concat!(env!("OUT_DIR"), "/mortise-counter-broken.blob");

/// Far longer than anything takes, even on a busy machine: it only ends a test that would hang.
const PATIENCE: Duration = Duration::from_secs(120);
const POLL: Duration = Duration::from_millis(40);

/// Asks `probe` until it answers.
#[track_caller]
pub fn wait_for<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(answer) = probe() {
            return answer;
        }
        assert!(start.elapsed() < PATIENCE, "gave up waiting for {what}");
        std::thread::sleep(POLL);
    }
}

/// A folder that is deleted when dropped.
pub struct Scratch(tempfile::TempDir);

impl Default for Scratch {
    fn default() -> Self {
        Self(tempfile::TempDir::with_prefix("mortise-test-").expect("a temporary folder"))
    }
}

impl Scratch {
    /// One in this folder.
    pub fn inside(folder: &str) -> Self {
        Self(tempfile::TempDir::with_prefix_in("mortise-test-", folder).expect("a writable folder"))
    }

    /// The path of `name` in it.
    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).display().to_string()
    }

    /// Writes a file in it, and gives its path.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> String {
        let path = self.path(name);
        std::fs::write(&path, contents).expect("a writable folder");
        path
    }
}
