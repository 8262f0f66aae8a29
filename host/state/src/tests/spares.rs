use super::*;

#[test]
fn an_abandoned_fork_stays_readable_until_its_base_leaves_the_window() {
    let (directory, rng) = (tempfile::tempdir().unwrap(), &mut StdRng::seed_from_u64(1));
    let store = Store::open(directory.path(), keep(4)).unwrap();
    let genesis = grow(&store, None, 400, rng);
    let first = grow(&store, Some(&genesis), 100, rng);
    // It replaces records of the first, which leave the cache once it is written.
    let second = grow(&store, Some(&first), 100, rng);
    let opened_before = store.state(&first.id.hash).unwrap();
    let mut head = grow(&store, Some(&genesis), 400, rng);
    store.finalize(&head.id.hash, vec![]).unwrap();

    assert!(store.spare(&head.id.hash).is_none());
    assert!(contents(&opened_before) == Ok(first.model.clone()));
    for lost in [&first, &second] {
        assert_eq!(store.header(&lost.id.hash), Ok(None));
        let spare = store.spare(&lost.id.hash).unwrap();
        assert!((spare.header, spare.body) == (lost.id.hash.to_vec(), lost.body()));
        assert!(contents(&spare.state) == Ok(lost.model.clone()));
    }
    for _ in 0..8 {
        head = grow(&store, Some(&head), 400, rng);
        store.finalize(&head.id.hash, vec![]).unwrap();
        let read = contents(&store.spare(&second.id.hash).unwrap().state);
        assert!(read == Ok(second.model.clone()) || read == Err(ReadError::Pruned));
    }
}

#[test]
fn only_the_latest_256_blocks_have_spares() {
    let (directory, rng) = (tempfile::tempdir().unwrap(), &mut StdRng::seed_from_u64(2));
    let store = Store::open(directory.path(), None).unwrap();
    let genesis = grow(&store, None, 1, rng);
    let forks: Vec<_> = (0..257).map(|_| grow(&store, Some(&genesis), 0, rng)).collect();
    assert!(store.spare(&forks[0].id.hash).is_none());
    assert!(store.spare(&forks[1].id.hash).is_some());
}

#[test]
fn a_spare_goes_once_finality_is_over_1024_blocks_past_it() {
    let (directory, rng) = (tempfile::tempdir().unwrap(), &mut StdRng::seed_from_u64(3));
    let store = Store::open(directory.path(), None).unwrap();
    let mut head = grow(&store, None, 1, rng);
    let lost = grow(&store, Some(&head), 0, rng);
    for (blocks, is_kept) in [(205, true); 5].into_iter().chain([(1, false)]) {
        for _ in 0..blocks {
            head = grow(&store, Some(&head), 0, rng);
        }
        store.finalize(&head.id.hash, vec![]).unwrap();
        assert_eq!(store.spare(&lost.id.hash).is_some(), is_kept, "at {}", head.id.number);
    }
}
