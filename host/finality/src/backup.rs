//! The units of a session on disk, from which a validator goes on after a restart.
//!
//! A file is a version byte, a hash that names its session and seat, and frames. A frame is its
//! length, a check of the length, a list of records and a checksum. Each is synced before the next is
//! begun, so only the last can be torn, and no unit of ours in a torn frame was ever sent.

use codec::{DecodeAll, Encode};
use mortise_crypto::hashing::{blake2_128, blake2_256, twox_64};
use mortise_primitives::{Hash, Session};
use std::{
    fs::{self, File},
    io::{self, Read, Write},
    path::{Path, PathBuf},
};

const VERSION: u8 = 1;

/// The folder with a chain's backups, one file a session.
#[derive(Clone)]
pub(crate) struct Backups {
    folder: PathBuf,
}

/// A session's file, open for adding to.
pub(crate) struct Backup {
    file: File,
}

/// Why a validator may not vote in a session.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Refusal {
    #[error("this validator has voted in it or a later one, and its backup is gone or out of date")]
    Lost,
    #[error("its backup is damaged")]
    Damaged,
    #[error("its backup is from a newer release")]
    Newer,
}

/// A backup with the records that it held, or why it cannot be trusted.
pub(crate) type Opened = Result<(Backup, Vec<Vec<u8>>), Refusal>;

impl Backups {
    pub(crate) fn new(folder: &Path, genesis: Hash) -> Self {
        Self { folder: folder.join(genesis.to_string()) }
    }

    pub(crate) fn folder(&self) -> &Path {
        &self.folder
    }

    /// Opens a session's backup. `voted` is the highest session in the signing record, which the
    /// caller raises next: a file is therefore only made for a session that has had no vote.
    pub(crate) fn open(
        &self,
        session: &Session,
        seat: usize,
        voted: Option<u64>,
    ) -> io::Result<Opened> {
        let path = self.folder.join(session.id.to_string());
        let title = (VERSION, blake2_256(&(session, seat as u64).encode())).encode();
        let exists = path.try_exists()?;
        // Votes run one session ahead of finality at most, so a file from before that is an old copy.
        let ahead = voted.and_then(|voted| voted.checked_sub(session.id));
        if ahead.is_some_and(|ahead| ahead > 1 || !exists) {
            return Ok(Err(Refusal::Lost));
        }
        if !exists {
            mortise_files::write_whole(&path, &title)?;
        }

        let mut file = File::options().read(true).append(true).open(&path)?;
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes)?;
        if bytes.first().is_some_and(|&version| version > VERSION) {
            return Ok(Err(Refusal::Newer));
        }
        let Some((records, torn)) = bytes.strip_prefix(title.as_slice()).and_then(read_frames)
        else {
            return Ok(Err(Refusal::Damaged));
        };
        file.set_len((bytes.len() - torn) as u64)?;
        // What a killed process wrote may not have reached the disk, and is about to be sent.
        file.sync_data()?;
        Ok(Ok((Backup { file }, records)))
    }

    /// Deletes the backups of the sessions before `id`, which are justified.
    pub(crate) fn delete_before(&self, id: u64) -> io::Result<()> {
        let entries = match fs::read_dir(&self.folder) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
            entries => entries?,
        };
        for entry in entries {
            let path = entry?.path();
            let session = path.file_stem().and_then(|name| name.to_str()?.parse::<u64>().ok());
            if session.is_some_and(|session| session < id) {
                fs::remove_file(path)?;
            }
        }
        Ok(())
    }
}

impl Backup {
    /// Returns once the records are on disk.
    pub(crate) fn append(&mut self, records: &[Vec<u8>]) -> io::Result<()> {
        let body = records.encode();
        let length = u32::try_from(body.len()).map_err(io::Error::other)?.to_le_bytes();
        let parts: [&[u8]; 4] = [&length, &twox_64(&length), &body, &blake2_128(&body)];
        self.file.write_all(&parts.concat())?;
        self.file.sync_data()
    }
}

/// The records, and how many bytes at the end are torn. Nothing if there is damage before that.
fn read_frames(mut bytes: &[u8]) -> Option<(Vec<Vec<u8>>, usize)> {
    let mut records = Vec::new();
    while let Some((mut body, rest)) = whole_frame(bytes) {
        records.extend(Vec::<Vec<u8>>::decode_all(&mut body).ok()?);
        bytes = rest;
    }
    let goes_on = match frame_length(bytes) {
        Some((length, rest)) => rest.len() > length.saturating_add(16),
        None => (1..bytes.len()).any(|skip| frame_length(&bytes[skip..]).is_some()),
    };
    (!goes_on).then_some((records, bytes.len()))
}

fn frame_length(bytes: &[u8]) -> Option<(usize, &[u8])> {
    let (length, rest) = bytes.split_first_chunk()?;
    Some((u32::from_le_bytes(*length) as usize, rest.strip_prefix(&twox_64(length))?))
}

fn whole_frame(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let (length, rest) = frame_length(bytes)?;
    let (body, rest) = rest.split_at_checked(length)?;
    Some((body, rest.strip_prefix(&blake2_128(body))?))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::session;

    fn units(backups: &Backups, id: u64, voted: Option<u64>) -> Result<Vec<Vec<u8>>, Refusal> {
        let session = Session { id, ..session(4) };
        backups.open(&session, 0, voted).unwrap().map(|(_, units)| units)
    }

    /// Session 0 with two frames: the file, its bytes, and where the second frame starts.
    fn written(folder: &Path) -> (Backups, PathBuf, Vec<u8>, usize) {
        let backups = Backups::new(&folder.join("backups"), Hash([1; 32]));
        let (mut backup, _) = backups.open(&session(4), 0, None).unwrap().unwrap();
        let path = backups.folder.join("0");
        backup.append(&[vec![1], vec![2, 2]]).unwrap();
        let second = fs::read(&path).unwrap().len();
        backup.append(&[vec![3]]).unwrap();
        let bytes = fs::read(&path).unwrap();
        (backups, path, bytes, second)
    }

    #[test]
    fn a_torn_tail_is_cut_and_what_follows_it_is_kept() {
        let folder = tempfile::tempdir().unwrap();
        let (backups, path, whole, second) = written(folder.path());
        assert_eq!(units(&backups, 0, Some(0)).unwrap(), [vec![1], vec![2, 2], vec![3]]);
        for end in second..whole.len() - 2 {
            let zeroed = [&whole[..end], &vec![0; whole.len() - end]].concat();
            for torn in [&whole[..end], &zeroed] {
                fs::write(&path, torn).unwrap();
                let (mut backup, _) = backups.open(&session(4), 0, Some(0)).unwrap().unwrap();
                backup.append(&[vec![4]]).unwrap();
                assert_eq!(units(&backups, 0, Some(0)).unwrap(), [vec![1], vec![2, 2], vec![4]]);
            }
        }
    }

    #[test]
    fn any_changed_byte_before_the_last_frame_is_damage_and_the_file_is_left_alone() {
        let folder = tempfile::tempdir().unwrap();
        let (backups, path, whole, second) = written(folder.path());
        for index in 0..second {
            let mut changed = whole.clone();
            changed[index] ^= 1;
            fs::write(&path, &changed).unwrap();
            assert!(matches!(units(&backups, 0, Some(0)), Err(Refusal::Damaged)), "byte {index}");
            assert_eq!(fs::read(&path).unwrap(), changed);
        }
    }

    #[test]
    fn a_later_version_and_another_seat_are_refused() {
        let folder = tempfile::tempdir().unwrap();
        let (backups, path, ..) = written(folder.path());
        assert!(matches!(backups.open(&session(4), 1, Some(0)), Ok(Err(Refusal::Damaged))));
        fs::write(path, [VERSION + 1]).unwrap();
        assert!(matches!(units(&backups, 0, Some(0)), Err(Refusal::Newer)));
    }

    #[test]
    fn a_session_that_was_voted_in_opens_only_with_its_own_fresh_backup() {
        let folder = tempfile::tempdir().unwrap();
        let (backups, ..) = written(folder.path());
        assert!(units(&backups, 1, Some(0)).unwrap().is_empty());
        assert_eq!(units(&backups, 0, Some(1)).unwrap().len(), 3);
        assert!(matches!(units(&backups, 0, Some(2)), Err(Refusal::Lost)));

        backups.delete_before(1).unwrap();
        assert!(matches!(units(&backups, 0, Some(0)), Err(Refusal::Lost)));
        assert!(matches!(units(&backups, 0, Some(1)), Err(Refusal::Lost)));
        assert!(units(&backups, 1, Some(1)).is_ok());
    }
}
