//! Signature checks: a memory of those that held, and batches checked while execution goes on.
//!
//! The memory holds at most `2 * GENERATION` hashes, and an instance at most `MAX_WAITING` batches.

use mortise_crypto::{Claim, hashing::blake2_256};
use mortise_trie::Hash;
use parking_lot::{Condvar, Mutex};
use std::collections::{HashSet, VecDeque};
use std::mem;
use std::sync::Arc;

const GENERATION: usize = 1 << 17;
/// Enough for nearly all the gain of batching, and few enough to share a block among cores.
const BATCH: usize = 128;
const MAX_WAITING: usize = 256;

/// Claims known to hold: always the latest `GENERATION`, which is what the pool checked last.
#[derive(Default)]
pub(crate) struct Verified {
    /// The newer generation, then the older.
    generations: Mutex<[HashSet<Hash>; 2]>,
}

impl Verified {
    /// Whether the claim holds, from memory if possible.
    pub(crate) fn check(&self, claim: &Claim, scratch: &mut Vec<u8>) -> bool {
        let key = key(claim, scratch);
        if self.has(&key) {
            return true;
        }
        let Claim { scheme, signature, message, signer } = claim;
        let holds = mortise_crypto::verify(*scheme, signature, message, signer);
        if holds {
            self.insert(key);
        }
        holds
    }

    pub(crate) fn knows(&self, claim: &Claim, scratch: &mut Vec<u8>) -> bool {
        self.has(&key(claim, scratch))
    }

    fn has(&self, key: &Hash) -> bool {
        self.generations.lock().iter().any(|generation| generation.contains(key))
    }

    fn insert(&self, key: Hash) {
        let [newer, older] = &mut *self.generations.lock();
        if newer.len() == GENERATION {
            mem::swap(newer, older);
            newer.clear();
        }
        newer.insert(key);
    }
}

/// The lengths keep bytes from moving between the parts.
fn key(claim: &Claim, scratch: &mut Vec<u8>) -> Hash {
    scratch.clear();
    scratch.push(claim.scheme as u8);
    for part in [&claim.signature, &claim.signer, &claim.message] {
        scratch.extend_from_slice(&(part.len() as u64).to_le_bytes());
        scratch.extend_from_slice(part);
    }
    blake2_256(scratch)
}

/// The claims that one instance required and did not wait for.
#[derive(Default)]
pub(crate) struct Deferred {
    filling: Vec<Claim>,
    shared: Arc<Shared>,
}

#[derive(Default)]
struct Shared {
    progress: Mutex<Progress>,
    batch_ended: Condvar,
}

#[derive(Default)]
struct Progress {
    waiting: VecDeque<Vec<Claim>>,
    running: usize,
    failed: bool,
}

impl Deferred {
    pub(crate) fn push(&mut self, claim: Claim) {
        self.filling.push(claim);
        if self.filling.len() < BATCH {
            return;
        }
        let batch = mem::replace(&mut self.filling, Vec::with_capacity(BATCH));
        if self.shared.enqueue(batch) > MAX_WAITING {
            self.shared.check_next();
        } else {
            let shared = self.shared.clone();
            rayon::spawn(move || _ = shared.check_next());
        }
    }

    /// Whether every claim so far holds. Takes on the batches that no thread has, and waits only for those
    /// being checked, so it needs no free thread in the pool.
    pub(crate) fn settle(&mut self) -> bool {
        if !self.filling.is_empty() {
            self.shared.enqueue(mem::take(&mut self.filling));
        }
        while self.shared.check_next() {}
        let mut progress = self.shared.progress.lock();
        self.shared.batch_ended.wait_while(&mut progress, |progress| progress.running > 0);
        !progress.failed
    }
}

impl Drop for Deferred {
    /// Nobody wants the answer for a block that failed in another way.
    fn drop(&mut self) {
        self.shared.progress.lock().waiting.clear();
    }
}

impl Shared {
    /// Returns how many batches are waiting.
    fn enqueue(&self, batch: Vec<Claim>) -> usize {
        let mut progress = self.progress.lock();
        progress.waiting.push_back(batch);
        progress.waiting.len()
    }

    /// Returns whether a batch was waiting.
    fn check_next(&self) -> bool {
        let mut progress = self.progress.lock();
        let Some(batch) = progress.waiting.pop_front() else { return false };
        if !progress.failed {
            progress.running += 1;
            drop(progress);
            let holds = mortise_crypto::verify_batch(&batch);
            let mut progress = self.progress.lock();
            progress.failed |= !holds;
            progress.running -= 1;
            self.batch_ended.notify_all();
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use mortise_crypto::{Keypair, Scheme};

    #[test]
    fn only_the_very_claim_that_held_is_remembered() {
        let pair = Keypair::from_seed(Scheme::Ed25519, &[1; 32]).unwrap();
        let (signature, signer) = (pair.sign(b"oak"), pair.public());
        let good = Claim { scheme: Scheme::Ed25519, signature, message: b"oak".to_vec(), signer };
        let (verified, scratch) = (Verified::default(), &mut Vec::new());
        assert!(!verified.knows(&good, scratch));
        assert!(verified.check(&good, scratch) && verified.knows(&good, scratch));

        let mut shifted = good.clone();
        shifted.signer.push(shifted.message.remove(0));
        for bad in [shifted, Claim { scheme: Scheme::Sr25519, ..good }] {
            assert!(!verified.check(&bad, scratch) && !verified.knows(&bad, scratch));
        }
    }

    #[test]
    fn the_latest_claims_are_remembered_and_the_oldest_forgotten() {
        let verified = Verified::default();
        let key = |index: usize| blake2_256(&index.to_le_bytes());
        (0..=2 * GENERATION).for_each(|index| verified.insert(key(index)));
        assert!(!verified.has(&key(GENERATION - 1)));
        assert!(verified.has(&key(GENERATION)) && verified.has(&key(2 * GENERATION)));
    }
}
