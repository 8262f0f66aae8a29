use std::sync::Arc;
use std::time::Duration;

use mortise_crypto::hashing::blake2_256;

use super::*;
use crate::overlay::is_worth_all_cores;
use crate::{ReadError, workers};

#[test]
fn successive_updates_match_the_oracle_and_keep_exactly_the_records_in_use() {
    for seed in 0..24 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let (mut trie, mut model) = (Trie::in_memory(), Model::new());
        for round in 0..40 {
            let mut overlay = Overlay::new(trie);
            let removing = if round / 10 % 2 == 0 { 0.2 } else { 0.9 };
            for _ in 0..*[0, 1, 2, 8, 40, 250].choose(rng).unwrap() {
                let existing = model.keys().choose(rng).filter(|_| rng.random_bool(removing));
                let key = existing.cloned().unwrap_or_else(|| random_key(rng));
                if rng.random_bool(removing) {
                    overlay.clear(&key);
                    model.remove(&key);
                } else {
                    let value = random_value(rng);
                    overlay.set(key.clone(), value.clone());
                    model.insert(key, value);
                }
            }
            let update = overlay.into_update().unwrap();
            assert_eq!(update.root(), oracle_root(&model), "seed {seed}, round {round}");
            assert!(update.created().is_sorted_by(|a, b| a.0 < b.0), "seed {seed}");
            trie = update.into_trie();

            assert!(holds_just_what_it_uses(&trie), "seed {seed}");

            let mut keys: Vec<_> = (0..20).map(|_| random_key(rng)).collect();
            keys.extend(model.keys().cloned().sample(rng, 20));
            for key in keys {
                let value = model.get(&key);
                assert_eq!(trie.get(&key).unwrap().map(Vec::from).as_ref(), value, "seed {seed}");
                assert_eq!(trie.value_hash(&key), Ok(value.map(|v| blake2_256(v))), "seed {seed}");
                assert_eq!(trie.next_key(&key), Ok(next_in(&model, &key)), "seed {seed}");
            }
        }
    }
}

#[test]
fn partial_keys_of_every_length_match_the_oracle() {
    for (nibbles, value) in (0..600).flat_map(|n| [(n, vec![1]), (n, vec![1; 33])]) {
        // Under a sibling, an odd number of nibbles is left for the partial key.
        let key = vec![0xab; nibbles / 2 + 1];
        let mut model = Model::from_iter((nibbles % 2 == 1).then(|| (vec![0], vec![])));
        for key in [key.clone(), [&key[..], &[1]].concat()] {
            model.insert(key.clone(), value.clone());
            let trie = trie_of(&model);
            assert_eq!(trie.root(), oracle_root(&model), "{nibbles} nibbles");
            let proof = trie.prove(std::slice::from_ref(&key)).unwrap();
            assert_eq!(crate::read_proof(&trie.root(), &proof, &key), Ok(Some(value.clone())));
        }
    }
}

#[test]
fn the_root_of_a_list_matches_the_oracle_and_the_later_of_equal_keys_counts() {
    for seed in 0..40 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let list: Vec<_> = (0..seed * 10).map(|_| (random_key(rng), random_value(rng))).collect();
        let model = list.iter().cloned().collect();
        let (keys, values): (_, Vec<_>) = list.iter().cloned().unzip();
        assert_eq!(crate::root_in_place(Some(keys), &values), oracle_root(&model), "seed {seed}");
        assert_eq!(crate::root(list), oracle_root(&model), "seed {seed}");
    }
}

#[test]
fn ordered_roots_match_the_oracle() {
    let rng = &mut StdRng::seed_from_u64(0);
    for count in [0, 1, 2, 64, 65, 300, 16_385] {
        let values: Vec<_> = (0..count).map(|_| random_value(rng)).collect();
        let roots = [crate::ordered_root(&values), crate::root_in_place(None, &values)];
        assert_eq!(roots, [Layout::ordered_trie_root(&values).0; 2], "{count}");
    }
}

#[test]
fn a_root_is_left_to_one_thread_only_if_the_other_cores_are_busy_for_longer() {
    for (changes, busy_millis, on_all_cores) in
        [(1, 0, true), (10_000, 20, true), (10_000, 80, false)]
    {
        assert_eq!(is_worth_all_cores(changes, Duration::from_millis(busy_millis)), on_all_cores);
    }
}

#[test]
fn an_update_is_the_same_on_any_number_of_threads() {
    let outcome = |threads, others_busy| {
        let (pool, rng) = (workers::start(threads), &mut StdRng::seed_from_u64(1));
        let (mut trie, mut model, mut seen) = (Trie::in_memory(), Model::new(), Vec::new());
        for _ in 0..2 {
            let mut overlay = Overlay::new(trie);
            for _ in 0..5_000 {
                let (key, value) = (rng.random::<[u8; 2]>().to_vec(), random_value(rng));
                overlay.set(key.clone(), value.clone());
                model.insert(key, value);
            }
            let update = pool.install(|| overlay.compute_update(others_busy)).unwrap();
            assert_eq!(update.root(), oracle_root(&model));
            seen.push((
                update.top().to_vec(),
                update.created().to_vec(),
                update.replaced().to_vec(),
            ));
            trie = update.into_trie();
        }
        seen
    };
    let alone = outcome(1, Duration::ZERO);
    assert!(alone == outcome(2, Duration::ZERO) && alone == outcome(7, Duration::ZERO));
    assert!(alone == outcome(2, Duration::MAX));
}

#[test]
fn the_deepest_possible_trie_is_built_read_and_emptied() {
    let deepest = vec![0; MAX_KEY_BYTES];
    let mut model = Model::from([(deepest.clone(), vec![])]);
    for nibble in 0..2 * MAX_KEY_BYTES {
        let mut key = vec![0; nibble / 2];
        key.push(if nibble % 2 == 0 { 0x10 } else { 0x01 });
        model.insert(key, vec![7]);
    }
    let trie = trie_of(&model);
    assert_eq!(trie.root(), crate::root(model.clone().into_iter().collect()));
    assert_eq!(trie.next_key(&[]), Ok(Some(deepest.clone())));
    let proof = trie.prove(std::slice::from_ref(&deepest)).unwrap();
    assert_eq!(crate::read_proof(&trie.root(), &proof, &deepest), Ok(Some(vec![])));

    let mut overlay = Overlay::new(trie);
    model.keys().for_each(|key| overlay.clear(key));
    assert_eq!(overlay.root(), Ok(Trie::in_memory().root()));
}

#[test]
fn a_key_over_the_limit_fails_the_root() {
    let mut overlay = Overlay::new(Trie::in_memory());
    overlay.set(vec![0; MAX_KEY_BYTES + 1], vec![]);
    assert_eq!(overlay.root(), Err(ReadError::KeyTooLong(MAX_KEY_BYTES + 1)));
}

fn paged_model() -> Model {
    (0..=255).map(|byte| (vec![byte, 1], vec![byte; 80])).collect()
}

#[test]
fn a_missing_record_is_an_error_and_never_an_absent_key() {
    let trie = Trie { held: None, ..trie_of(&paged_model()) };
    assert_eq!(trie.get(&[5, 1]), Err(ReadError::Pruned));
    assert_eq!(trie.next_key(&[]), Err(ReadError::Pruned));
    assert_eq!(trie.prove(&[vec![5]]), Err(ReadError::Pruned));
    let mut overlay = Overlay::new(trie);
    overlay.clear(&[5, 1]);
    assert_eq!(overlay.root(), Err(ReadError::Pruned));
}

#[test]
fn a_page_cut_short_is_reported_as_damage() {
    let whole = trie_of(&paged_model());
    let Ok(Link::Page(id)) = whole.top_link() else { panic!("256 keys need pages") };
    let mut records = (**whole.held.as_ref().unwrap()).clone();
    let page: Arc<[u8]> = records[&id].clone();
    for length in 0..page.len() {
        records.insert(id, page[..length].into());
        let trie = Trie { held: Some(Arc::new(records.clone())), ..whole.clone() };
        assert_eq!(trie.get(&[255, 1]), Err(ReadError::Corrupt), "{length} bytes");
    }
}
