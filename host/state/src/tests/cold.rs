//! Databases that the system has dropped from its cache.

use std::fs::File;
use std::io::Write;
use std::sync::Arc;
use std::time::{Duration, Instant};

use mortise_trie::records::{RecordId, warm};
use rustix::fs::{Advice, fadvise};
use tempfile::TempDir;

use super::*;
use crate::database::Database;
use crate::{paging, preload, reads, segments};

type Records = Vec<(RecordId, Arc<[u8]>)>;

/// Several batches of the preload, and part of one.
const CHUNKS: usize = 300;

fn id(version: u64, change: u32) -> RecordId {
    let bytes = CHUNKS as u64 * (32 << 10);
    preload::run(&database, bytes - 1).unwrap();
    assert_eq!(cached_chunks(&database), 0);
    preload::run(&database, bytes).unwrap();
    with_chunks(&database, wait_until_cached);
}

#[test]
fn a_store_preloads_unless_it_is_an_archive_and_never_keeps_its_directory() {
    let (directory, ref mut rng) = (tempfile::tempdir().unwrap(), StdRng::seed_from_u64(0));
    let open = |pruning| Store::open(directory.path(), pruning).unwrap();
    let genesis = grow(&open(None), None, 2_000, rng);
    uncache(&directory);
    let store = open(None);
    store.preload().unwrap().join().unwrap();
    assert!(count(&store, Kind::Chunk) > 1);
    with_chunks(&store.states.database, wait_until_cached);

    let unfinished = store.preload().unwrap();
    drop(store);
    let archive = open(Some(Pruning::Archive));
    unfinished.join().unwrap();
    assert!(archive.preload().is_none());
    assert_whole(&archive, &genesis);
}
