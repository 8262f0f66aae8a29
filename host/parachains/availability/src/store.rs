//! A validator's pieces: a file for each, in a folder for each range of relay parents.
//!
//! A file is a version byte, the receipt and the piece. Its name is the receipt's hash.

use crate::Piece;
use codec::{DecodeAll, Encode};
use mortise_api::parachains::{ParaId, Receipt, Subject};
use mortise_primitives::BlockNumber;
use parking_lot::Mutex;
use std::{collections::BTreeMap, fs, io, path::PathBuf};

/// For how many relay blocks a piece is kept: a day, at four a second.
pub const KEPT_BLOCKS: BlockNumber = 345_600;
const FOLDER_BLOCKS: BlockNumber = 1_024;
/// What one parachain may add to a folder while the node runs, which comes to 42 GiB in all.
const FOLDER_BYTES: usize = 128 << 20;
const FORMAT: u8 = 1;

/// The folder of pieces.
pub struct Store {
    path: PathBuf,
    /// The bytes that each parachain has added to each folder.
    added: Mutex<BTreeMap<(BlockNumber, ParaId), usize>>,
}

/// The disk failed, or a parachain has had its share of it.
#[derive(Debug, thiserror::Error)]
#[error("cannot keep the pieces of parachains' blocks in {}: {cause}", path.display())]
pub struct StoreError {
    path: PathBuf,
    cause: io::Error,
}

impl Store {
    /// The store in `folder`, which is made with the first piece.
    pub fn new(folder: PathBuf) -> Self {
        Self { path: folder, added: Mutex::default() }
    }

    /// Returns once the piece would outlive a power cut.
    pub fn put(&self, receipt: &Receipt, piece: &Piece) -> Result<(), StoreError> {
        let subject = receipt.subject();
        let path = self.folder(&subject).join(subject.hash.to_string());
        let bytes = (FORMAT, receipt, piece).encode();
        let write = || {
            self.charge(&subject, bytes.len())?;
            mortise_files::write_whole(&path, &bytes)
        };
        write().map_err(|cause| self.error(cause))
    }

    /// A candidate's receipt and piece, unless they are missing or damaged.
    pub fn get(&self, subject: &Subject) -> Option<(Receipt, Piece)> {
        let bytes = fs::read(self.folder(subject).join(subject.hash.to_string())).ok()?;
        let (receipt, piece) =
            <(Receipt, Piece)>::decode_all(&mut bytes.strip_prefix(&[FORMAT])?).ok()?;
        (receipt.subject() == *subject && piece.holds(&receipt)).then_some((receipt, piece))
    }

    /// Deletes the pieces whose time is over.
    pub fn prune(&self, finalized: BlockNumber) -> Result<(), StoreError> {
        let oldest = finalized.saturating_sub(KEPT_BLOCKS) / FOLDER_BLOCKS;
        self.added.lock().retain(|&(range, _), _| range >= oldest);
        let prune = || {
            for entry in fs::read_dir(&self.path)? {
                let entry = entry?;
                let range =
                    entry.file_name().to_str().and_then(|it| it.parse::<BlockNumber>().ok());
                if range.is_some_and(|range| range < oldest) {
                    fs::remove_dir_all(entry.path())?;
                }
            }
            Ok(())
        };
        if self.path.exists() { prune().map_err(|cause| self.error(cause)) } else { Ok(()) }
    }

    fn charge(&self, subject: &Subject, bytes: usize) -> io::Result<()> {
        let mut all = self.added.lock();
        let added = all.entry((subject.relay_parent / FOLDER_BLOCKS, subject.para)).or_default();
        let after = Some(*added + bytes).filter(|&it| it <= FOLDER_BYTES);
        *added =
            after.ok_or_else(|| io::Error::other("the parachain has used its room for now"))?;
        Ok(())
    }

    fn folder(&self, subject: &Subject) -> PathBuf {
        self.path.join((subject.relay_parent / FOLDER_BLOCKS).to_string())
    }

    fn error(&self, cause: io::Error) -> StoreError {
        StoreError { path: self.path.clone(), cause }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::coding::tests::coded;

    fn with_a_piece() -> (tempfile::TempDir, Store, Subject) {
        let (folder, (receipt, pieces)) = (tempfile::tempdir().unwrap(), coded(b"a block", 4));
        let store = Store::new(folder.path().join("pieces"));
        store.put(&receipt, &pieces[2]).unwrap();
        assert_eq!(store.get(&receipt.subject()), Some((receipt.clone(), pieces[2].clone())));
        (folder, store, receipt.subject())
    }

    #[test]
    fn a_piece_is_kept_for_its_time_and_then_deleted() {
        let (_folder, store, subject) = with_a_piece();
        store.prune(subject.relay_parent + KEPT_BLOCKS).unwrap();
        assert!(store.get(&subject).is_some());
        store.prune(subject.relay_parent + KEPT_BLOCKS + FOLDER_BLOCKS).unwrap();
        assert!(store.get(&subject).is_none());
    }

    #[test]
    fn a_parachain_that_has_used_its_room_waits_for_the_next_folder_and_crowds_out_no_other() {
        let ((_folder, store, subject), (receipt, pieces)) = (with_a_piece(), coded(b"another", 4));
        store.added.lock().insert((0, subject.para), FOLDER_BYTES);
        assert!(store.put(&receipt, &pieces[0]).unwrap_err().to_string().contains("used its room"));
        store.put(&Receipt { para: 2, ..receipt.clone() }, &pieces[0]).unwrap();
        store.put(&Receipt { relay_parent: FOLDER_BLOCKS, ..receipt }, &pieces[0]).unwrap();
    }

    #[test]
    fn a_damaged_file_is_not_served() {
        let (_folder, store, subject) = with_a_piece();
        let file = store.folder(&subject).join(subject.hash.to_string());
        let whole = fs::read(&file).unwrap();
        for place in 0..whole.len() {
            let mut damaged = whole.clone();
            damaged[place] ^= 1;
            fs::write(&file, damaged).unwrap();
            assert!(store.get(&subject).is_none(), "byte {place}");
        }
    }

    #[test]
    fn a_folder_that_cannot_be_written_is_named() {
        let (file, (receipt, pieces)) =
            (tempfile::NamedTempFile::new().unwrap(), coded(b"a block", 4));
        let error = Store::new(file.path().into()).put(&receipt, &pieces[0]).unwrap_err();
        assert!(error.to_string().contains(file.path().to_str().unwrap()));
    }
}
