//! The file that says what a validator last signed.
//!
//! It is smaller than a disk sector and is overwritten in place, so a power cut leaves the old
//! contents or the new. Anything else fails the checksum, and the validator then signs nothing.

use codec::{Decode, DecodeAll, Encode};
use mortise_crypto::hashing::blake2_256;
use mortise_primitives::{BlockId, Hash, Slot};
use std::{
    fs::{File, TryLockError},
    io::{self, Read, Seek, Write},
    path::{Path, PathBuf},
};

const VERSION: u8 = 1;
const SECTOR_BYTES: u64 = 512;

/// The latest of each thing that was signed.
#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub(crate) struct Signed {
    pub(crate) slot: Slot,
    pub(crate) committed: BlockId,
    /// One more than the highest session voted in, or zero.
    pub(crate) sessions: u64,
}

/// Why the signing record cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum RecordError {
    /// The file system refused.
    #[error("cannot keep the signing record {}: {cause}; give the node a writable disk with room", path.display())]
    Io {
        /// The file.
        path: PathBuf,
        /// What the operating system said.
        cause: io::Error,
    },
    /// Another process signs from it.
    #[error("another node is using the signing record {}", .0.display())]
    InUse(PathBuf),
    /// Its checksum fails, so what was signed is unknown.
    #[error(
        "the signing record {} is damaged; remove it only when this node has the newest \
         finalized block",
        .0.display()
    )]
    Damaged(PathBuf),
    /// A later release wrote it.
    #[error("the signing record {} is from a newer release; upgrade the node", .0.display())]
    Newer(PathBuf),
}

pub(crate) struct Record<T = Signed> {
    path: PathBuf,
    file: File,
    genesis: Hash,
    signed: T,
}

impl Record {
    pub(crate) fn open(folder: &Path, genesis: Hash) -> Result<Self, RecordError> {
        let committed = BlockId { hash: genesis, number: 0 };
        Self::open_or(folder, genesis, Signed { slot: Slot::default(), committed, sessions: 0 })
    }
}

impl<T: Copy + Encode + Decode> Record<T> {
    pub(crate) fn open_or(folder: &Path, genesis: Hash, nothing: T) -> Result<Self, RecordError> {
        let path = folder.join(genesis.to_string());
        let io = |cause| RecordError::Io { path: path.clone(), cause };
        if !path.try_exists().map_err(io)? {
            create(folder, &path, &encode(genesis, nothing)).map_err(io)?;
        }
        let file = File::options().read(true).write(true).open(&path).map_err(io)?;
        file.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => RecordError::InUse(path.clone()),
            TryLockError::Error(cause) => io(cause),
        })?;
        let mut bytes = Vec::new();
        (&file).take(SECTOR_BYTES).read_to_end(&mut bytes).map_err(io)?;
        if bytes.first().is_some_and(|&version| version > VERSION) {
            return Err(RecordError::Newer(path));
        }
        match <(u8, Hash, T, [u8; 32])>::decode_all(&mut bytes.as_slice()) {
            Ok((_, _, signed, _)) if encode(genesis, signed) == bytes => {
                Ok(Self { path, file, genesis, signed })
            }
            _ => Err(RecordError::Damaged(path)),
        }
    }

    pub(crate) fn signed(&self) -> T {
        self.signed
    }

    /// Returns once `signed` is on disk.
    pub(crate) fn write(&mut self, signed: T) -> Result<(), RecordError> {
        self.file
            .rewind()
            .and_then(|()| self.file.write_all(&encode(self.genesis, signed)))
            .and_then(|()| self.file.sync_data())
            .map_err(|cause| RecordError::Io { path: self.path.clone(), cause })?;
        self.signed = signed;
        Ok(())
    }
}

fn encode(genesis: Hash, signed: impl Encode) -> Vec<u8> {
    let mut bytes = (VERSION, genesis, signed).encode();
    bytes.extend(blake2_256(&bytes));
    bytes
}

/// The file appears whole or not at all.
fn create(folder: &Path, path: &Path, bytes: &[u8]) -> io::Result<()> {
    mortise_files::write_whole(path, bytes)?;
    // The folder may have been made a moment ago.
    File::open(folder.join(".."))?.sync_all()
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::fs;

    const GENESIS: Hash = Hash([7; 32]);
    const SIGNED: Signed = Signed {
        slot: Slot { start_millis: 500 },
        committed: BlockId { hash: Hash([9; 32]), number: 2 },
        sessions: 3,
    };

    fn written() -> (tempfile::TempDir, PathBuf) {
        let folder = tempfile::tempdir().unwrap();
        let mut record = Record::open(folder.path(), GENESIS).unwrap();
        record.write(SIGNED).unwrap();
        (folder, record.path)
    }

    #[test]
    fn what_was_written_is_there_after_reopening_and_only_for_its_chain() {
        let (folder, _) = written();
        assert_eq!(Record::open(folder.path(), GENESIS).unwrap().signed(), SIGNED);
        assert_eq!(
            Record::open(folder.path(), Hash([8; 32])).unwrap().signed().committed.number,
            0
        );
    }

    #[test]
    fn any_changed_or_missing_byte_is_damage() {
        let (folder, path) = written();
        let whole = fs::read(&path).unwrap();
        for index in 0..whole.len() {
            let mut changed = whole.clone();
            changed[index] ^= 1;
            for bytes in [&changed, &whole[..index]] {
                fs::write(&path, bytes).unwrap();
                let opened = Record::open(folder.path(), GENESIS);
                assert!(matches!(opened, Err(RecordError::Damaged(_))), "byte {index}");
            }
        }
    }

    #[test]
    fn a_later_version_is_told_apart_from_damage() {
        let (folder, path) = written();
        fs::write(path, [VERSION + 1]).unwrap();
        assert!(matches!(Record::open(folder.path(), GENESIS), Err(RecordError::Newer(_))));
    }

    #[test]
    fn a_record_has_one_user_at_a_time() {
        let (folder, _) = written();
        let _first = Record::open(folder.path(), GENESIS).unwrap();
        assert!(matches!(Record::open(folder.path(), GENESIS), Err(RecordError::InUse(_))));
    }
}
