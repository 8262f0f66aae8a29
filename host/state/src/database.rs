//! The database's directory and its engine, LMDB: locking, the format's version and transactions.
//!
//! A write is atomic and durable when it returns. The file is mapped, so reads use the system's
//! page cache, and a transaction holds at most 512 MiB of changed pages before it spills them.

use std::fs::{self, File, TryLockError};
use std::io::{Read, Write};
use std::path::Path;

use heed::types::Bytes;
use heed::{CommitOrAbort, Env, EnvFlags, EnvOpenOptions, MdbError, RoTxn, RwTxn, WithoutTls};
use parking_lot::RwLock;

use crate::StoreError;
use crate::error::Fault;

const FORMAT: u32 = 1;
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
    /// Declared last, so that it is released last.
    _lock: File,
}

impl Database {
    /// `map_bytes` is only the address space to start with: it doubles whenever it is full.
    pub(crate) fn open(directory: &Path, map_bytes: usize) -> Result<Self, StoreError> {
        let open = lock(directory).and_then(|lock| Ok(Open::new(directory, lock, map_bytes)?));
        let open = open.map_err(|error| match error {
            StoreError::Unavailable(cause) => {
                StoreError::Unavailable(format!("{}: {cause}", directory.display()))
            }
            other => other,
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

    /// `write` runs again from the start if the map has to grow.
    pub(crate) fn write(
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
    fn new(directory: &Path, lock: File, map_bytes: usize) -> Result<Self, Fault> {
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
        Ok(Self { table: table.unwrap_commit(), env, _lock: lock })
    }
}

/// Locks the file that holds the format's version, and checks or writes that version.
fn lock(directory: &Path) -> Result<File, StoreError> {
    let unavailable = |error: std::io::Error| StoreError::Unavailable(error.to_string());
    fs::create_dir_all(directory).map_err(unavailable)?;
    let path = directory.join("format");
    let mut file =
        File::options().read(true).append(true).create(true).open(path).map_err(unavailable)?;
    file.try_lock().map_err(|error| match error {
        TryLockError::WouldBlock => StoreError::Locked(directory.into()),
        TryLockError::Error(error) => unavailable(error),
    })?;
    let mut text = Vec::new();
    (&file).take(16).read_to_end(&mut text).map_err(unavailable)?;
    if text.is_empty() && !directory.join("data.mdb").exists() {
        text = format!("{FORMAT}\n").into_bytes();
        file.write_all(&text).and_then(|()| file.sync_all()).map_err(unavailable)?;
    }
    match String::from_utf8_lossy(&text).trim().parse() {
        Ok(FORMAT) => Ok(file),
        Ok(newer) if newer > FORMAT => Err(StoreError::NewerFormat(newer)),
        _ => Err(StoreError::Damaged("its format file names no version")),
    }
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
