//! The aggregator through its public interface.

use mortise_aggregator::{
    Aggregator, InvalidShare, KeySet, KeySetError, MAX_SHARES_PER_SIGNER, Outcome, Proof, Share,
};
use mortise_crypto::bls::{self, Secret};
use rand::{RngExt, SeedableRng, rngs::StdRng, seq::SliceRandom};
use std::{
    collections::{BTreeMap, BTreeSet},
    time::{Duration, Instant},
};

const PAYLOAD: &str = "payload";

fn secret(signer: usize) -> Secret {
    Secret::from_seed(&[signer as u8; 32])
}

fn key_set(size: usize, needed: usize) -> KeySet {
    KeySet::aggregate((0..size).map(|signer| secret(signer).public()).collect(), needed).unwrap()
}

fn share(keys: &KeySet, signer: usize, payload: &str) -> Share {
    Share { keys: keys.clone(), signer, signature: secret(signer).sign(payload.as_bytes()) }
}

fn proof<P: std::fmt::Debug>(outcome: Result<Outcome<P>, InvalidShare>) -> Proof {
    match outcome {
        Ok(Outcome::Accumulated(_, proof)) => proof,
        other => panic!("no proof: {other:?}"),
    }
}

fn holds(proof: &Proof) -> bool {
    proof.verify(PAYLOAD.as_bytes())
}

#[test]
fn a_proof_is_an_ordinary_signature_by_its_public_key_and_its_signers() {
    let (mut aggregator, keys, now) = (Aggregator::new(), key_set(4, 2), Instant::now());
    aggregator.add_at(PAYLOAD, share(&keys, 3, PAYLOAD), now).unwrap();
    let proof = proof(aggregator.add_at(PAYLOAD, share(&keys, 1, PAYLOAD), now));
    assert_eq!(proof.signers(), [1, 3]);
    let (signature, signers) = (proof.signature(), [secret(1).public(), secret(3).public()]);
    assert!(bls::verify(&signature, PAYLOAD.as_bytes(), &proof.public_key()));
    assert!(bls::verify_aggregate(&signature, PAYLOAD.as_bytes(), signers.as_flattened()));
    assert!(!proof.verify(b"another"));
}

#[test]
fn an_invalid_share_is_an_error_before_and_after_accumulation_and_leaves_nothing() {
    let (mut aggregator, keys, now) = (Aggregator::new(), key_set(2, 1), Instant::now());
    let good = share(&keys, 0, PAYLOAD);
    for entries in [0, 1] {
        for (bad, error) in [
            (share(&keys, 0, "another"), InvalidShare::BadSignature(vec![0])),
            (Share { signer: 1, ..good.clone() }, InvalidShare::BadSignature(vec![1])),
            (Share { signature: [0; 96], ..good.clone() }, InvalidShare::BadSignature(vec![0])),
            (Share { signer: 2, ..good.clone() }, InvalidShare::UnknownSigner(2)),
        ] {
            assert_eq!(aggregator.add_at(PAYLOAD, bad, now), Err(error));
        }
        assert_eq!(aggregator.entries(), entries);
        aggregator.add_at(PAYLOAD, good.clone(), now).unwrap();
    }
}

#[test]
fn a_key_set_needs_distinct_keys_and_a_threshold_that_can_be_met() {
    let make = |keys: &[u8], needed| {
        KeySet::aggregate(keys.iter().map(|&key| [key; 48]).collect(), needed).map(|it| it.needed())
    };
    assert_eq!(make(&[1, 2], 2), Ok(2));
    assert_eq!(make(&[1, 2], 0), Err(KeySetError::Needed { needed: 0, size: 2 }));
    assert_eq!(make(&[1, 2], 3), Err(KeySetError::Needed { needed: 3, size: 2 }));
    assert_eq!(make(&[1, 1], 2), Err(KeySetError::RepeatedKey));
}

#[test]
fn shares_expire_though_they_are_repeated_and_so_does_the_memory_of_a_proof() {
    let (keys, start, life) = (key_set(3, 2), Instant::now(), Duration::from_secs(10));
    let mut aggregator = Aggregator::with_expiration(life);
    let mut add =
        |signer, after| aggregator.add_at(PAYLOAD, share(&keys, signer, PAYLOAD), start + after);
    assert_eq!(add(0, Duration::ZERO), Ok(Outcome::NotEnoughShares));
    assert_eq!(add(0, life / 2), Ok(Outcome::NotEnoughShares));
    assert_eq!(add(1, life), Ok(Outcome::NotEnoughShares));
    assert_eq!(proof(add(2, life * 3 / 2)).signers(), [1, 2]);
    assert_eq!(add(1, life * 3 / 2), Ok(Outcome::AlreadyAccumulated));
    assert_eq!(add(0, life * 3), Ok(Outcome::NotEnoughShares));
}

#[test]
fn add_expires_shares_by_this_machines_clock() {
    let keys = key_set(2, 2);
    for (life, accumulates) in [(Duration::ZERO, false), (Duration::MAX, true)] {
        let mut aggregator = Aggregator::with_expiration(life);
        aggregator.add(PAYLOAD, share(&keys, 0, PAYLOAD)).unwrap();
        let outcome = aggregator.add(PAYLOAD, share(&keys, 1, PAYLOAD)).unwrap();
        assert_eq!(matches!(outcome, Outcome::Accumulated(PAYLOAD, _)), accumulates);
    }
}

#[test]
fn a_malformed_key_in_the_set_keeps_only_its_own_signer_out() {
    let keys = KeySet::aggregate(vec![secret(0).public(), [9; 48], secret(2).public()], 2).unwrap();
    let (mut aggregator, now) = (Aggregator::new(), Instant::now());
    let mut add = |by| aggregator.add_unchecked(PAYLOAD, share(&keys, by, PAYLOAD), now, holds);
    assert_eq!(add(0), Ok(Outcome::NotEnoughShares));
    assert_eq!(add(1), Err(InvalidShare::BadSignature(vec![1])));
    assert_eq!(proof(add(2)).signers(), [0, 2]);
}

#[test]
fn a_flooding_signer_fills_only_its_own_room() {
    let (mut aggregator, keys, now) = (Aggregator::new(), key_set(3, 2), Instant::now());
    aggregator.add_at(PAYLOAD.to_owned(), share(&keys, 0, PAYLOAD), now).unwrap();
    let sets = [keys.clone(), key_set(3, 3)];
    for junk in 0..10 * MAX_SHARES_PER_SIGNER {
        let share = Share { keys: sets[junk % 2].clone(), signer: 2, signature: [0; 96] };
        aggregator.add_unchecked(junk.to_string(), share, now, holds).unwrap();
    }
    assert_eq!(aggregator.entries(), MAX_SHARES_PER_SIGNER + 1);
    assert!(holds(&proof(aggregator.add_at(PAYLOAD.to_owned(), share(&keys, 1, PAYLOAD), now))));
}

#[test]
fn unchecked_shares_cost_one_verification_in_all() {
    let (mut aggregator, keys, now) = (Aggregator::new(), key_set(7, 5), Instant::now());
    let mut verified = Vec::new();
    for signer in 0..7 {
        let verify = |proof: &Proof| {
            verified.push(proof.signers().to_vec());
            holds(proof)
        };
        aggregator.add_unchecked(PAYLOAD, share(&keys, signer, PAYLOAD), now, verify).unwrap();
    }
    assert_eq!(verified, [[0, 1, 2, 3, 4]]);
}

#[test]
fn bad_unchecked_shares_are_named_and_the_good_ones_still_count() {
    let (mut aggregator, keys, now) = (Aggregator::new(), key_set(5, 3), Instant::now());
    let mut add = |share| aggregator.add_unchecked(PAYLOAD, share, now, holds);
    add(share(&keys, 0, "another")).unwrap();
    add(share(&keys, 1, PAYLOAD)).unwrap();
    assert_eq!(add(share(&keys, 2, PAYLOAD)), Err(InvalidShare::BadSignature(vec![0])));
    let malformed = Share { keys: keys.clone(), signer: 3, signature: [9; 96] };
    assert_eq!(add(malformed), Err(InvalidShare::BadSignature(vec![3])));
    assert_eq!(add(share(&keys, 5, PAYLOAD)), Err(InvalidShare::UnknownSigner(5)));
    assert_eq!(proof(add(share(&keys, 4, PAYLOAD))).signers(), [1, 2, 4]);
}

#[test]
fn a_checked_share_never_completes_a_proof_with_a_bad_unchecked_one() {
    let (mut aggregator, keys, now) = (Aggregator::new(), key_set(3, 2), Instant::now());
    aggregator.add_unchecked(PAYLOAD, share(&keys, 0, "another"), now, holds).unwrap();
    assert_eq!(
        aggregator.add_at(PAYLOAD, share(&keys, 1, PAYLOAD), now),
        Ok(Outcome::NotEnoughShares)
    );
    assert!(holds(&proof(aggregator.add_at(PAYLOAD, share(&keys, 0, PAYLOAD), now))));
}

#[test]
fn in_any_order_each_payload_and_key_set_accumulates_once_at_its_last_needed_signer() {
    // The sets share keys, so one signature counts under both, and must do so separately.
    let sets = [key_set(4, 3), key_set(5, 4)];
    let mut all = Vec::new();
    for (set, size) in [(0, 4), (1, 5)] {
        for (payload, signer) in
            ["a", "b"].into_iter().flat_map(|it| (0..size).map(move |n| (it, n)))
        {
            all.push((set, payload, share(&sets[set], signer, payload)));
        }
    }
    for seed in 0..12 {
        let mut random = StdRng::seed_from_u64(seed);
        let mut arrivals: Vec<_> =
            all.iter().flat_map(|each| vec![each.clone(); random.random_range(0..3)]).collect();
        arrivals.shuffle(&mut random);

        let (mut aggregator, now) = (Aggregator::new(), Instant::now());
        let mut model = BTreeMap::<_, BTreeSet<usize>>::new();
        for (set, payload, share) in arrivals {
            let (signers, needed) = (model.entry((set, payload)).or_default(), sets[set].needed());
            let was_done = signers.len() >= needed;
            signers.insert(share.signer);
            let outcome = if random.random() {
                aggregator.add_at(payload, share, now)
            } else {
                aggregator.add_unchecked(payload, share, now, |it| it.verify(payload.as_bytes()))
            };
            match outcome.unwrap() {
                Outcome::AlreadyAccumulated => assert!(was_done, "seed {seed}"),
                Outcome::NotEnoughShares => assert!(signers.len() < needed, "seed {seed}"),
                Outcome::Accumulated(given, proof) => {
                    assert!(!was_done && signers.len() == needed, "seed {seed}");
                    assert!(proof.signers().iter().eq(signers.iter()), "seed {seed}");
                    assert!(given == payload && proof.verify(payload.as_bytes()), "seed {seed}");
                }
            }
        }
    }
}
