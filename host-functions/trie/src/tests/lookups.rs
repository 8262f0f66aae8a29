use std::sync::Arc;

use foldhash::HashMap;

use super::*;
use crate::ReadError;
use crate::records::Source;

struct Stored(Arc<HashMap<RecordId, Arc<[u8]>>>);

impl Source for Stored {
    fn record(&self, id: RecordId) -> Result<Arc<[u8]>, ReadError> {
        self.0.get(&id).cloned().ok_or(ReadError::Pruned)
    }

    fn next_version(&self) -> u64 {
        u64::MAX
    }
}

/// A state that was changed a few times, and whose records come from a source, in batches.
fn stored(rng: &mut StdRng) -> (Trie, Model) {
    let mut model = random_model(rng);
    let mut trie = trie_of(&model);
    for size in [*[0, 900].choose(rng).unwrap(), 9, 9] {
        let mut overlay = Overlay::new(trie);
        for _ in 0..size {
            let (key, value) = (rng.random::<[u8; 2]>().to_vec(), random_value(rng));
            overlay.set(key.clone(), value.clone());
            model.insert(key, value);
        }
        trie = overlay.into_update().unwrap().into_trie();
    }
    (Trie::open(Arc::new(Stored(trie.held.unwrap())), trie.top).unwrap(), model)
}

fn some_keys(model: &Model, rng: &mut StdRng) -> Vec<Vec<u8>> {
    let mut keys = model.keys().cloned().sample(rng, 300);
    keys.extend((0..100).map(|_| random_key(rng)));
    keys.shuffle(rng);
    keys
}

#[test]
fn keys_found_together_have_their_own_values() {
    for seed in 0..20 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let (trie, model) = stored(rng);
        let keys = some_keys(&model, rng);
        let found = trie.find_all(&keys).unwrap().into_iter();
        let values = found.map(|value| value.map(|value| trie.load(value).unwrap().to_vec()));
        assert!(values.eq(keys.iter().map(|key| model.get(key).cloned())), "seed {seed}");
    }
}

#[test]
fn reading_ahead_changes_no_answer_and_undoes_no_write() {
    for seed in 0..20 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let (trie, mut model) = stored(rng);
        let (keys, mut overlay) = (some_keys(&model, rng), Overlay::new(trie));
        overlay.clear(&keys[0]);
        model.remove(&keys[0]);
        overlay.start_transaction();
        overlay.set(keys[1].clone(), vec![0xee]);
        overlay.prefetch(keys.clone(), seed % 2 == 0);
        assert_eq!(overlay.get(&keys[1]), Ok(Some(vec![0xee])));
        overlay.set(keys[2].clone(), vec![0xee]);
        overlay.rollback_transaction().unwrap();
        for key in &keys {
            assert_eq!(overlay.get(key), Ok(model.get(key).cloned()), "seed {seed}");
        }
        let update = overlay.into_update().unwrap();
        assert_eq!((update.root(), update.changes().len()), (oracle_root(&model), 1));
    }
}

#[test]
fn reading_ahead_in_a_pruned_state_leaves_the_error_to_the_read() {
    let model = (0..=255).map(|byte| (vec![byte], vec![byte; 80])).collect();
    let mut overlay = Overlay::new(Trie { held: None, ..trie_of(&model) });
    overlay.prefetch(vec![vec![1], vec![2]], false);
    assert_eq!(overlay.get(&[1]), Err(ReadError::Pruned));
}

#[test]
fn pages_read_together_report_a_loop_and_a_missing_record() {
    let trie = trie_of(&(0..=255).map(|byte| (vec![byte], vec![byte; 80])).collect());
    let Ok(Link::Page(top)) = trie.top_link() else { panic!("the keys need a page") };
    let trie = Trie::open(Arc::new(Stored(trie.held.unwrap())), trie.top).unwrap();
    let after_top = |second| trie.pages(&[(top, 0), second]).err();
    assert_eq!(after_top((top, 0)), None);
    assert_eq!(after_top((top, 1)), Some(ReadError::Corrupt));
    assert_eq!(after_top((RecordId::page(99, 0, 0), 0)), Some(ReadError::Pruned));
}
