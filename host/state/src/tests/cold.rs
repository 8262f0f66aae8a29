//! Databases that the system has dropped from its cache.

use std::fs::File;
use std::io::Write;
use std::sync::Arc;
use std::time::{Duration, Instant};

use mortise_trie::records::RecordId;
use rustix::fs::{Advice, fadvise};
use tempfile::TempDir;

use super::*;
use crate::database::Database;
use crate::error::Fault;
use crate::{paging, preload, reads, segments};

type Records = Vec<(RecordId, Arc<[u8]>)>;

/// Several batches of the preload, and part of one.
const CHUNKS: usize = 300;

fn id(version: u64, change: u32) -> RecordId {
    let bytes = [&version.to_be_bytes()[..], &change.to_be_bytes(), &[0, 0]].concat();
    RecordId(bytes.try_into().unwrap())
}

fn uncache(directory: &TempDir) {
    let file = File::open(directory.path().join("data.mdb")).unwrap();
    fadvise(file, 0, None, Advice::DontNeed).unwrap();
}

/// Six records to a chunk, with a gap after each id, and then one that is too large for a chunk.
fn cold_database() -> (TempDir, Database, Records) {
    let (directory, ref mut rng) = (tempfile::tempdir().unwrap(), StdRng::seed_from_u64(0));
    let lengths = std::iter::repeat_n(5_000, 6 * CHUNKS).chain([40_000]);
    let record = |(length, change)| (id(1, change), rng.random_iter().take(length).collect());
    let records: Records = lengths.zip((0..).step_by(2)).map(record).collect();
    let open = || Database::open(directory.path(), 64 << 20).unwrap();
    open().write(|table, txn| segments::write(table, txn, &records)).unwrap();
    uncache(&directory);
    let database = open();
    (directory, database, records)
}

fn with_chunks<T>(database: &Database, visit: impl FnOnce(&[&[u8]]) -> T) -> T {
    let read = database.read(|table, txn| {
        let rows = table.prefix_iter(txn, &Kind::Chunk.key(&[]))?;
        Ok(visit(&Vec::from_iter(rows.map(|row| row.unwrap().1))))
    });
    read.unwrap()
}

/// Whether the page of the last byte is in memory. It does not touch it.
#[allow(unsafe_code)]
fn is_cached(part: &[u8]) -> bool {
    let (last, mut state) = (&raw const part[part.len() - 1], 0);
    let page = last.wrapping_sub(last.addr() % paging::page_bytes());
    // SAFETY: for one page it writes one byte.
    assert_eq!(unsafe { libc::mincore(page.cast_mut().cast(), 1, &raw mut state) }, 0);
    state & 1 == 1
}

fn cached_chunks(database: &Database) -> usize {
    with_chunks(database, |chunks| chunks.iter().filter(|chunk| is_cached(chunk)).count())
}

fn skips_without(need: &str, is_met: bool) -> bool {
    if !is_met {
        _ = writeln!(std::io::stderr(), "SKIPPED: this takes {need}");
    }
    !is_met
}

fn cannot_preload() -> bool {
    let release = std::fs::read_to_string("/proc/sys/kernel/osrelease").unwrap();
    let numbers = Vec::from_iter(release.split('.').map_while(|it| it.parse::<u32>().ok()));
    skips_without("Linux 5.14", numbers >= vec![5, 14])
}

fn cannot_be_watched(database: &Database) -> bool {
    cannot_preload()
        || skips_without("pages of up to 16 KiB", paging::page_bytes() <= 16 << 10)
        || skips_without("TMPDIR on a disk", cached_chunks(database) < CHUNKS / 2)
}

#[test]
fn a_batch_is_read_alike_from_the_disk_and_from_memory() {
    let (_directory, database, records) = cold_database();
    let absent = [id(0, 0), id(1, 1), id(1, 1 << 15), id(1, 1 << 16), id(2, 0)];
    let mut wanted = Vec::from_iter(records.into_iter().map(|(id, record)| (id, Some(record))));
    wanted.extend(absent.map(|id| (id, None)));
    wanted.extend_from_within(..9);
    wanted.shuffle(&mut StdRng::seed_from_u64(0));
    let (ids, expected): (Vec<_>, Vec<_>) = wanted.into_iter().unzip();
    for _ in ["disk", "memory"] {
        assert!(database.read(|table, txn| reads::records(table, txn, &ids)).unwrap() == expected);
    }
}

#[test]
fn after_the_first_part_on_disk_the_rest_are_asked_for_without_a_touch() {
    let (_directory, database, _) = cold_database();
    if cannot_be_watched(&database) {
        return;
    }
    with_chunks(&database, |chunks| {
        let (wanted, others) = chunks.split_at(200);
        let ends = Vec::from_iter(wanted.iter().map(|chunk| &chunk[chunk.len() - 1..]));
        ends[..10].iter().copied().try_for_each(paging::map_in).unwrap();
        let before = paging::disk_waits();
        paging::bring_in(ends.iter().copied());
        // Only the parts that are touched together with the eleventh.
        assert!((1..=32).contains(&(paging::disk_waits() - before)));
        let deadline = Instant::now() + Duration::from_secs(60);
        while !ends.iter().copied().all(is_cached) {
            assert!(Instant::now() < deadline, "the rest were never read");
            std::thread::yield_now();
        }
        assert!(!others.iter().copied().any(is_cached));
    });
}

#[test]
fn the_states_are_preloaded_only_if_all_of_them_fit() {
    let (_directory, database, _) = cold_database();
    if cannot_be_watched(&database) {
        return;
    }
    let bytes = CHUNKS as u64 * (32 << 10);
    preload::run(&database, bytes - 1).unwrap();
    assert_eq!(cached_chunks(&database), 0);
    preload::run(&database, bytes).unwrap();
    assert_eq!(cached_chunks(&database), CHUNKS);
    database.close();
    assert!(matches!(preload::run(&database, bytes), Err(Fault::Closed)));
}

#[test]
fn a_chunk_that_cannot_be_read_is_an_error_and_no_crash() {
    let (directory, database, _) = cold_database();
    if cannot_preload() {
        return;
    }
    let file = File::options().write(true).open(directory.path().join("data.mdb")).unwrap();
    with_chunks(&database, |chunks| {
        file.set_len(1 << 20).unwrap();
        paging::map_in(chunks[0]).unwrap();
        assert!(paging::map_in(chunks[CHUNKS - 1]).is_err());
    });
}

#[test]
fn a_store_preloads_unless_it_is_an_archive_and_never_keeps_its_directory() {
    if cannot_preload() {
        return;
    }
    let (directory, ref mut rng) = (tempfile::tempdir().unwrap(), StdRng::seed_from_u64(0));
    let open = |pruning| Store::open(directory.path(), pruning).unwrap();
    let genesis = grow(&open(None), None, 2_000, rng);
    uncache(&directory);
    let store = open(None);
    store.preload().unwrap().join().unwrap();
    let chunks = count(&store, Kind::Chunk);
    assert!(chunks > 1);
    assert_eq!(cached_chunks(&store.states.database), chunks);

    let unfinished = store.preload().unwrap();
    drop(store);
    let archive = open(Some(Pruning::Archive));
    unfinished.join().unwrap();
    assert!(archive.preload().is_none());
    assert_whole(&archive, &genesis);
}
