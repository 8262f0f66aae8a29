//! The library's way to the backup. It writes and flushes each unit before using or sending it.
//!
//! Others' units can be fetched again, so they wait in memory, up to [`MAX_UNSAVED_BYTES`], and go to
//! disk with our next unit. That is one sync a round. Each record is an encoded message: a unit, or
//! one of those that [`super::alerts`] keeps.

use super::{
    mirror::{Coord, Unit},
    parents::NextUnit,
};
use crate::backup::Backup;
use codec::Decode;
use futures::{AsyncWrite, channel::oneshot};
use mortise_crypto::hashing::blake2_128;
use mortise_driver::blocking;
use parking_lot::Mutex;
use std::{
    collections::BTreeSet,
    future::pending,
    io,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, ready},
};
use tokio::sync::mpsc;

const MAX_UNSAVED_BYTES: usize = 1 << 20;

/// Takes records for one frame, and says when they are on disk.
pub(super) type Frames = mpsc::UnboundedSender<(Vec<Vec<u8>>, oneshot::Sender<()>)>;

/// The units among a backup's records.
pub(super) fn units(records: &[Vec<u8>]) -> impl Iterator<Item = &[u8]> {
    records.iter().filter_map(|record| record.strip_prefix(&Unit::MESSAGE))
}

pub(super) struct Saver {
    seat: usize,
    /// Only here does the library show the order in which units join its graph.
    next: Arc<Mutex<NextUnit>>,
    /// The hashes of the units that were loaded. The library writes them all out again.
    loaded: BTreeSet<[u8; 16]>,
    /// What was written since the last flush.
    unit: Vec<u8>,
    unsaved: Vec<Vec<u8>>,
    unsaved_bytes: usize,
    /// Has one frame of units at most, since the library waits for each flush.
    pub(super) frames: Frames,
    saving: Option<oneshot::Receiver<()>>,
}

impl Saver {
    /// The future does the writing, and ends only when that fails.
    pub(super) fn new(
        mut backup: Backup,
        seat: usize,
        next: Arc<Mutex<NextUnit>>,
        loaded: &[Vec<u8>],
    ) -> (Self, impl Future<Output = io::Error> + use<>) {
        let (frames, mut to_write) = mpsc::unbounded_channel();
        let loaded = units(loaded).map(blake2_128).collect();
        let (unit, unsaved) = Default::default();
        let saver =
            Self { seat, next, loaded, unit, unsaved, unsaved_bytes: 0, frames, saving: None };
        let write = async move {
            while let Some((units, saved)) = to_write.recv().await {
                match blocking(move || backup.append(&units).map(|()| backup)).await {
                    Ok(same) => backup = same,
                    Err(error) => return error,
                }
                let _ = saved.send(());
            }
            pending().await
        };
        (saver, write)
    }
}

impl AsyncWrite for Saver {
    fn poll_write(
        mut self: Pin<&mut Self>,
        _: &mut Context,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.unit.extend(bytes);
        Poll::Ready(Ok(bytes.len()))
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        let unit = std::mem::take(&mut self.unit);
        if let Ok(unit) = Unit::decode(&mut &unit[..]) {
            self.next.lock().joined(unit);
        }
        if !unit.is_empty() && !self.loaded.contains(&blake2_128(&unit)) {
            let theirs = Coord::of(&unit).is_some_and(|coord| !coord.is_by(self.seat));
            self.unsaved_bytes += unit.len();
            self.unsaved.push([&Unit::MESSAGE, &unit[..]].concat());
            if !theirs || self.unsaved_bytes > MAX_UNSAVED_BYTES {
                let (saved, saving) = oneshot::channel();
                let units = std::mem::take(&mut self.unsaved);
                // If the writer is gone, so is `saved`, and the flush fails below.
                let _ = self.frames.send((units, saved));
                (self.unsaved_bytes, self.saving) = (0, Some(saving));
            }
        }
        if let Some(saving) = &mut self.saving {
            ready!(Pin::new(saving).poll(context)).map_err(io::Error::other)?;
            self.saving = None;
        }
        Poll::Ready(Ok(()))
    }

    fn poll_close(self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        self.poll_flush(context)
    }
}
