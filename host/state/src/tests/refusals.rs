use std::fs;

use tempfile::TempDir;

use super::*;

fn started() -> (TempDir, Store, Known, StdRng) {
    let (directory, mut rng) = (tempfile::tempdir().unwrap(), StdRng::seed_from_u64(0));
    let store = Store::open(directory.path(), None).unwrap();
    let genesis = grow(&store, None, 100, &mut rng);
    (directory, store, genesis, rng)
}

#[test]
fn a_second_genesis_and_a_repeated_block_are_refused() {
    let (_directory, store, genesis, ref mut rng) = started();
    assert_eq!(store.insert(build(&store, None, 1, rng).1), Err(StoreError::AlreadyStored(0)));
    let id = grow(&store, Some(&genesis), 1, rng).id;
    let again = NewBlock { id, ..build(&store, Some(&genesis), 1, rng).1 };
    assert_eq!(store.insert(again), Err(StoreError::AlreadyStored(1)));
}

#[test]
fn a_parent_that_is_unknown_abandoned_or_below_the_finalized_block_is_refused() {
    let (_directory, store, genesis, ref mut rng) = started();
    let [winner, loser] = [(); 2].map(|()| grow(&store, Some(&genesis), 1, rng));
    let orphan = NewBlock { parent: [1; 32], ..build(&store, Some(&winner), 1, rng).1 };
    let late = [&genesis, &loser].map(|parent| build(&store, Some(parent), 1, rng).1);
    store.finalize(&winner.id.hash, vec![]).unwrap();
    for block in late.into_iter().chain([orphan]) {
        assert_eq!(store.insert(block), Err(StoreError::NoParent));
    }
}

#[test]
fn a_number_that_does_not_follow_the_parents_is_refused() {
    let (_directory, store, genesis, ref mut rng) = started();
    let (_, mut block) = build(&store, Some(&genesis), 1, rng);
    block.id.number = 2;
    assert_eq!(store.insert(block), Err(StoreError::WrongNumber));
}

#[test]
fn a_state_made_over_another_block_or_in_another_store_is_refused() {
    let (_directory, store, genesis, ref mut rng) = started();
    let (_other_directory, twin, _, _) = started();
    assert_eq!(store.insert(build(&twin, Some(&genesis), 1, rng).1), Err(StoreError::WrongState));

    let child = grow(&store, Some(&genesis), 10, rng);
    let state = build(&store, Some(&genesis), 1, rng).1.state;
    let block = NewBlock { state, ..build(&store, Some(&child), 1, rng).1 };
    assert_eq!(store.insert(block), Err(StoreError::WrongState));
}

#[test]
fn only_a_block_that_awaits_finality_can_be_finalized() {
    let (_directory, store, genesis, _) = started();
    for hash in [genesis.id.hash, [1; 32]] {
        assert_eq!(store.finalize(&hash, vec![]), Err(StoreError::NotPending));
    }
}

#[test]
fn a_directory_is_locked_until_its_store_is_dropped_even_if_a_state_lives_on() {
    let (directory, store, genesis, _) = started();
    let locked = StoreError::Locked(directory.path().into());
    assert_eq!(Store::open(directory.path(), None).err(), Some(locked));
    let _state = store.state(&genesis.id.hash).unwrap();
    drop(store);
    assert_whole(&Store::open(directory.path(), None).unwrap(), &genesis);
}

#[test]
fn a_newer_or_unreadable_format_is_refused() {
    let (directory, ..) = started();
    let unreadable = StoreError::Damaged("its format file names no version");
    for (text, error) in [
        ("3\n", StoreError::NewerFormat(3)),
        ("0\n", unreadable.clone()),
        ("two", unreadable.clone()),
        ("", unreadable),
    ] {
        fs::write(directory.path().join("format"), text).unwrap();
        assert_eq!(Store::open(directory.path(), None).err(), Some(error));
    }
}

#[test]
fn the_first_format_opens_whole_and_is_marked_only_with_its_next_block() {
    let (directory, store, mut head, ref mut rng) = started();
    drop(store);
    let file = directory.path().join("format");
    for (before, after) in [("1\n", "2\n"), ("1", "2\n"), (" 1\r\n", "2  \n")] {
        fs::write(&file, before).unwrap();
        let store = Store::open(directory.path(), None).unwrap();
        assert_whole(&store, &head);
        assert_eq!(fs::read_to_string(&file).unwrap(), before);
        head = grow(&store, Some(&head), 1, rng);
        store.sync().unwrap();
        assert_eq!(fs::read_to_string(&file).unwrap(), after);
    }
}

#[test]
fn a_flipped_bit_in_a_record_or_a_row_is_reported_as_damage() {
    let (directory, store, genesis, ref mut rng) = started();
    let marker = b"a value that occurs nowhere else".to_vec();
    let mut overlay = Overlay::new(store.state(&genesis.id.hash).unwrap());
    overlay.set(vec![1], marker.repeat(2));
    let (known, block) = build(&store, Some(&genesis), 0, rng);
    let state = overlay.into_update().unwrap();
    store.insert(NewBlock { state, body: marker.clone(), ..block }).unwrap();
    drop(store);

    let file = directory.path().join("data.mdb");
    let mut bytes = fs::read(&file).unwrap();
    for start in 0..bytes.len() {
        bytes[start] ^= u8::from(bytes[start..].starts_with(&marker));
    }
    fs::write(&file, bytes).unwrap();
    let store = Store::open(directory.path(), None).unwrap();
    assert_eq!(store.state(&known.id.hash).unwrap().get(&[1]), Err(ReadError::Corrupt));
    assert_eq!(store.body(&known.id.hash), Err(StoreError::Damaged("a row fails its checksum")));
}

#[test]
fn a_database_is_destroyed_even_when_damaged_but_never_while_open() {
    let (directory, store, genesis, _) = started();
    let path = directory.path();
    assert_eq!(Store::destroy(path), Err(StoreError::Locked(path.into())));
    assert_whole(&store, &genesis);
    drop(store);

    fs::write(path.join("data.mdb"), [1; 20_000]).unwrap();
    assert!(matches!(Store::open(path, None), Err(StoreError::Damaged(_))));
    assert_eq!(Store::destroy(path), Ok(()));
    assert!(!path.exists());
}
