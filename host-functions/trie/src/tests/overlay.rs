use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use codec::{Compact, Decode, Encode};

use super::*;
use crate::records::{RecordId, Source};
use crate::{NoTransaction, ReadError};

fn appended(value: Option<&Vec<u8>>, item: &[u8]) -> Vec<u8> {
    let mut items = value.map_or(&[][..], |value| value);
    match Compact::<u32>::decode(&mut items).ok().and_then(|count| count.0.checked_add(1)) {
        Some(count) => [&Compact(count).encode(), items, item].concat(),
        None => [&[4], item].concat(),
    }
}

#[test]
fn an_overlay_behaves_as_a_stack_of_maps() {
    for seed in 0..80 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let base = random_model(rng);
        let mut overlay = Overlay::new(trie_of(&base));
        // A few keys take most of the writes, so that they pile up inside transactions.
        let mut hot = base.keys().cloned().sample(rng, 2);
        hot.push(random_key(rng));
        let (mut model, mut saved) = (base.clone(), Vec::new());
        for step in 0..600 {
            let at = format!("seed {seed}, step {step}");
            let key = hot.choose(rng).filter(|_| rng.random_bool(0.5)).cloned();
            let key = key.unwrap_or_else(|| random_key(rng));
            match rng.random_range(0..40) {
                0..5 => {
                    let value = random_value(rng);
                    overlay.set(key.clone(), value.clone());
                    model.insert(key, value);
                }
                5..9 => {
                    overlay.clear(&key);
                    model.remove(&key);
                }
                9..15 => {
                    let item = random_value(rng);
                    overlay.append(&key, &item).unwrap();
                    model.insert(key.clone(), appended(model.get(&key), &item));
                }
                15..19 => assert_eq!(overlay.get(&key), Ok(model.get(&key).cloned()), "{at}"),
                19..21 => assert_eq!(overlay.contains(&key), Ok(model.contains_key(&key)), "{at}"),
                21..28 => assert_eq!(overlay.next_key(&key), Ok(next_in(&model, &key)), "{at}"),
                28..30 => {
                    let (prefix, limit) = (&key[..key.len().min(step % 3)], rng.random_range(0..9));
                    let under: Vec<_> =
                        model.keys().filter(|key| key.starts_with(prefix)).cloned().collect();
                    let removed = under.len().min(limit);
                    model.retain(|key, _| !under[..removed].contains(key));
                    let cleared = overlay.clear_prefix(prefix, limit as u32);
                    assert_eq!(cleared, Ok((removed as u32, removed == under.len())), "{at}");
                }
                30..35 => {
                    overlay.start_transaction();
                    saved.push(model.clone());
                }
                35..37 => assert_eq!(overlay.commit_transaction().is_ok(), saved.pop().is_some()),
                37..39 => {
                    assert_eq!(overlay.rollback_transaction().is_ok(), !saved.is_empty());
                    model = saved.pop().unwrap_or(model);
                }
                _ => assert_eq!(overlay.root(), Ok(oracle_root(&model)), "{at}"),
            }
            assert_eq!(overlay.depth(), saved.len());
        }

        let (update, mut replayed) = (overlay.into_update().unwrap(), base);
        assert!(update.changes().is_sorted());
        for (key, value) in update.changes() {
            replayed.remove(key);
            replayed.extend(value.map(|value| (key.to_vec(), value.to_vec())));
        }
        assert_eq!((update.root(), &replayed), (oracle_root(&model), &model), "seed {seed}");
    }
}

#[test]
fn closing_a_transaction_that_is_not_open_is_refused() {
    let mut overlay = Overlay::new(Trie::in_memory());
    assert_eq!(overlay.commit_transaction(), Err(NoTransaction));
    assert_eq!(overlay.rollback_transaction(), Err(NoTransaction));
}

#[test]
fn an_append_and_its_rollback_are_exact_where_the_length_changes_form() {
    let lengths = [63, 16_383, (1 << 30) - 1, u32::MAX].map(|count| Compact(count).encode());
    for length in lengths.into_iter().chain([vec![], vec![0x01], vec![0x01, 0x00]]) {
        let model = Model::from([(vec![1], length.clone())]);
        let mut overlay = Overlay::new(trie_of(&model));
        overlay.start_transaction();
        overlay.append(&[1], b"item").unwrap();
        assert_eq!(overlay.get(&[1]), Ok(Some(appended(Some(&length), b"item"))));
        overlay.rollback_transaction().unwrap();
        assert_eq!(overlay.get(&[1]), Ok(Some(length)));
        assert_eq!(overlay.into_update().unwrap().changes().len(), 0);
    }
}

/// Counts what an overlay asks of its trie.
struct Counted {
    trie: Trie,
    reads: AtomicUsize,
}

impl Source for Counted {
    fn record(&self, id: RecordId) -> Result<Arc<[u8]>, ReadError> {
        self.reads.fetch_add(1, Relaxed);
        Ok(self.trie.held.as_ref().unwrap()[&id].clone())
    }

    fn next_version(&self) -> u64 {
        self.trie.source.next_version()
    }
}

fn counted(model: &Model) -> (Arc<Counted>, Overlay) {
    let source = Arc::new(Counted { trie: trie_of(model), reads: AtomicUsize::new(0) });
    let trie = Trie::open(source.clone(), source.trie.top.clone()).unwrap();
    (source, Overlay::new(trie))
}

#[test]
fn draining_a_map_from_its_start_does_not_walk_the_removed_keys_again() {
    let model: Model = (0..3_000u16).map(|n| (n.to_be_bytes().to_vec(), vec![0; 80])).collect();
    let (source, mut overlay) = counted(&model);
    for key in model.keys() {
        assert_eq!(overlay.next_key(&[]).unwrap().as_ref(), Some(key));
        overlay.clear(key);
        // A removal that is rolled back must not make the overlay forget the others.
        overlay.start_transaction();
        overlay.clear_prefix(&[], 1).unwrap();
        overlay.rollback_transaction().unwrap();
    }
    assert_eq!(overlay.next_key(&[]), Ok(None));
    assert!(source.reads.load(Relaxed) < 30 * model.len());
}

#[test]
fn a_root_is_not_computed_again_until_a_write() {
    let (source, mut overlay) = counted(&(0..=255).map(|n| (vec![n], vec![n; 80])).collect());
    overlay.set(vec![1], vec![]);
    let root = overlay.root().unwrap();
    let reads = source.reads.load(Relaxed);
    assert_eq!(overlay.into_update().unwrap().root(), root);
    assert!(reads > 0 && source.reads.load(Relaxed) == reads);
}
