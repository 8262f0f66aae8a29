use std::collections::BTreeSet;

use sp_trie::{MemoryDB, MerkleValue, TrieDBMutBuilder, TrieMut, read_trie_first_descendant_value};

use super::*;

fn random_prefix(rng: &mut StdRng) -> Vec<u8> {
    let key = random_key(rng);
    key[..key.len().saturating_sub(rng.random_range(0..3))].to_vec()
}

#[test]
fn the_merkle_value_under_a_prefix_is_the_oracles() {
    for seed in 0..150 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let model = random_model(rng);
        let (mut db, mut root) = (MemoryDB::<Blake2Hasher>::default(), Default::default());
        let mut oracle = TrieDBMutBuilder::<Layout>::new(&mut db, &mut root).build();
        for (key, value) in &model {
            oracle.insert(key, value).unwrap();
        }
        drop(oracle);
        let trie = trie_of(&model);
        for prefix in (0..40).map(|_| random_prefix(rng)) {
            let theirs =
                read_trie_first_descendant_value::<Layout, _>(&db, &root, &prefix, None, None);
            let agree = match (trie.merkle_value_under(&prefix).unwrap(), theirs.unwrap()) {
                (Some(ours), Some(MerkleValue::Hash(hash))) => ours == hash.0,
                // For a node too short to be hashed, the oracle gives the hashed node that holds it.
                (Some(ours), Some(MerkleValue::Node(holder))) => {
                    let child = codec::Encode::encode(&ours);
                    ours.len() < 32 && holder.windows(child.len()).any(|part| part == child)
                }
                (ours, theirs) => ours.is_none() && theirs.is_none(),
            };
            assert!(agree, "seed {seed}, {prefix:02x?}");
        }
    }
}

#[test]
fn the_differences_of_two_states_are_those_of_their_maps() {
    for seed in 0..200 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let old = random_model(rng);
        let (before, mut new) = (trie_of(&old), old.clone());
        let mut overlay = Overlay::new(before.clone());
        for _ in 0..*[0, 1, 3, 40].choose(rng).unwrap() {
            let (key, value) = (random_key(rng), random_value(rng));
            if rng.random() {
                overlay.clear(&key);
                new.remove(&key);
            } else {
                overlay.set(key.clone(), value.clone());
                new.insert(key, value);
            }
        }
        let after = overlay.into_update().unwrap().into_trie();
        for prefix in [Vec::new(), random_prefix(rng), random_prefix(rng)] {
            let differs =
                |key: &&Vec<u8>| key.starts_with(&prefix) && old.get(*key) != new.get(*key);
            let expected: BTreeSet<_> = old.keys().chain(new.keys()).filter(differs).collect();
            let mut differences = after.differences(&before, &prefix).unwrap();
            let found: Vec<_> = std::iter::from_fn(|| differences.next_key().unwrap()).collect();
            assert!(found.iter().eq(expected), "seed {seed}");
        }
    }
}
