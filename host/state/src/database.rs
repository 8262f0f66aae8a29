//! The database's directory and its engine, LMDB: locking, the format's version and transactions.
//!
//! A write is atomic and durable when it returns. The file is mapped, so reads use the system's
//! page cache, and a transaction holds at most 512 MiB of changed pages before it spills them.

use std::fmt::Display;
use std::fs::{self, File, TryLockError};
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use heed::types::Bytes;
use heed::{CommitOrAbort, Env, EnvFlags, EnvOpenOptions, MdbError, RoTxn, RwTxn, WithoutTls};
use parking_lot::RwLock;

use crate::StoreError;
use crate::error::Fault;

const FORMAT: u32 = 2;
/// It lacks only patches, so a database of this format is also one of [`FORMAT`].
const FIRST_FORMAT: u32 = 1;
/// Holds [`FORMAT`] as text, so that it can be read whatever the engine, and is the lock.
const FORMAT_FILE: &str = "format";
const MAX_FORMAT_BYTES: u64 = 16;
/// Reads at one moment, each on its own thread.
const MAX_READERS: u32 = 4096;

pub(crate) type Table = heed::Database<'static, Bytes, Bytes>;

pub(crate) struct Database {
    /// Transactions share it. Growing the map and closing take it alone.
    open: RwLock<Option<Open>>,
}

struct Open {
    env: Env<WithoutTls>,
    table: Table,
    is_marked: AtomicBool,
    /// The format file. Declared last, so that it is released last.
    lock: File,
}

impl Database {
    /// `map_bytes` is only the address space to start with: it doubles whenever it is full.
    pub(crate) fn open(directory: &Path, map_bytes: usize) -> Result<Self, StoreError> {
        let lock = lock(directory)?;
        let format = read_format(directory, &lock)?;
        let open = Open::new(directory, lock, format, map_bytes).map_err(|fault| match fault {
            Fault::Engine(heed::Error::Mdb(MdbError::Invalid | MdbError::Corrupted)) => {
                StoreError::Damaged("its file does not start as a database does")
            }
            other => unavailable(directory, other),
        })?;
        Ok(Self { open: RwLock::new(Some(open)) })
    }

    pub(crate) fn read<T>(
        &self,
        read: impl FnOnce(Table, &RoTxn<'_>) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let open = self.open.read();
        let open = open.as_ref().ok_or(Fault::Closed)?;
        let txn = open.env.read_txn()?;
        read(open.table, &txn)
    }

    /// Marks an older database as one of [`FORMAT`], and writes.
    pub(crate) fn write(
        &self,
        write: impl Fn(Table, &mut RwTxn<'_>) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        if let Some(open) = &*self.open.read()
            && !open.is_marked.load(Ordering::Acquire)
        {
            mark(&open.lock)?;
            open.is_marked.store(true, Ordering::Release);
        }
        self.write_unmarked(write)
    }

    /// For what every format can hold. `write` runs again from the start if the map has to grow.
    pub(crate) fn write_unmarked(
        &self,
        write: impl Fn(Table, &mut RwTxn<'_>) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let attempt = || {
            let open = self.open.read();
            let open = open.as_ref().ok_or(Fault::Closed)?;
            let mut txn = open.env.write_txn()?;
            write(open.table, &mut txn)?;
            Ok(txn.commit()?)
        };
        loop {
            match attempt() {
                Err(Fault::Engine(heed::Error::Mdb(MdbError::MapFull))) => self.grow()?,
                outcome => return outcome,
            }
        }
    }

    #[allow(unsafe_code)]
    fn grow(&self) -> Result<(), Fault> {
        let mut slot = self.open.write();
        // A failed resize leaves no map at all, so the database then stays closed.
        let open = slot.take().ok_or(Fault::Closed)?;
        // SAFETY: every transaction holds the lock that is held here alone.
        unsafe { open.env.resize(open.env.info().map_size.saturating_mul(2)) }?;
        *slot = Some(open);
        Ok(())
    }

    /// Releases the directory. Later reads and writes fail.
    pub(crate) fn close(&self) {
        self.open.write().take();
    }
}

impl Open {
    #[allow(unsafe_code)]
    fn new(directory: &Path, lock: File, format: u32, map_bytes: usize) -> Result<Self, Fault> {
        let mut options = EnvOpenOptions::new().read_txn_without_tls();
        options.map_size(map_bytes).max_readers(MAX_READERS);
        // SAFETY: the flag weakens no guarantee, and `lock` keeps other nodes off the mapped file.
        let env = unsafe { options.flags(EnvFlags::NO_READ_AHEAD).open(directory) }?;
        let table = env.create_databases_and_commit(env.write_txn()?, |opener, txn| {
            opener.create_database::<Bytes, Bytes>(txn, None).map(CommitOrAbort::<_, ()>::Commit)
        })?;
        // New files survive a power cut only once the directories that name them do.
        for directory in fs::canonicalize(directory)?.ancestors().take(2) {
            File::open(directory)?.sync_all()?;
        }
        Ok(Self { table: table.unwrap_commit(), env, is_marked: (format == FORMAT).into(), lock })
    }
}

/// Reads beside the process that holds the directory's lock, if any does.
#[allow(unsafe_code)]
pub(crate) fn peek<T>(
    directory: &Path,
    read: impl FnOnce(Table, &RoTxn<'_>) -> Result<T, Fault>,
) -> Result<T, StoreError> {
    let attempt = || {
        let mut options = EnvOpenOptions::new().read_txn_without_tls();
        // SAFETY: LMDB's own lock file keeps a writer off the pages that a reader sees.
        let env = unsafe { options.flags(EnvFlags::READ_ONLY).open(directory) }?;
        let table = env.open_databases_and_commit(env.read_txn()?, |opener, txn| {
            let table = opener.open_database::<Bytes, Bytes>(txn, None)?;
            table.map(CommitOrAbort::<_, ()>::Commit).ok_or(Fault::Damaged("its index"))
        })?;
        let txn = env.read_txn()?;
        read(table.unwrap_commit(), &txn)
    };
    attempt().map_err(|fault| unavailable(directory, fault))
}

/// Deletes the directory, whatever it holds, unless a store has it open.
pub(crate) fn destroy(directory: &Path) -> Result<(), StoreError> {
    let failed = |error| unavailable(directory, error);
    let _lock = lock(directory)?;
    // The lock's file goes last, so that nobody opens half a database.
    for entry in fs::read_dir(directory).map_err(failed)? {
        let entry = entry.map_err(failed)?;
        if entry.file_type().map_err(failed)?.is_dir() {
            fs::remove_dir_all(entry.path()).map_err(failed)?;
        } else if entry.file_name() != FORMAT_FILE {
            fs::remove_file(entry.path()).map_err(failed)?;
        }
    }
    fs::remove_file(directory.join(FORMAT_FILE)).map_err(failed)?;
    fs::remove_dir(directory).map_err(failed)
}

fn lock(directory: &Path) -> Result<File, StoreError> {
    let failed = |error| unavailable(directory, error);
    fs::create_dir_all(directory).map_err(failed)?;
    let path = directory.join(FORMAT_FILE);
    let file = File::options()
        .read(true)
        .write(true)
        .create(true)
        .truncate(false)
        .open(path)
        .map_err(failed)?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(StoreError::Locked(directory.into())),
        Err(TryLockError::Error(error)) => Err(failed(error)),
    }
}

/// The version in the format file, which is written first if the database is new.
fn read_format(directory: &Path, file: &File) -> Result<u32, StoreError> {
    let failed = |error| unavailable(directory, error);
    let mut text = Vec::new();
    file.take(MAX_FORMAT_BYTES).read_to_end(&mut text).map_err(failed)?;
    if text.is_empty() && !directory.join("data.mdb").exists() {
        return mark(file).map(|()| FORMAT).map_err(failed);
    }
    match String::from_utf8_lossy(&text).trim().parse() {
        Ok(known @ FIRST_FORMAT..=FORMAT) => Ok(known),
        Ok(newer) if newer > FORMAT => Err(StoreError::NewerFormat(newer)),
        _ => Err(StoreError::Damaged("its format file names no version")),
    }
}

/// One write over the old text, so that a crash leaves one version or the other.
fn mark(file: &File) -> io::Result<()> {
    let width = file.metadata()?.len().min(MAX_FORMAT_BYTES).saturating_sub(1) as usize;
    file.write_all_at(format!("{FORMAT:<width$}\n").as_bytes(), 0)?;
    file.sync_all()
}

fn unavailable(directory: &Path, cause: impl Display) -> StoreError {
    StoreError::Unavailable(format!("{}: {cause}", directory.display()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_write_larger_than_the_map_grows_it() {
        let directory = tempfile::tempdir().unwrap();
        let database = Database::open(directory.path(), 1 << 20).unwrap();
        let value = vec![7; 5 << 20];
        database.write(|table, txn| Ok(table.put(txn, b"key", &value)?)).unwrap();
        assert!(database.read(|table, txn| Ok(table.get(txn, b"key")? == Some(&value))).unwrap());
    }
}
