//! The signatures that an instance required, checked in batches while its execution goes on.
//!
//! At most `MAX_WAITING` claims wait.

use crate::signatures::Verified;
use mortise_crypto::Claim;
use parking_lot::{Condvar, Mutex, MutexGuard};
use std::collections::VecDeque;
use std::sync::Arc;

/// A larger batch is cheaper for each claim, but a block ends by waiting for its last one.
const LARGEST_BATCH: usize = 2048;
/// All threads together start on this many claims,
const FIRST_BATCHES: usize = 1024;
/// unless that leaves each fewer than this.
const LEAST_BATCH: usize = 128;
const MAX_WAITING: usize = 32_768;

pub(crate) struct Deferred(Arc<Shared>);

#[derive(Default)]
struct Shared {
    verified: Arc<Verified>,
    progress: Mutex<Progress>,
    batch_ended: Condvar,
}

#[derive(Default)]
struct Progress {
    waiting: VecDeque<Claim>,
    /// Tasks in the thread pool, started or not.
    helpers: usize,
    /// Batches that are being checked.
    running: usize,
    /// Whether no more claims are expected.
    closing: bool,
    failed: bool,
}

impl Progress {
    /// One core is left to the execution.
    fn most_helpers() -> usize {
        rayon::current_num_threads().saturating_sub(1).max(1)
    }

    fn least_batch() -> usize {
        (FIRST_BATCHES / rayon::current_num_threads()).max(LEAST_BATCH)
    }

    fn has_batch(&self) -> bool {
        self.waiting.len() >= if self.closing { 1 } else { Self::least_batch() }
    }

    /// One thread's share of what waits, so that batches shrink towards the end and all threads
    /// finish together. The executing thread has a share once it is closing.
    fn take_batch(&mut self) -> Vec<Claim> {
        let share = self.waiting.len() / (Self::most_helpers() + usize::from(self.closing));
        let least = if self.closing { LEAST_BATCH } else { Self::least_batch() };
        let size = share.clamp(least, LARGEST_BATCH).min(self.waiting.len());
        self.waiting.drain(..size).collect()
    }
}

impl Deferred {
    /// It skips the claims that `verified` knows.
    pub(crate) fn new(verified: Arc<Verified>) -> Self {
        Self(Arc::new(Shared { verified, ..Shared::default() }))
    }

    pub(crate) fn has_all_helpers(&self) -> bool {
        self.0.progress.lock().helpers >= Progress::most_helpers()
    }

    pub(crate) fn push(&mut self, claim: Claim) {
        let mut progress = self.0.progress.lock();
        progress.closing = false;
        progress.waiting.push_back(claim);
        if progress.waiting.len() >= MAX_WAITING {
            self.0.check_batch(&mut progress);
        } else if progress.waiting.len().is_multiple_of(Progress::least_batch()) {
            self.call_helper(&mut progress);
        }
    }

    /// Has the claims so far checked, without waiting for more.
    pub(crate) fn close(&mut self) {
        let mut progress = self.0.progress.lock();
        progress.closing = true;
        self.call_helper(&mut progress);
    }

    /// Whether every claim so far holds. Takes on the batches that no thread has, and waits only for those
    /// being checked, so it needs no free thread in the pool.
    pub(crate) fn settle(&mut self) -> bool {
        let mut progress = self.0.progress.lock();
        progress.closing = true;
        self.0.check_batches(&mut progress);
        self.0.batch_ended.wait_while(&mut progress, |progress| progress.running > 0);
        !progress.failed
    }

    fn call_helper(&self, progress: &mut Progress) {
        if progress.has_batch() && progress.helpers < Progress::most_helpers() {
            progress.helpers += 1;
            let shared = self.0.clone();
            rayon::spawn(move || {
                let mut progress = shared.progress.lock();
                shared.check_batches(&mut progress);
                progress.helpers -= 1;
            });
        }
    }
}

impl Drop for Deferred {
    /// Nobody wants the answer for a block that failed in another way.
    fn drop(&mut self) {
        self.0.progress.lock().waiting.clear();
    }
}

impl Shared {
    fn check_batches(&self, progress: &mut MutexGuard<'_, Progress>) {
        while progress.has_batch() {
            self.check_batch(progress);
        }
    }

    fn check_batch(&self, progress: &mut MutexGuard<'_, Progress>) {
        let batch = progress.take_batch();
        if !progress.failed {
            progress.running += 1;
            let check = move || mortise_crypto::verify_batch(&self.verified.unknown(batch));
            let holds = MutexGuard::unlocked(progress, check);
            progress.failed |= !holds;
            progress.running -= 1;
            self.batch_ended.notify_all();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use mortise_crypto::{Keypair, Scheme};

    fn claim(signed: &[u8]) -> Claim {
        let pair = Keypair::from_seed(Scheme::Ed25519, &[1; 32]).unwrap();
        let (signature, signer) = (pair.sign(signed), pair.public());
        Claim { scheme: Scheme::Ed25519, signature, message: b"oak".to_vec(), signer }
    }

    #[test]
    fn without_a_free_thread_few_claims_wait_and_a_bad_one_is_found_wherever_it_is() {
        let (good, bad) = (claim(b"oak"), claim(b"elm"));
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        for bad_at in [0, LARGEST_BATCH - 1, LARGEST_BATCH, MAX_WAITING, usize::MAX] {
            pool.install(|| {
                let mut deferred = Deferred::new(Arc::default());
                for index in 0..=MAX_WAITING {
                    deferred.push(if index == bad_at { bad.clone() } else { good.clone() });
                    assert!(deferred.0.progress.lock().waiting.len() < MAX_WAITING);
                }
                assert_eq!(deferred.settle(), bad_at == usize::MAX, "{bad_at}");
            });
        }
    }

    #[test]
    fn claims_after_a_close_or_a_settlement_are_checked_too() {
        let mut deferred = Deferred::new(Arc::default());
        deferred.push(claim(b"oak"));
        deferred.close();
        assert!(deferred.settle());
        deferred.push(claim(b"elm"));
        assert!(!deferred.settle());
        deferred.push(claim(b"oak"));
        assert!(!deferred.settle());
    }
}
