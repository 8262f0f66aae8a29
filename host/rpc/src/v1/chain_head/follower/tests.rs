use super::*;

fn block(id: usize) -> Hash {
    Hash::of(&id.to_le_bytes())
}

fn blocks(ids: impl IntoIterator<Item = usize>) -> Vec<Hash> {
    ids.into_iter().map(block).collect()
}

/// At block 0, with each `(block, parent)` imported.
fn with_forks(links: impl IntoIterator<Item = (usize, usize)>) -> Follower {
    let mut follower = Follower::new(&[], block(0), None);
    links.into_iter().for_each(|(id, parent)| _ = import(&mut follower, id, parent).unwrap());
    follower
}

fn import(follower: &mut Follower, id: usize, parent: usize) -> Result<Event, Stop> {
    follower.step(Change::Imported { hash: block(id), parent: block(parent), code: None })
}

/// Makes the last of `ids` best, and finalizes them.
fn finalize(follower: &mut Follower, ids: impl IntoIterator<Item = usize>) -> Result<Event, Stop> {
    let hashes = blocks(ids);
    follower.step(Change::Best(hashes[hashes.len() - 1]))?;
    follower.step(Change::Finalized(hashes))
}

#[test]
fn finality_prunes_each_losing_fork_once_whatever_its_height() {
    let mut follower =
        with_forks([(1, 0), (2, 1), (3, 2), (10, 0), (11, 10), (12, 11), (20, 1), (30, 2)]);
    let first = Event::Finalized { finalized: blocks([1, 2]), pruned: blocks([10, 11, 12, 20]) };
    assert_eq!(finalize(&mut follower, [1, 2]), Ok(first));
    let second = Event::Finalized { finalized: blocks([30]), pruned: blocks([3]) };
    assert_eq!(finalize(&mut follower, [30]), Ok(second));
}

#[test]
fn finalized_and_pruned_blocks_stay_pinned_until_the_client_unpins_them() {
    let mut follower = with_forks([(1, 0), (10, 0)]);
    finalize(&mut follower, [1]).unwrap();
    assert!(blocks([0, 1, 10]).iter().all(|hash| follower.is_pinned(hash)));
    assert_eq!(follower.unpin(&blocks([0, 10])), Ok(()));
    assert_eq!([0, 1, 10].map(|id| follower.is_pinned(&block(id))), [false, true, false]);
}

#[test]
fn an_unpinned_block_is_still_reported_as_final_or_pruned() {
    let mut follower = with_forks([(1, 0), (10, 0)]);
    follower.unpin(&blocks([0, 1, 10])).unwrap();
    let event = Event::Finalized { finalized: blocks([1]), pruned: blocks([10]) };
    assert_eq!(finalize(&mut follower, [1]), Ok(event));
    assert!(!follower.is_pinned(&block(1)));
}

#[test]
fn an_unpin_that_is_refused_unpins_nothing() {
    let mut follower = with_forks([(1, 0)]);
    assert_eq!(follower.unpin(&blocks([0, 2])), Err(UnpinError::NotPinned(block(2))));
    assert_eq!(follower.unpin(&blocks([0, 1, 1])), Err(UnpinError::Repeated(block(1))));
    assert_eq!(follower.unpin(&blocks([0, 1])), Ok(()));
    assert_eq!(follower.unpin(&blocks([0])), Err(UnpinError::NotPinned(block(0))));
}

#[test]
fn a_runtime_is_new_against_the_parent_on_each_fork() {
    let mut follower = Follower::new(&[], block(0), Some(block(100)));
    let mut changes = |id, parent, code| {
        let (hash, parent, code) = (block(id), block(parent), Some(block(code)));
        let event = follower.step(Change::Imported { hash, parent, code });
        event == Ok(Event::NewBlock { hash, parent, runtime_changed: true })
    };
    let told = [changes(1, 0, 200), changes(10, 0, 100), changes(2, 1, 200), changes(11, 10, 200)];
    assert_eq!(told, [true, false, false, true]);
}

#[test]
fn each_way_that_the_story_can_break_stops_the_subscription() {
    let forks = || with_forks([(1, 0), (2, 1), (10, 0)]);
    assert_eq!(forks().step(Change::Missed), Err(Stop::Lagged));
    assert_eq!(import(&mut forks(), 4, 3), Err(Stop::Gap));
    assert_eq!(forks().step(Change::Best(block(3))), Err(Stop::Gap));
    assert_eq!(finalize(&mut forks(), [2]), Err(Stop::Gap));

    let mut best_is_pruned = forks();
    best_is_pruned.step(Change::Best(block(10))).unwrap();
    assert_eq!(best_is_pruned.step(Change::Finalized(blocks([1]))), Err(Stop::Gap));

    let mut parent_is_pruned = forks();
    finalize(&mut parent_is_pruned, [1]).unwrap();
    assert_eq!(import(&mut parent_is_pruned, 11, 10), Err(Stop::Gap));
}

#[test]
fn a_client_that_never_unpins_is_stopped_at_the_limit_and_one_that_does_is_not() {
    let (mut hoarder, mut tidy) = (with_forks([]), with_forks([]));
    let advance = |follower: &mut Follower, id| {
        import(follower, id, id - 1).and_then(|_| finalize(follower, [id])).err()
    };
    for id in 1..=SETTLED_PINS + 1 {
        assert_eq!(advance(&mut hoarder, id), (id > SETTLED_PINS).then_some(Stop::TooManyPins));
        assert_eq!(advance(&mut tidy, id), None);
        tidy.unpin(&blocks([id - 1])).unwrap();
    }
    assert_eq!((tidy.pinned.len(), tidy.codes.len(), tidy.pending.len()), (1, 1, 0));
}

#[test]
fn pruned_blocks_count_towards_the_limit() {
    let mut follower = with_forks((1..=SETTLED_PINS).map(|id| (id, 0)).chain([(5000, 1)]));
    finalize(&mut follower, [1]).unwrap();
    assert_eq!(finalize(&mut follower, [5000]), Err(Stop::TooManyPins));
}

#[test]
fn a_long_wait_for_finality_and_its_end_stop_nobody() {
    let last = 3 * SETTLED_PINS;
    let mut follower = with_forks((1..=last).map(|id| (id, id - 1)));
    finalize(&mut follower, [1]).unwrap();
    finalize(&mut follower, 2..last).unwrap();
    follower.unpin(&blocks(0..last - 1)).unwrap();
    assert!(finalize(&mut follower, [last]).is_ok());
}
