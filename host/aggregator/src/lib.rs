//! Turns enough signature shares of a payload into one proof.
//!
//! An entry gathers the shares of one payload under one key set. A share is forgotten when it
//! expires, or when its signer has [`MAX_SHARES_PER_SIGNER`] newer ones, and an entry goes with its
//! last share. So memory is bounded by the number of signers, and none can push out another's share.
//! Only a payload's hash is kept.
//!
//! ```
//! use mortise_aggregator::{Aggregator, KeySet, Outcome, Share};
//! use mortise_crypto::bls::{self, Secret};
//!
//! let secrets = [1, 2, 3].map(|seed| Secret::from_seed(&[seed; 32]));
//! let keys = KeySet::aggregate(secrets.iter().map(Secret::public).collect(), 2)?;
//! let share = |signer: usize| {
//!     Share { keys: keys.clone(), signer, signature: secrets[signer].sign(b"hello") }
//! };
//!
//! let mut aggregator = Aggregator::new();
//! assert_eq!(aggregator.add("hello", share(0))?, Outcome::NotEnoughShares);
//! let Outcome::Accumulated(payload, proof) = aggregator.add("hello", share(2))? else {
//!     unreachable!("two shares are enough")
//! };
//! assert!(bls::verify(&proof.signature(), payload.as_bytes(), &proof.public_key()));
//! assert_eq!(aggregator.add("hello", share(1))?, Outcome::AlreadyAccumulated);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod keys;

pub use keys::{KeySet, KeySetError, Proof, Share};

use mortise_crypto::hashing::blake2_256;
use std::{
    collections::{BTreeMap, VecDeque},
    marker::PhantomData,
    time::{Duration, Instant},
};

/// How long [`Aggregator::new`] keeps a share.
pub const DEFAULT_EXPIRATION: Duration = Duration::from_secs(120);
/// The most shares kept of one key, over all payloads and key sets.
pub const MAX_SHARES_PER_SIGNER: usize = 256;

/// What a share led to, when nothing was wrong.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome<P> {
    /// More signers are needed.
    NotEnoughShares,
    /// This share was the last one needed. It happens once for each entry.
    Accumulated(P, Proof),
    /// The proof was returned before.
    AlreadyAccumulated,
}

/// Why a share does not count.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum InvalidShare {
    /// The key set has no signer at this place.
    #[error("the key set has no signer {0}")]
    UnknownSigner(usize),
    /// The shares of these signers are not signatures of the payload.
    #[error("the signatures of signers {0:?} do not hold")]
    BadSignature(Vec<usize>),
}

/// Gathers shares of payloads of type `P`, whose bytes are what is signed.
#[derive(Debug)]
pub struct Aggregator<P> {
    expiration: Duration,
    entries: BTreeMap<EntryId, Entry>,
    /// Where each key's shares are, oldest first.
    receipts: BTreeMap<[u8; 48], VecDeque<Receipt>>,
    payload: PhantomData<fn(P) -> P>,
}

/// The hashes of a payload and of a key set.
type EntryId = ([u8; 32], [u8; 32]);

#[derive(Debug, Default)]
struct Entry {
    shares: BTreeMap<usize, Kept>,
    accumulated: bool,
}

#[derive(Debug)]
struct Kept {
    signature: [u8; 96],
    checked: bool,
}

#[derive(Debug)]
struct Receipt {
    at: Instant,
    entry: EntryId,
    signer: usize,
}

impl<P: AsRef<[u8]>> Default for Aggregator<P> {
    fn default() -> Self {
        Self::new()
    }
}

impl<P: AsRef<[u8]>> Aggregator<P> {
    /// One that keeps shares for [`DEFAULT_EXPIRATION`].
    pub fn new() -> Self {
        Self::with_expiration(DEFAULT_EXPIRATION)
    }

    /// One that keeps each share for `expiration` after it first came.
    pub fn with_expiration(expiration: Duration) -> Self {
        let (entries, receipts) = Default::default();
        Self { expiration, entries, receipts, payload: PhantomData }
    }

    /// Checks a share and counts it, once. An invalid share changes nothing.
    pub fn add(&mut self, payload: P, share: Share) -> Result<Outcome<P>, InvalidShare> {
        self.add_at(payload, share, Instant::now())
    }

    /// [`Self::add`], for a caller with a clock of its own.
    pub fn add_at(
        &mut self,
        payload: P,
        share: Share,
        now: Instant,
    ) -> Result<Outcome<P>, InvalidShare> {
        let key = share.keys.key(share.signer).ok_or(InvalidShare::UnknownSigner(share.signer))?;
        if !share.keys.signed(share.signer, &share.signature, payload.as_ref()) {
            return Err(InvalidShare::BadSignature(vec![share.signer]));
        }
        let id = self.keep(payload.as_ref(), &share, key, true, now);
        if self.is_ripe(id, &share.keys) {
            self.drop_bad_shares(id, &share.keys, payload.as_ref());
        }
        Ok(self.conclude(id, &share.keys, payload))
    }

    /// Counts a share without checking it, so that a proof costs one check and not one a signer.
    ///
    /// The caller must know that the share comes from its signer, since it takes that signer's place.
    /// Once there are enough, `verify` is asked whether their proof holds: it is [`Proof::verify`], or
    /// a check that the caller had to make anyway. Only if it says no is each share checked. The bad
    /// ones, which may be earlier ones, are then dropped and named, and the good ones still count.
    pub fn add_unchecked(
        &mut self,
        payload: P,
        share: Share,
        now: Instant,
        verify: impl FnOnce(&Proof) -> bool,
    ) -> Result<Outcome<P>, InvalidShare> {
        let key = share.keys.key(share.signer).ok_or(InvalidShare::UnknownSigner(share.signer))?;
        let id = self.keep(payload.as_ref(), &share, key, false, now);
        if self.is_ripe(id, &share.keys) {
            if let Some(proof) = self.combine(id, &share.keys).filter(verify) {
                return Ok(self.accumulate(id, payload, proof));
            }
            let bad = self.drop_bad_shares(id, &share.keys, payload.as_ref());
            if !bad.is_empty() {
                return Err(InvalidShare::BadSignature(bad));
            }
        }
        Ok(self.conclude(id, &share.keys, payload))
    }

    /// The number of entries, accumulated or not, as of the last share that was counted.
    pub fn entries(&self) -> usize {
        self.entries.len()
    }

    fn keep(
        &mut self,
        payload: &[u8],
        share: &Share,
        key: [u8; 48],
        checked: bool,
        now: Instant,
    ) -> EntryId {
        self.expire(now);
        let id = (blake2_256(payload), share.keys.id());
        let new = Kept { signature: share.signature, checked };
        let shares = &mut self.entries.entry(id).or_default().shares;
        if let Some(kept) = shares.get_mut(&share.signer) {
            if checked {
                *kept = new;
            }
            return id;
        }
        shares.insert(share.signer, new);
        let receipts = self.receipts.entry(key).or_default();
        receipts.push_back(Receipt { at: now, entry: id, signer: share.signer });
        if receipts.len() > MAX_SHARES_PER_SIGNER
            && let Some(oldest) = receipts.pop_front()
        {
            forget(&mut self.entries, oldest.entry, oldest.signer);
        }
        id
    }

    fn expire(&mut self, now: Instant) {
        let expired = |receipt: &mut Receipt| now.duration_since(receipt.at) >= self.expiration;
        self.receipts.retain(|_, receipts| {
            while let Some(old) = receipts.pop_front_if(expired) {
                forget(&mut self.entries, old.entry, old.signer);
            }
            !receipts.is_empty()
        });
    }

    fn is_ripe(&self, id: EntryId, keys: &KeySet) -> bool {
        let entry = self.entries.get(&id);
        entry.is_some_and(|entry| !entry.accumulated && entry.shares.len() >= keys.needed())
    }

    fn combine(&self, id: EntryId, keys: &KeySet) -> Option<Proof> {
        let shares = self.entries.get(&id)?.shares.iter();
        keys.combine(shares.map(|(&signer, kept)| (signer, kept.signature)))
    }

    fn drop_bad_shares(&mut self, id: EntryId, keys: &KeySet, payload: &[u8]) -> Vec<usize> {
        let mut bad = Vec::new();
        for (&signer, kept) in self.entries.get_mut(&id).into_iter().flat_map(|it| &mut it.shares) {
            kept.checked = kept.checked || keys.signed(signer, &kept.signature, payload);
            bad.extend((!kept.checked).then_some(signer));
        }
        for &signer in &bad {
            forget(&mut self.entries, id, signer);
            if let Some(receipts) = keys.key(signer).and_then(|key| self.receipts.get_mut(&key)) {
                receipts.retain(|receipt| receipt.entry != id);
            }
        }
        bad
    }

    /// The outcome for an entry whose shares, if there are enough, have all been checked.
    fn conclude(&mut self, id: EntryId, keys: &KeySet, payload: P) -> Outcome<P> {
        if self.entries.get(&id).is_some_and(|entry| entry.accumulated) {
            return Outcome::AlreadyAccumulated;
        }
        match self.is_ripe(id, keys).then(|| self.combine(id, keys)).flatten() {
            Some(proof) => self.accumulate(id, payload, proof),
            None => Outcome::NotEnoughShares,
        }
    }

    fn accumulate(&mut self, id: EntryId, payload: P, proof: Proof) -> Outcome<P> {
        self.entries.entry(id).and_modify(|entry| entry.accumulated = true);
        Outcome::Accumulated(payload, proof)
    }
}

fn forget(entries: &mut BTreeMap<EntryId, Entry>, id: EntryId, signer: usize) {
    let Some(entry) = entries.get_mut(&id) else { return };
    entry.shares.remove(&signer);
    if entry.shares.is_empty() {
        entries.remove(&id);
    }
}
