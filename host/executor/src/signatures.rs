//! A memory of the signatures that held, of at most `2 * GENERATION` hashes.

use mortise_crypto::{Claim, blake2_each, hashing::blake2_256};
use mortise_trie::Hash;
use parking_lot::Mutex;
use std::collections::HashSet;
use std::mem;

const GENERATION: usize = 1 << 17;
/// One query may be told of so many claims, of this many bytes each, before they are checked.
const MAX_PRESUMED: (usize, usize) = (2, 1024);

/// The claims that a query was told hold, each with its key. By default it may be told of none.
#[derive(Default)]
pub(crate) struct Presumed {
    claims: Vec<(Hash, Claim)>,
    most: usize,
}

impl Presumed {
    pub(crate) fn allowed() -> Self {
        Self { claims: Vec::new(), most: MAX_PRESUMED.0 }
    }
}

/// Claims known to hold: always the latest `GENERATION`, which is what the pool checked last.
#[derive(Default)]
pub(crate) struct Verified {
    /// The newer generation, then the older.
    generations: Mutex<[HashSet<Hash>; 2]>,
}

impl Verified {
    /// Whether the claim holds, from memory if possible.
    pub(crate) fn check(&self, claim: &Claim, scratch: &mut Vec<u8>) -> bool {
        self.check_by(key(claim, scratch), claim)
    }

    /// As [`Self::check`], but while `presumed` has room it answers yes and notes the claim there.
    pub(crate) fn presume(
        &self,
        claim: Claim,
        presumed: &mut Presumed,
        scratch: &mut Vec<u8>,
    ) -> bool {
        let key = key(&claim, scratch);
        if presumed.claims.len() == presumed.most || scratch.len() > MAX_PRESUMED.1 {
            return self.check_by(key, &claim);
        }
        if !self.has(&key) {
            presumed.claims.push((key, claim));
        }
        true
    }

    pub(crate) fn confirms(&self, presumed: &Presumed) -> bool {
        presumed.claims.iter().all(|(key, claim)| self.check_by(*key, claim))
    }

    /// The places of the queries that were told something false.
    pub(crate) fn refute(&self, queries: Vec<Presumed>) -> Vec<usize> {
        let each = queries.into_iter().enumerate().flat_map(|(place, presumed)| {
            presumed.claims.into_iter().map(move |(key, claim)| ((place, key), claim))
        });
        let (names, claims): (Vec<_>, Vec<_>) = each.unzip();
        if claims.len() > 1 && mortise_crypto::verify_batch(&claims) {
            names.into_iter().for_each(|(_, key)| self.insert(key));
            return Vec::new();
        }
        let refuted =
            names.into_iter().zip(&claims).filter(|((_, key), it)| !self.check_by(*key, it));
        let mut places = Vec::from_iter(refuted.map(|((place, _), _)| place));
        places.dedup();
        places
    }

    fn check_by(&self, key: Hash, claim: &Claim) -> bool {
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

    /// Those of `claims` that are not known to hold.
    pub(crate) fn unknown(&self, claims: Vec<Claim>) -> Vec<Claim> {
        // As on a node that is syncing.
        if self.generations.lock().iter().all(HashSet::is_empty) {
            return claims;
        }
        let (mut texts, mut keys) = ([const { Vec::new() }; 16], Vec::with_capacity(claims.len()));
        for claims in claims.chunks(texts.len()) {
            claims.iter().zip(&mut texts).for_each(|(claim, text)| write(claim, text));
            keys.extend(blake2_each(texts[..claims.len()].iter().map(Vec::as_slice)));
        }
        claims.into_iter().zip(keys).filter(|(_, key)| !self.has(key)).map(|it| it.0).collect()
    }

    fn has(&self, key: &Hash) -> bool {
        self.generations.lock().iter().any(|generation| generation.contains(key))
    }

    fn insert(&self, key: Hash) {
        let [newer, older] = &mut *self.generations.lock();
        if newer.len() == GENERATION {
            mem::swap(newer, older);
            newer.clear();
            // It will fill as the last one did, and growing by steps would hold the lock.
            newer.reserve(GENERATION);
        }
        newer.insert(key);
    }
}

fn key(claim: &Claim, scratch: &mut Vec<u8>) -> Hash {
    write(claim, scratch);
    blake2_256(scratch)
}

/// The lengths keep bytes from moving between the parts.
fn write(claim: &Claim, text: &mut Vec<u8>) {
    text.clear();
    text.push(claim.scheme as u8);
    for part in [&claim.signature, &claim.signer, &claim.message] {
        text.extend_from_slice(&(part.len() as u64).to_le_bytes());
        text.extend_from_slice(part);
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
        assert_eq!(verified.unknown(vec![good.clone()]).len(), 1);
        assert!(verified.check(&good, scratch));

        let mut shifted = good.clone();
        shifted.signer.push(shifted.message.remove(0));
        let bad = [shifted, Claim { scheme: Scheme::Sr25519, ..good.clone() }];
        assert!(bad.iter().all(|bad| !verified.check(bad, scratch)));
        for goods_between in [0, 14, 15, 16, 40] {
            let claims = [&bad[..1], &vec![good.clone(); goods_between], &bad[1..]].concat();
            assert_eq!(verified.unknown(claims), bad);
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
