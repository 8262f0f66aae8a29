use std::sync::mpsc;
use std::thread;

use super::*;
use crate::Finalized;

fn descends(blocks: &[Known], block: &Known, ancestor: &Hash) -> bool {
    let parent = blocks.iter().find(|other| other.id.hash == block.parent);
    block.id.hash == *ancestor || parent.is_some_and(|parent| descends(blocks, parent, ancestor))
}

#[test]
fn every_kept_state_is_right_across_forks_pruning_and_restarts_and_nothing_leaks() {
    for seed in 0..6 {
        println!("seed {seed}");
        let (directory, rng) = (tempfile::tempdir().unwrap(), &mut StdRng::seed_from_u64(seed));
        let mut window = rng.random_range(1..6);
        let mut store = Store::open(directory.path(), keep(window)).unwrap();
        let mut chain = vec![grow(&store, None, 400, rng)];
        let mut pending: Vec<Known> = Vec::new();
        // The oldest state that no window so far has let go of.
        let mut oldest = 0;
        for _ in 0..100 {
            match rng.random_range(0..10) {
                0..6 => {
                    let parent = pending.iter().chain(chain.last()).choose(rng);
                    let changes = *[0, 1, 10, 100].choose(rng).unwrap();
                    pending.push(grow(&store, parent, changes, rng));
                    assert_whole(&store, &pending[pending.len() - 1]);
                    pending.sort_by_key(|block| (block.id.number, block.id.hash));
                }
                6..9 => {
                    let Some(target) = pending.choose(rng).cloned() else { continue };
                    let all = std::mem::take(&mut pending);
                    let mut expected = Finalized { finalized: vec![], abandoned: vec![] };
                    for block in &all {
                        if descends(&all, &target, &block.id.hash) {
                            expected.finalized.push(block.id);
                            chain.push(block.clone());
                        } else if descends(&all, block, &target.id.hash) {
                            pending.push(block.clone());
                        } else {
                            expected.abandoned.push(block.id);
                        }
                    }
                    assert_eq!(store.finalize(&target.id.hash, vec![9]).as_ref(), Ok(&expected));
                    assert_eq!(store.justification(&target.id.hash), Ok(Some(vec![9])));
                    for BlockId { hash, .. } in &expected.abandoned {
                        assert_eq!((store.header(hash), store.body(hash)), (Ok(None), Ok(None)));
                        assert_eq!(store.state(hash).err(), Some(StoreError::UnknownBlock));
                    }
                    oldest = oldest.max(chain.len().saturating_sub(window as usize));
                }
                _ => {
                    drop(store);
                    window = rng.random_range(1..6);
                    store = Store::open(directory.path(), keep(window)).unwrap();
                    let oldest = oldest.max(chain.len().saturating_sub(window as usize));
                    chain[oldest..].iter().chain(&pending).for_each(|b| assert_whole(&store, b));
                    for (number, block) in (0..).zip(&chain[..oldest]) {
                        let pruned = store.state(&block.id.hash).err();
                        assert_eq!(pruned, Some(StoreError::Pruned(number)));
                        assert_eq!(store.finalized_hash(number), Ok(Some(block.id.hash)));
                        assert!(store.body(&block.id.hash) == Ok(Some(block.body())));
                    }
                }
            }
            assert_eq!(store.finalized(), chain.last().map(|block| block.id));
            let expected: Vec<_> = pending.iter().map(|block| (block.id, block.parent)).collect();
            assert_eq!(store.unfinalized(), expected);
        }

        drop(store);
        let store = Store::open(directory.path(), keep(1)).unwrap();
        let (last, mut block) = build(&store, chain.last(), 0, rng);
        let mut overlay = Overlay::new(store.state(&last.parent).unwrap());
        overlay.clear_prefix(&[], u32::MAX).unwrap();
        block.state = overlay.into_update().unwrap();
        store.insert(block).unwrap();
        store.finalize(&last.id.hash, vec![]).unwrap();
        for kind in [Kind::Chunk, Kind::Large, Kind::Tally, Kind::Released, Kind::Replaced] {
            assert_eq!(count(&store, kind), 0, "kind {}", kind as u8);
        }
        assert_eq!(count(&store, Kind::Placement), chain.len() + 1);
    }
}

#[test]
fn a_smaller_window_applies_at_once_and_its_backlog_goes_over_several_steps() {
    let (directory, rng) = (tempfile::tempdir().unwrap(), &mut StdRng::seed_from_u64(0));
    let store = Store::open(directory.path(), None).unwrap();
    let mut tip = grow(&store, None, 100, rng);
    for _ in 0..30 {
        tip = grow(&store, Some(&tip), 1, rng);
    }
    store.finalize(&tip.id.hash, vec![]).unwrap();
    assert_eq!(store.justification(&tip.parent), Ok(None));
    drop(store);

    drop(Store::open(directory.path(), keep(1)).unwrap());
    let store = Store::open(directory.path(), None).unwrap();
    assert_eq!(store.state(&tip.parent).err(), Some(StoreError::Pruned(29)));
    for backlog in [14, 0] {
        tip = grow(&store, Some(&tip), 1, rng);
        store.finalize(&tip.id.hash, vec![]).unwrap();
        assert_eq!(count(&store, Kind::Replaced), backlog);
    }
    assert_whole(&store, &tip);
}

#[test]
fn an_archive_keeps_every_state_and_cannot_be_left() {
    let (directory, rng) = (tempfile::tempdir().unwrap(), &mut StdRng::seed_from_u64(0));
    drop(Store::open(directory.path(), Some(Pruning::Archive)).unwrap());
    assert_eq!(Store::open(directory.path(), keep(1000)).err(), Some(StoreError::LeavingArchive));

    let store = Store::open(directory.path(), None).unwrap();
    let mut chain = vec![grow(&store, None, 20, rng)];
    for _ in 0..260 {
        chain.push(grow(&store, chain.last(), 2, rng));
    }
    store.finalize(&chain[260].id.hash, vec![]).unwrap();
    drop(store);
    let store = Store::open(directory.path(), None).unwrap();
    chain.iter().step_by(20).for_each(|block| assert_whole(&store, block));
}

#[test]
fn a_reader_that_races_pruning_gets_the_right_answer_or_an_error() {
    let (directory, rng) = (tempfile::tempdir().unwrap(), &mut StdRng::seed_from_u64(0));
    let store = Store::open(directory.path(), keep(1)).unwrap();
    let mut tip = grow(&store, None, 400, rng);
    let first = store.state(&tip.id.hash).unwrap();
    let (sender, states) = mpsc::sync_channel::<(Trie, Model)>(1);
    thread::scope(|scope| {
        scope.spawn(|| {
            for (state, model) in states {
                assert!([Ok(model), Err(ReadError::Pruned)].contains(&contents(&state)));
            }
        });
        for _ in 0..20 {
            sender.send((store.state(&tip.id.hash).unwrap(), tip.model.clone())).unwrap();
            tip = grow(&store, Some(&tip), 400, rng);
            store.finalize(&tip.id.hash, vec![]).unwrap();
        }
        drop(sender);
    });
    assert_eq!(contents(&first).err(), Some(ReadError::Pruned));
}

#[test]
fn a_block_is_readable_while_it_waits_for_the_disk() {
    let (directory, rng) = (tempfile::tempdir().unwrap(), &mut StdRng::seed_from_u64(0));
    let store = Store::open(directory.path(), None).unwrap();
    let genesis = grow(&store, None, 400, rng);
    let (hold, release) = (std::sync::Barrier::new(2), std::sync::Barrier::new(2));
    thread::scope(|scope| {
        // LMDB has one write transaction at a time, so this one stalls the writer.
        scope.spawn(|| {
            store.states.database.write(|_, _| {
                hold.wait();
                release.wait();
                Ok(())
            })
        });
        hold.wait();
        let read = scope.spawn(|| {
            let first = grow(&store, Some(&genesis), 400, rng);
            let second = grow(&store, Some(&first), 400, rng);
            for block in [&first, &second] {
                let waiting = store.states.spares.block(&block.id.hash).unwrap();
                let created = waiting.state.created().iter().map(|(id, _)| *id);
                store.states.cache.remove_all(&Vec::from_iter(created));
            }
            // So that only the queue has their records.
            store.states.spares.discard();
            [first, second].iter().for_each(|block| assert_whole(&store, block));
            assert_eq!(count(&store, Kind::Placement), 1);
        });
        let outcome = read.join();
        release.wait();
        outcome.unwrap();
    });
    store.sync().unwrap();
    assert_eq!(count(&store, Kind::Placement), 3);
}

#[test]
fn a_state_that_spans_several_segments_is_stored_and_pruned() {
    let (directory, rng) = (tempfile::tempdir().unwrap(), &mut StdRng::seed_from_u64(0));
    let store = Store::open(directory.path(), keep(1)).unwrap();
    let mut tip = grow(&store, None, 0, rng);
    for value in [1, 2] {
        let mut overlay = Overlay::new(store.state(&tip.id.hash).unwrap());
        (0..70_000u32).for_each(|key| overlay.set(key.to_be_bytes().into(), vec![value]));
        let (known, block) = build(&store, Some(&tip), 0, rng);
        store.insert(NewBlock { state: overlay.into_update().unwrap(), ..block }).unwrap();
        store.finalize(&known.id.hash, vec![]).unwrap();
        assert_eq!(count(&store, Kind::Tally), 2);
        tip = known;
    }
    drop(store);
    let store = Store::open(directory.path(), None).unwrap();
    let state = store.state(&tip.id.hash).unwrap();
    for key in (0..70_000u32).step_by(100) {
        assert_eq!(state.get(&key.to_be_bytes()), Ok(Some(vec![2].into())));
    }
}

#[test]
fn the_records_that_a_block_replaces_leave_the_cache_once_it_is_written() {
    let (directory, rng) = (tempfile::tempdir().unwrap(), &mut StdRng::seed_from_u64(2));
    let store = Store::open(directory.path(), None).unwrap();
    let genesis = grow(&store, None, 400, rng);
    let (_, block) = build(&store, Some(&genesis), 100, rng);
    let replaced = block.state.replaced().to_vec();
    let any_cached = || replaced.iter().any(|id| store.states.cache.get(*id).is_some());
    assert!(any_cached());
    store.insert(block).unwrap();
    store.sync().unwrap();
    assert!(!any_cached());
}

#[test]
fn the_cache_keeps_nothing_of_pruned_states_and_lost_forks() {
    let (directory, rng) = (tempfile::tempdir().unwrap(), &mut StdRng::seed_from_u64(7));
    let store = Store::open(directory.path(), keep(2)).unwrap();
    let mut head = grow(&store, None, 400, rng);
    for changes in [50, 50, 50, 50, 0, 0] {
        let (parent, lost) = (head.clone(), grow(&store, Some(&head), 50, rng));
        head = grow(&store, Some(&parent), changes, rng);
        store.finalize(&head.id.hash, vec![]).unwrap();
        assert_whole(&store, &parent);
        assert!(contents(&store.spare(&lost.id.hash).unwrap().state) == Ok(lost.model));
    }
    let cached = store.states.cache.len();
    drop(store);

    let store = Store::open(directory.path(), None).unwrap();
    assert_whole(&store, &head);
    assert_eq!(cached, store.states.cache.len());
}

#[test]
fn the_size_of_the_state_counts_kept_states_and_no_block() {
    let size_after = |blocks: usize, changes, pruning| {
        let (directory, rng) = (tempfile::tempdir().unwrap(), &mut StdRng::seed_from_u64(11));
        let store = Store::open(directory.path(), pruning).unwrap();
        let mut tip = grow(&store, None, 300, rng);
        for _ in 0..blocks {
            tip = grow(&store, Some(&tip), changes, rng);
            store.finalize(&tip.id.hash, vec![7; 10_000]).unwrap();
        }
        drop(store);
        let values: usize = tip.model.values().map(Vec::len).sum();
        let size = crate::state_bytes(directory.path()).unwrap();
        assert!(size > values as u64);
        size
    };
    assert_eq!(size_after(20, 0, keep(1)), size_after(0, 0, keep(1)));
    assert!(size_after(20, 300, keep(1)) < size_after(20, 300, Some(Pruning::Archive)) / 2);
}
