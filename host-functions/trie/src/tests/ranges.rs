use codec::{DecodeAll, Encode};
use mortise_crypto::hashing::blake2_256;

use super::*;
use crate::ranges::{Difference, Item, MAX_PROVEN_VALUE_BYTES, Prefix, RangeError, RangeProof};

fn prefix(bytes: &[u8], odd: bool) -> Prefix {
    Prefix::decode_all(&mut &(bytes, odd).encode()[..]).unwrap()
}

fn with_large_values(rng: &mut StdRng) -> Model {
    let mut model = random_model(rng);
    for extra in 0..rng.random_range(0..3) {
        model.insert(random_key(rng), vec![rng.random(); MAX_PROVEN_VALUE_BYTES + extra]);
    }
    model
}

/// Turns `copy` into `source` in a random order, showing `visit` each proof. Gives their weight.
fn mend(
    copy: &mut Trie,
    source: &Trie,
    rng: &mut StdRng,
    mut visit: impl FnMut(&RangeProof, &Prefix, &Hash, &mut StdRng),
) -> usize {
    let whole = Difference::Range { prefix: Prefix::default(), hash: source.root(), absent: false };
    let (mut wanted, mut weight) = (vec![whole], 0);
    while !wanted.is_empty() {
        let mut overlay = Overlay::new(copy.clone());
        match wanted.swap_remove(rng.random_range(0..wanted.len())) {
            Difference::Value { key, hash } => {
                let value = source.get(&key).unwrap().unwrap();
                assert!(blake2_256(&value) == hash && value.len() > MAX_PROVEN_VALUE_BYTES);
                weight += value.len();
                overlay.set(key, value.into());
            }
            Difference::Range { prefix, hash, absent } => {
                let budget =
                    if absent { *[0, 700, 5_000, 1 << 20].choose(rng).unwrap() } else { 0 };
                let sent = source.prove_range(&prefix, budget).unwrap().encode();
                let proof = RangeProof::decode_all(&mut &sent[..]).unwrap();
                assert!(!proof.has_gaps() || proof.weight() >= budget);
                weight += sent.len();
                visit(&proof, &prefix, &hash, rng);
                let range = proof.verify(prefix, &hash).unwrap();
                let surplus = range.surplus(copy, usize::MAX).unwrap();
                assert_eq!(range.surplus(copy, 2).unwrap(), surplus[..surplus.len().min(2)]);
                surplus.iter().for_each(|key| overlay.clear(key));
                range.entries().for_each(|(key, value)| overlay.set(key.into(), value.into()));
                wanted.extend(range.differences(copy).unwrap());
            }
        }
        *copy = overlay.into_update().unwrap().into_trie();
    }
    weight
}

#[test]
fn proven_ranges_turn_any_state_into_any_other() {
    for seed in 0..150 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let (mut old, new) = (with_large_values(rng), with_large_values(rng));
        let shared = *[0.0, 0.5, 0.95].choose(rng).unwrap();
        old.extend(new.clone().into_iter().filter(|_| rng.random_bool(shared)));
        let mut copy = trie_of(&old);
        mend(&mut copy, &trie_of(&new), rng, |_, _, _, _| {});
        assert_eq!(copy.root(), oracle_root(&new), "seed {seed}");
    }
}

fn tamper(items: &mut Vec<Item>, rng: &mut StdRng) {
    let at = rng.random_range(0..items.len().max(1));
    let stranger = Item::Entry { key: random_key(rng), value: random_value(rng) };
    match (rng.random_range(0..6), items.get_mut(at)) {
        (0, _) | (_, None) => items.insert(at, stranger),
        (1, _) => drop(items.remove(at)),
        (2, _) => items.truncate(at),
        (3, _) => items.insert(at, items[at].clone()),
        (4, Some(Item::Entry { key, .. } | Item::Large { key, .. })) => key.push(0),
        (4, Some(Item::Gap { prefix: place, .. })) => {
            let moved = prefix(&random_key(rng), false);
            *place = if moved == *place { Prefix::default() } else { moved };
        }
        (_, Some(Item::Entry { value, .. })) => value.push(0),
        (_, Some(Item::Large { hash, .. })) => hash[0] ^= 1,
        (_, Some(Item::Gap { merkle, .. })) => merkle[0] ^= 1,
    }
}

#[test]
fn no_key_can_be_omitted_added_or_altered() {
    let mut refused = 0;
    for seed in 0..60 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let source = trie_of(&with_large_values(rng));
        mend(&mut Trie::in_memory(), &source, rng, |proof, prefix, hash, rng| {
            for _ in 0..10 {
                let mut forged = proof.clone();
                tamper(&mut forged.0, rng);
                assert!(forged.verify(prefix.clone(), hash).is_err(), "seed {seed}");
                let mut bytes = proof.encode();
                *bytes.choose_mut(rng).unwrap() ^= 1 << rng.random_range(0..8);
                if let Ok(flipped) = RangeProof::decode_all(&mut &bytes[..]) {
                    assert!(flipped.verify(prefix.clone(), hash).is_err(), "seed {seed}");
                }
                refused += 1;
            }
        });
    }
    assert!(refused > 2_000, "{refused}");
}

#[test]
fn each_rule_of_a_proofs_shape_is_named() {
    let entry = |key: &[u8]| Item::Entry { key: key.into(), value: vec![1] };
    let gap = |bytes: &[u8], odd, length| Item::Gap {
        prefix: prefix(bytes, odd),
        merkle: vec![7; length],
    };
    let cases = [
        (vec![entry(&[0x20])], RangeError::Outside),
        (vec![entry(&[0x10; MAX_KEY_BYTES + 1])], RangeError::Outside),
        (vec![entry(&[0x12]), entry(&[0x11])], RangeError::Order),
        (vec![entry(&[0x11]), entry(&[0x11])], RangeError::Order),
        (vec![gap(&[0x10], true, 32)], RangeError::Gap),
        (vec![gap(&[0x11], false, 32), entry(&[0x11, 0])], RangeError::Gap),
        (vec![entry(&[0x11]), gap(&[0x12, 0x30], true, 32)], RangeError::Gap),
        (vec![entry(&[0x11]), gap(&[0x12], false, 0)], RangeError::Gap),
        (vec![entry(&[0x11]), gap(&[0x12], false, 33)], RangeError::Gap),
        (vec![entry(&[0x11]), gap(&[0x12], false, 32)], RangeError::Hash),
        (vec![], RangeError::Hash),
    ];
    for (index, (items, error)) in cases.into_iter().enumerate() {
        let verdict = RangeProof(items).verify(prefix(&[0x10], true), &[0; 32]);
        assert_eq!(verdict.err(), Some(error), "case {index}");
    }
    for (bytes, odd) in [(vec![], true), (vec![0x11], true), (vec![0; MAX_KEY_BYTES + 1], false)] {
        assert!(Prefix::decode_all(&mut &(bytes, odd).encode()[..]).is_err());
    }
}

fn accounts(count: u32) -> Model {
    let key = |index: u32| [&[9; 32][..], &blake2_256(&index.encode())].concat();
    (0..count).map(|index| (key(index), vec![index as u8; 80])).collect()
}

#[test]
fn mending_a_few_keys_costs_a_small_share_of_the_state() {
    let (mut model, rng) = (accounts(5_000), &mut StdRng::seed_from_u64(0));
    model.insert(b":code".to_vec(), vec![1; 200_000]);
    let mut copy = Trie::in_memory();
    let whole = mend(&mut copy, &trie_of(&model), rng, |_, _, _, _| {});
    model.values_mut().step_by(1_000).for_each(|value| value.push(1));
    model.insert(b":code".to_vec(), vec![1; 200_000]);
    let again = mend(&mut copy, &trie_of(&model), rng, |_, _, _, _| {});
    assert_eq!(copy.root(), oracle_root(&model));
    assert!(again * 30 < whole, "{again} of {whole}");
}

#[test]
fn a_proof_of_the_deepest_trie_keeps_to_its_budget() {
    let mut model = Model::new();
    for length in 0..MAX_KEY_BYTES {
        model.extend([1, 0x10, 0x20].map(|last| ([vec![0; length], vec![last]].concat(), vec![])));
    }
    let trie = trie_of(&model);
    let proof = trie.prove_range(&Prefix::default(), 100_000).unwrap();
    assert!((100_000..105_000).contains(&proof.weight()), "{}", proof.weight());
    assert!(proof.verify(Prefix::default(), &trie.root()).is_ok());
    let whole = trie.prove_range(&Prefix::default(), usize::MAX).unwrap();
    assert_eq!(whole.verify(Prefix::default(), &trie.root()).unwrap().entries().count(), 3 * 1024);
}

#[test]
fn the_estimate_of_hashed_keys_is_within_a_tenth() {
    for count in [0, 3, 500, 50_000] {
        let estimate = trie_of(&accounts(count)).estimate_keys().unwrap();
        assert!(estimate.abs_diff(count.into()) <= u64::from(count / 10), "{estimate} of {count}");
    }
}
