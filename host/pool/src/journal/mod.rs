//! The file that carries local transactions across a restart.
//!
//! A record is written before its client is answered, so it outlives the process, and
//! [`Journal::tidy`] puts it on the disk soon after. Once the file is [`SLACK_BYTES`] more than twice
//! what it must hold, it is rewritten beside itself and renamed, while submissions go on.

mod format;
#[cfg(test)]
mod tests;

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, BufWriter, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use mortise_api::TransactionSource;
use mortise_primitives::Extrinsic;
use parking_lot::Mutex;

use crate::{JournalError, locals::Locals, tracker::Candidate};
use format::HEADER;
pub(crate) use format::Record;

const SLACK_BYTES: u64 = 4 << 20;

pub(crate) struct Journal {
    path: PathBuf,
    tail: Mutex<Tail>,
}

struct Tail {
    file: Arc<File>,
    bytes: u64,
    unsynced: bool,
    /// What has been written since a rewrite began, and so must go in the new file too.
    carried: Option<Vec<u8>>,
    /// A write that failed may have left half a record, which nothing must follow.
    failure: Option<Arc<io::Error>>,
}

impl Journal {
    /// Opens or makes the file, and gives the transactions in it, oldest first.
    pub(crate) fn open(path: &Path) -> Result<(Self, Vec<Candidate>), JournalError> {
        let kept = match File::open(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Vec::new(),
            file => replay(path, file.map_err(failed(path))?)?,
        };
        let rewrite = || {
            fs::create_dir_all(folder_of(path))?;
            let (file, bytes) = write_draft(path, kept.iter().cloned())?;
            fs::rename(draft_of(path), path)?;
            File::open(folder_of(path))?.sync_all()?;
            Ok(Tail { file: file.into(), bytes, unsynced: false, carried: None, failure: None })
        };
        let tail = Mutex::new(rewrite().map_err(failed(path))?);
        let candidate =
            |kept| Candidate::new(Arc::unwrap_or_clone(kept), TransactionSource::External);
        Ok((Self { path: path.into(), tail }, kept.into_iter().map(candidate).collect()))
    }

    /// Writes what `take` gives. A caller whose records another has taken returns only after that
    /// one has written them. [`Self::tidy`] reports a failure.
    pub(crate) fn write(&self, take: impl FnOnce() -> Vec<Record>) {
        let tail = &mut *self.tail.lock();
        let mut bytes = Vec::new();
        take().iter().for_each(|record| record.append_to(&mut bytes));
        if bytes.is_empty() || tail.failure.is_some() {
            return;
        }
        tail.failure = tail.file.write_all(&bytes).err().map(Arc::new);
        tail.bytes += bytes.len() as u64;
        tail.unsynced = true;
        if let Some(carried) = &mut tail.carried {
            carried.extend(bytes);
        }
    }

    /// Fails once a write has.
    pub(crate) fn check(&self) -> Result<(), JournalError> {
        let failure = self.tail.lock().failure.clone();
        failure.map_or(Ok(()), |cause| Err(JournalError::Io { path: self.path.clone(), cause }))
    }

    /// Syncs the file, and rewrites it from `all` if it has outgrown `needed_bytes`. Calls must not
    /// overlap.
    pub(crate) fn tidy(
        &self,
        needed_bytes: u64,
        all: impl FnOnce() -> Vec<(u64, Arc<Extrinsic>)>,
    ) -> Result<(), JournalError> {
        if self.tail.lock().bytes > 2 * needed_bytes + SLACK_BYTES {
            self.rewrite(all).map_err(failed(&self.path))?;
        }
        self.check()?;
        let mut tail = self.tail.lock();
        let unsynced = std::mem::take(&mut tail.unsynced).then(|| tail.file.clone());
        drop(tail);
        unsynced.map_or(Ok(()), |file| file.sync_data()).map_err(failed(&self.path))
    }

    fn rewrite(&self, all: impl FnOnce() -> Vec<(u64, Arc<Extrinsic>)>) -> io::Result<()> {
        // Begun first: a record that `all` already reflects does no harm when it is read again.
        self.tail.lock().carried = Some(Vec::new());
        let (mut file, bytes) = write_draft(&self.path, in_turn(all()).into_iter())?;
        let mut tail = self.tail.lock();
        let carried = tail.carried.take().unwrap_or_default();
        file.write_all(&carried)?;
        fs::rename(draft_of(&self.path), &self.path)?;
        let old = std::mem::replace(&mut tail.file, file.into());
        (tail.bytes, tail.unsynced) = (bytes + carried.len() as u64, true);
        // Closing the old file frees its blocks, which submitters need not wait for.
        drop((tail, old));
        File::open(folder_of(&self.path))?.sync_all()
    }
}

/// The transactions that a file's sound records leave.
fn replay(path: &Path, file: File) -> Result<Vec<Arc<Extrinsic>>, JournalError> {
    let (mut input, mut header) = (BufReader::new(file), Vec::new());
    input.by_ref().take(HEADER.len() as u64).read_to_end(&mut header).map_err(failed(path))?;
    if !HEADER.starts_with(&header) {
        return Err(JournalError::Unknown(path.into()));
    }
    let mut locals = Locals::default();
    while !input.fill_buf().map_err(failed(path))?.is_empty() {
        match Record::read(&mut input).map_err(failed(path))? {
            Some(Record::Keep(extrinsic)) => {
                let extrinsic = Arc::unwrap_or_clone(extrinsic);
                locals.keep(&Candidate::new(extrinsic, TransactionSource::External), false);
            }
            Some(Record::Forget(hash)) => locals.forget(hash),
            None => {
                tracing::warn!("Cutting {} at a torn or damaged record", path.display());
                break;
            }
        }
    }
    Ok(in_turn(locals.all()))
}

fn in_turn(mut all: Vec<(u64, Arc<Extrinsic>)>) -> Vec<Arc<Extrinsic>> {
    all.sort_unstable_by_key(|&(turn, _)| turn);
    all.into_iter().map(|(_, extrinsic)| extrinsic).collect()
}

/// Writes and syncs a whole journal beside `path`. Gives it, open at its end, and its length.
fn write_draft(path: &Path, kept: impl Iterator<Item = Arc<Extrinsic>>) -> io::Result<(File, u64)> {
    let mut output = BufWriter::new(File::create(draft_of(path))?);
    output.write_all(HEADER)?;
    let mut bytes = Vec::new();
    for extrinsic in kept {
        bytes.clear();
        Record::Keep(extrinsic).append_to(&mut bytes);
        output.write_all(&bytes)?;
    }
    let file = output.into_inner()?;
    file.sync_data()?;
    let length = file.metadata()?.len();
    Ok((file, length))
}

fn draft_of(path: &Path) -> PathBuf {
    path.with_added_extension("new")
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."))
}

fn failed(path: &Path) -> impl Fn(io::Error) -> JournalError {
    move |cause| JournalError::Io { path: path.into(), cause: cause.into() }
}
