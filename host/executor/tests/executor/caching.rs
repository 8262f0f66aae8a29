//! Compiled code is kept, within bounds, and damage to it changes nothing.

use crate::script::*;
use mortise_crypto::hashing::blake2_256;
use mortise_executor::{Executor, Fault};
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

fn blob(version: u8) -> Vec<u8> {
    let body = format!("(i32.store8 {OUT} (i32.const {version})) {}", answer(1));
    Script::default().method('C', &body).blob()
}

fn load_after_restart(folder: &Path, version: u8) {
    let runtime = Executor::new(Some(folder.into())).unwrap().load(&blob(version)).unwrap();
    assert_eq!(runtime.version(), [version]);
}

fn files(folder: &Path) -> Vec<PathBuf> {
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect()
}

#[test]
fn a_sound_file_is_reused_and_a_damaged_or_misplaced_one_is_replaced() {
    let [folder, other] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    load_after_restart(folder.path(), 1);
    load_after_restart(other.path(), 2);
    let file = &files(folder.path())[0];
    let (sound, inode) = (fs::read(file).unwrap(), fs::metadata(file).unwrap().ino());
    load_after_restart(folder.path(), 1);
    assert_eq!(fs::metadata(file).unwrap().ino(), inode);

    let mut flipped = sound.clone();
    flipped[sound.len() / 2] ^= 1;
    let misplaced = fs::read(&files(other.path())[0]).unwrap();
    for damaged in [vec![], sound[..sound.len() / 2].to_vec(), flipped, misplaced] {
        fs::write(file, damaged).unwrap();
        load_after_restart(folder.path(), 1);
        assert!(fs::read(file).unwrap() == sound);
    }
}

#[test]
fn code_from_disk_still_names_the_stack_limit() {
    let folder = tempfile::tempdir().unwrap();
    for _ in 0..2 {
        let executor = Executor::new(Some(folder.path().into())).unwrap();
        assert_eq!(
            executor.load(&handwritten("deep-recursion")).map(drop),
            fault(Fault::StackLimit)
        );
    }
}

#[test]
fn a_folder_that_cannot_be_written_costs_only_time() {
    load_after_restart(tempfile::NamedTempFile::new().unwrap().path(), 1);
}

#[test]
fn both_caches_are_bounded_and_a_runtime_in_use_stays() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("not ours"), []).unwrap();
    let executor = Executor::new(Some(folder.path().into())).unwrap();
    let blobs: Vec<_> = (0..18).map(blob).collect();
    let is_cached = |index: &usize| executor.cached(&blake2_256(&blobs[*index])).is_some();
    for blob in &blobs {
        executor.load(blob).unwrap();
        assert!(is_cached(&0));
    }
    assert_eq!((0..18).filter(is_cached).collect::<Vec<_>>(), [0, 11, 12, 13, 14, 15, 16, 17]);
    assert_eq!(files(folder.path()).len(), 16 + 1);
    assert!(folder.path().join("not ours").exists());
}
