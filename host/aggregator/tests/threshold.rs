//! The aggregator with shares of one key.

use mortise_aggregator::{Aggregator, InvalidShare, KeySet, Outcome, Share};
use mortise_crypto::bls;
use mortise_sharing::rehearsal::Rehearsal;
use rand::{RngExt, SeedableRng, rngs::StdRng, seq::SliceRandom};
use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

const PAYLOAD: &[u8] = b"payload";
const LIFE: Duration = Duration::from_secs(12);

/// A key, and the shares of the payload under two sharings of it: 3 of 4, and 4 of 5.
fn two_sharings() -> ([u8; 48], Vec<(usize, Share)>) {
    let first = Rehearsal::new(0, 4, None).finish().unwrap();
    let second = Rehearsal::new(1, 5, Some(&first)).finish().unwrap();
    let (key, mut all) = (first.sharing.verdict.key, Vec::new());
    for (set, held) in [first, second].into_iter().enumerate() {
        let keys = KeySet::threshold(key, held.sharing.verdict.shares, 3 + set).unwrap();
        for (signer, secret) in held.shares.iter().enumerate() {
            all.push((set, Share { keys: keys.clone(), signer, signature: secret.sign(PAYLOAD) }));
        }
    }
    (key, all)
}

#[test]
fn in_any_order_every_outcome_is_the_models_and_every_proof_is_the_one_signature() {
    let (key, all) = two_sharings();
    let (mut signature, mut seen) = (None, [0; 5]);
    for seed in 0..16 {
        let random = &mut StdRng::seed_from_u64(seed);
        let mut arrivals = [&all[..], &all, &all].concat();
        arrivals.shuffle(random);
        let (mut aggregator, mut now) = (Aggregator::with_expiration(LIFE), Instant::now());
        // For each set: when each signer's share came, and whether they made their proof.
        let mut model: [(BTreeMap<usize, Instant>, bool); 2] = Default::default();
        for (set, mut share) in arrivals {
            now += Duration::from_secs(random.random_range(0..3));
            if random.random_ratio(1, 6) {
                share.signature = all[(4 * set + share.signer + 1) % all.len()].1.signature;
                let refusal = InvalidShare::BadSignature(vec![share.signer]);
                assert_eq!(aggregator.add_at(PAYLOAD, share, now), Err(refusal), "seed {seed}");
                seen[0] += 1;
                continue;
            }
            let ((signers, is_done), needed) = (&mut model[set], share.keys.needed());
            seen[1] += signers.extract_if(.., |_, came| now - *came >= LIFE).count();
            *is_done &= !signers.is_empty();
            signers.entry(share.signer).or_insert(now);
            let outcome = match random.random() {
                true => aggregator.add_at(PAYLOAD, share, now),
                false => aggregator.add_unchecked(PAYLOAD, share, now, |it| it.verify(PAYLOAD)),
            };
            match (outcome.unwrap(), *is_done, signers.len() >= needed) {
                (Outcome::AlreadyAccumulated, true, _) => seen[2] += 1,
                (Outcome::NotEnoughShares, false, false) => seen[3] += 1,
                (Outcome::Accumulated(_, proof), false, true) => {
                    assert!(proof.signers().iter().eq(signers.keys()), "seed {seed}");
                    assert_eq!(proof.public_key(), key);
                    assert_eq!(proof.signature(), *signature.get_or_insert(proof.signature()));
                    (*is_done, seen[4]) = (true, seen[4] + 1);
                }
                other => panic!("seed {seed}: {other:?}"),
            }
        }
    }
    assert!(bls::verify(&signature.unwrap(), PAYLOAD, &key));
    assert!(seen.iter().all(|&times| times > 10), "{seen:?}");
}

#[test]
fn a_bad_unchecked_share_is_named_wherever_it_comes_and_the_others_still_make_the_proof() {
    let (key, all) = two_sharings();
    for (bad, signature) in [(0, all[1].1.signature), (1, [9; 96]), (2, all[6].1.signature)] {
        let (mut aggregator, now) = (Aggregator::new(), Instant::now());
        let outcomes = [0, 1, 2, 3].map(|signer| {
            let mut share = all[signer].1.clone();
            if signer == bad {
                share.signature = signature;
            }
            aggregator.add_unchecked(PAYLOAD, share, now, |it| it.verify(PAYLOAD))
        });
        assert_eq!(outcomes[2], Err(InvalidShare::BadSignature(vec![bad])));
        let Ok(Outcome::Accumulated(_, proof)) = &outcomes[3] else { panic!("{outcomes:?}") };
        assert!(bls::verify(&proof.signature(), PAYLOAD, &key));
    }
}
