//! Compiling a runtime on other threads, while an author leaves its transaction out of blocks.
//!
//! This decides only when a transaction is taken, never what it does. At most `MAX_JOBS` are known.

use crate::Executor;
use mortise_crypto::hashing::blake2_256;
use mortise_trie::Hash;
use parking_lot::Mutex;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

const MAX_JOBS: usize = 8;
/// For a transaction to reach every node.
const SPREADING: Duration = Duration::from_millis(500);

/// What an instance does when its runtime asks about a blob that has not been compiled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Compiling {
    /// It compiles the blob, however long that takes.
    InPlace,
    /// It fails the call with [`MachineFault::Compiling`](crate::MachineFault::Compiling) until
    /// other threads have compiled the blob.
    InBackground,
    /// As `InBackground`, and then for as long again, so that slower nodes are done too.
    OnAllNodes,
}

struct Job {
    blob_hash: Hash,
    /// Once it is done: when other nodes should be.
    others_done: Arc<OnceLock<Instant>>,
}

/// The oldest first.
#[derive(Default)]
pub(crate) struct Jobs(Mutex<Vec<Job>>);

impl Executor {
    /// Whether `blob` may be loaded now. If not, it is being compiled.
    pub(crate) fn is_prepared(&self, blob: &[u8], compiling: Compiling) -> bool {
        if compiling == Compiling::InPlace {
            return true;
        }
        let blob_hash = blake2_256(blob);
        let mut jobs = self.jobs().0.lock();
        if let Some(job) = jobs.iter().find(|job| job.blob_hash == blob_hash) {
            let waited =
                |at: &Instant| compiling == Compiling::InBackground || *at <= Instant::now();
            return job.others_done.get().is_some_and(waited);
        }
        if self.cached(&blob_hash).is_some() {
            return true;
        }
        if jobs.len() == MAX_JOBS {
            let done = jobs.iter().position(|job| job.others_done.get().is_some());
            let Some(done) = done else { return false };
            jobs.remove(done);
        }
        // In the common pool, the signatures of blocks would wait behind the compiler.
        let threads = rayon::ThreadPoolBuilder::new().thread_name(|_| "compiler".into());
        let Ok(threads) = threads.panic_handler(drop).build() else { return true };
        let others_done = Arc::new(OnceLock::new());
        jobs.push(Job { blob_hash, others_done: others_done.clone() });
        let (executor, blob) = (self.clone(), blob.to_vec());
        threads.spawn(move || {
            let start = Instant::now();
            // A failure is for the call that loads the blob next to report.
            if executor.load(&blob).is_ok() {
                let (hash, millis) = (hex::encode(blob_hash), start.elapsed().as_millis());
                tracing::info!("Compiled runtime 0x{hash} in the background, in {millis} ms");
            }
            others_done.get_or_init(|| Instant::now() + start.elapsed() + SPREADING);
        });
        false
    }
}
