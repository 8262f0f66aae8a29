//! A real process writes a chain until it is killed, or until the system refuses to write.
//!
//! These have a test binary to themselves: a process being started holds copies of every open
//! file for a moment, and with them the lock of any store that another test is reopening.

use std::io::{BufRead, BufReader};
use std::num::NonZeroU32;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use mortise_state::{BlockId, NewBlock, Pruning, Store, StoreError};
use mortise_trie::Overlay;
use rand::prelude::*;

const DIRECTORY: &str = "MORTISE_STATE_TEST_DIRECTORY";
const TEST: &str = "announced_blocks_survive_kills_and_a_refused_write";
const KEYS: u32 = 300;

fn open(directory: &Path) -> Result<Store, StoreError> {
    Store::open(directory, NonZeroU32::new(3).map(Pruning::Keep))
}

fn hash(number: u32) -> [u8; 32] {
    StdRng::seed_from_u64(number.into()).random()
}

/// Genesis writes every key, and each later block a seventh of them.
fn value(key: u32, number: u32) -> Vec<u8> {
    let written = (1..=number).rev().find(|number| number % 7 == key % 7).unwrap_or(0);
    written.to_le_bytes().repeat(key as usize)
}

fn add(store: &Store, number: u32) -> Result<(), StoreError> {
    let parent = hash(number.saturating_sub(1));
    let mut state =
        Overlay::new(if number == 0 { store.empty_state() } else { store.state(&parent)? });
    for key in (0..KEYS).filter(|key| number == 0 || key % 7 == number % 7) {
        state.set(key.to_le_bytes().into(), value(key, number));
    }
    let (id, state) = (BlockId { hash: hash(number), number }, state.into_update().unwrap());
    store.insert(NewBlock { id, parent, header: vec![1], body: vec![2; 10_000], state })
}

fn best(store: &Store) -> Option<u32> {
    store.unfinalized().last().map(|(block, _)| *block).or(store.finalized()).map(|b| b.number)
}

/// The child's whole life.
fn write_chain(directory: &Path) {
    let store = open(directory).unwrap();
    let first = best(&store).map_or(0, |number| number + 1);
    let outcome = (first..first + 5_000).try_for_each(|number| {
        add(&store, number)?;
        if number >= 3 && number % 3 == 0 {
            store.finalize(&hash(number - 1), vec![3])?;
            println!("\nfinal {}", number - 1);
        }
        Ok(())
    });
    let Err(failure @ StoreError::WriteFailed(_)) = outcome else { panic!("{outcome:?}") };
    assert_eq!(store.sync().as_ref(), Err(&failure));
    assert_eq!(add(&store, best(&store).unwrap() + 1).as_ref(), Err(&failure));
    assert_eq!(store.finalize(&hash(best(&store).unwrap()), vec![]).as_ref(), Err(&failure));
}

fn start_child(directory: &Path, file_size_limit: &str) -> (Child, impl Iterator<Item = u32>) {
    let script = r#"trap '' XFSZ; ulimit -f "$1"; exec "$2" --exact "$3" --nocapture"#;
    let mut child = Command::new("sh")
        .args(["-c", script, "sh", file_size_limit])
        .args([std::env::current_exe().unwrap(), TEST.into()])
        .env(DIRECTORY, directory)
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let lines = BufReader::new(child.stdout.take().unwrap()).lines();
    (child, lines.filter_map(|line| line.unwrap().strip_prefix("final ")?.parse().ok()))
}

fn assert_survived(directory: &Path, announced: u32) {
    let store = open(directory).unwrap();
    let finalized = store.finalized().unwrap().number;
    assert!(finalized >= announced);
    assert_eq!(store.justification(&hash(announced)), Ok(Some(vec![3])));
    for number in finalized - 2..=best(&store).unwrap() {
        assert_eq!(store.body(&hash(number)), Ok(Some(vec![2; 10_000])));
        let state = store.state(&hash(number)).unwrap();
        for key in 0..KEYS {
            assert_eq!(state.get(&key.to_le_bytes()), Ok(Some(value(key, number).into())));
        }
    }
}

#[test]
fn announced_blocks_survive_kills_and_a_refused_write() {
    if let Some(directory) = std::env::var_os(DIRECTORY) {
        return write_chain(directory.as_ref());
    }
    let (directory, mut rng) = (tempfile::tempdir().unwrap(), StdRng::seed_from_u64(0));
    let directory = directory.path();

    // The limit counts blocks of 512 or 1024 bytes, by shell.
    let (mut child, announced) = start_child(directory, "4096");
    let announced = announced.last().unwrap();
    assert!(child.wait().unwrap().success());
    assert_survived(directory, announced);

    for _ in 0..12 {
        let (mut child, mut announced) = start_child(directory, "unlimited");
        let seen = announced.nth(rng.random_range(0..5)).unwrap();
        // Each attempt also lets the child get a little further into its next write.
        let refusals: Vec<_> =
            (0..rng.random_range(1..500)).map(|_| open(directory).err()).collect();
        child.kill().unwrap();
        child.wait().unwrap();
        assert!(refusals.iter().all(|error| matches!(error, Some(StoreError::Locked(_)))));
        assert_survived(directory, announced.last().unwrap_or(seen));
    }
}
