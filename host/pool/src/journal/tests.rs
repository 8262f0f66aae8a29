use tempfile::TempDir;

use super::*;

fn extrinsic(name: u8) -> Arc<Extrinsic> {
    Arc::new(Extrinsic(vec![name; 3]))
}

fn keep(name: u8) -> Record {
    Record::Keep(extrinsic(name))
}

fn forget(name: u8) -> Record {
    Record::Forget(extrinsic(name).hash())
}

fn written(records: &[Record]) -> (Journal, PathBuf, TempDir) {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("pool").join("journal");
    let (journal, _) = Journal::open(&path).unwrap();
    journal.write(|| records.to_vec());
    (journal, path, folder)
}

fn names_in(path: &Path) -> Vec<u8> {
    Journal::open(path).unwrap().1.iter().map(|kept| kept.extrinsic.0[0]).collect()
}

#[test]
fn what_is_kept_and_not_forgotten_comes_back_in_order() {
    let (_, path, _folder) = written(&[keep(3), keep(1), keep(2), forget(3), keep(3), forget(2)]);
    assert_eq!(names_in(&path), [1, 3]);
    assert_eq!(names_in(&path), [1, 3], "opening loses nothing");
}

#[test]
fn the_format_is_as_documented() {
    let (_, path, _folder) = written(&[keep(7), forget(7)]);
    let checked = |bytes: &[u8]| [bytes, &mortise_crypto::hashing::twox_64(bytes)].concat();
    let forgetting = [&[1, 32, 0, 0, 0], extrinsic(7).hash().as_ref()].concat();
    let records = [checked(&[0, 3, 0, 0, 0, 7, 7, 7]), checked(&forgetting)].concat();
    assert_eq!(fs::read(path).unwrap(), [&b"\x01mortise-pool"[..], &records].concat());
}

#[test]
fn a_file_cut_or_damaged_anywhere_keeps_the_records_before_and_takes_new_ones() {
    let (_, path, _folder) = written(&[keep(0), keep(1), keep(2)]);
    let whole = fs::read(&path).unwrap();
    for at in 0..whole.len() {
        let mut damaged = whole.clone();
        damaged[at] ^= 0x80;
        let zeroed = [&whole[..at], &vec![0; whole.len() - at]].concat();
        let in_header = at < HEADER.len();
        for bytes in
            [&whole[..at], &damaged, &zeroed].into_iter().take(if in_header { 1 } else { 3 })
        {
            fs::write(&path, bytes).unwrap();
            Journal::open(&path).unwrap().0.write(|| vec![keep(9)]);
            let sound =
                at.saturating_sub(HEADER.len()) as u64 / Record::bytes_to_keep(&extrinsic(0));
            assert_eq!(names_in(&path), Vec::from_iter((0..sound as u8).chain([9])), "at {at}");
        }
    }
}

#[test]
fn another_version_is_refused_and_left_as_it_is() {
    let (_, path, _folder) = written(&[]);
    fs::write(&path, b"\x02mortise-pool and more").unwrap();
    assert!(matches!(Journal::open(&path), Err(JournalError::Unknown(_))));
    assert_eq!(fs::read(&path).unwrap(), b"\x02mortise-pool and more");
}

#[test]
fn an_outgrown_file_is_rewritten_without_losing_what_is_written_meanwhile() {
    let large = Arc::new(Extrinsic(vec![0; SLACK_BYTES as usize]));
    let (journal, path, _folder) = written(&[keep(1), keep(2)]);
    journal.tidy(0, || unreachable!("a small file is left alone")).unwrap();
    journal.write(|| vec![Record::Keep(large.clone()), Record::Forget(large.hash())]);
    let all = || {
        journal.write(|| vec![keep(3), forget(1)]);
        vec![(2, extrinsic(2)), (1, extrinsic(1))]
    };
    journal.tidy(0, all).unwrap();
    journal.write(|| vec![keep(4)]);
    assert!(fs::metadata(&path).unwrap().len() < 200);
    assert_eq!(names_in(&path), [2, 3, 4]);
}

#[test]
fn a_failed_write_is_reported() {
    let (journal, path, _folder) = written(&[]);
    journal.tail.lock().file = File::open(&path).unwrap().into();
    journal.write(|| vec![keep(1)]);
    assert!(matches!(journal.tidy(0, Vec::new), Err(JournalError::Io { .. })));
}
