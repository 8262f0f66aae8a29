//! The signatures that an instance required, checked in batches while its execution goes on.
//!
//! At most `MAX_WAITING` claims wait.

use crate::backlog::Backlog;
use crate::signatures::Verified;
use mortise_crypto::Claim;
use parking_lot::{Condvar, Mutex, MutexGuard};
use std::sync::Arc;
use std::time::{Duration, Instant};

const MAX_WAITING: usize = 32_768;

pub(crate) struct Deferred(Arc<Shared>);

struct Shared {
    verified: Arc<Verified>,
    progress: Mutex<Progress>,
    batch_ended: Condvar,
}

struct Progress {
    backlog: Backlog<Claim>,
    /// Helpers in the thread pool, started or not.
    spawned: usize,
    failed: bool,
}

impl Progress {
    fn has_all_helpers(&self) -> bool {
        self.spawned >= self.backlog.helpers()
    }
}

impl Deferred {
    /// It skips the claims that `verified` knows.
    pub(crate) fn new(verified: Arc<Verified>) -> Self {
        let backlog = Backlog::new(rayon::current_num_threads());
        let progress = Mutex::new(Progress { backlog, spawned: 0, failed: false });
        Self(Arc::new(Shared { verified, progress, batch_ended: Condvar::new() }))
    }

    pub(crate) fn has_all_helpers(&self) -> bool {
        self.0.progress.lock().has_all_helpers()
    }

    pub(crate) fn push(&mut self, claim: Claim) {
        let mut progress = self.0.progress.lock();
        progress.backlog.push(claim);
        let waiting = progress.backlog.waiting();
        if waiting >= MAX_WAITING {
            self.0.check_batch(&mut progress);
        } else if waiting.is_multiple_of(progress.backlog.least_batch()) {
            self.call_helper(&mut progress);
        }
    }

    /// Has the claims so far checked, without waiting for more. Guesses for how long that fills the
    /// other cores.
    pub(crate) fn close(&mut self) -> Duration {
        let mut progress = self.0.progress.lock();
        progress.backlog.closing = true;
        self.call_helper(&mut progress);
        if progress.has_all_helpers() {
            progress.backlog.lasts(Instant::now())
        } else {
            Duration::ZERO
        }
    }

    /// Whether every claim so far holds. Takes on the batches that no thread has, and waits only for those
    /// being checked, so it needs no free thread in the pool.
    pub(crate) fn settle(&mut self) -> bool {
        let mut progress = self.0.progress.lock();
        progress.backlog.closing = true;
        self.0.check_batches(&mut progress);
        self.0.batch_ended.wait_while(&mut progress, |progress| progress.backlog.is_running());
        !progress.failed
    }

    fn call_helper(&self, progress: &mut Progress) {
        if progress.backlog.has_batch() && !progress.has_all_helpers() {
            progress.spawned += 1;
            let shared = self.0.clone();
            rayon::spawn(move || {
                let mut progress = shared.progress.lock();
                shared.check_batches(&mut progress);
                progress.spawned -= 1;
            });
        }
    }
}

impl Drop for Deferred {
    /// Nobody wants the answer for a block that failed in another way.
    fn drop(&mut self) {
        self.0.progress.lock().backlog.forget_waiting();
    }
}

impl Shared {
    fn check_batches(&self, progress: &mut MutexGuard<'_, Progress>) {
        while progress.backlog.has_batch() {
            self.check_batch(progress);
        }
    }

    fn check_batch(&self, progress: &mut MutexGuard<'_, Progress>) {
        if progress.failed {
            return progress.backlog.forget_waiting();
        }
        let (claims, running) = progress.backlog.start_batch(Instant::now());
        let check = move || mortise_crypto::verify_batch(&self.verified.unknown(claims));
        let holds = MutexGuard::unlocked(progress, check);
        progress.failed |= !holds;
        progress.backlog.end_batch(running, Instant::now());
        self.batch_ended.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backlog::LARGEST_BATCH;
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
                    assert!(deferred.0.progress.lock().backlog.waiting() < MAX_WAITING);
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
        assert_eq!(deferred.close(), Duration::ZERO);
        deferred.push(claim(b"elm"));
        assert!(!deferred.settle());
        deferred.push(claim(b"oak"));
        assert!(!deferred.settle());
    }
}
