//! Reading the kept states into the system's cache, if they fit there with ease.
//!
//! After a reboot, blocks would otherwise fetch them a page at a time, in eight times as many reads.

use std::ops::Bound::Excluded;
use std::path::Path;
use std::thread::{self, JoinHandle};
use std::{fs, io};

use crate::database::Database;
use crate::error::Fault;
use crate::paging::{can_map_in, map_in, memory_bytes, page_bytes, read_ahead};
use crate::rows::Kind;
use crate::{Pruning, Store};

/// Up to 1 MiB. The node's own reads and syncs queue behind about that much.
const CHUNKS_TOGETHER: usize = 32;
/// Less is read too quickly for anybody to wonder at the disk.
const LEAST_LOGGED_MIB: u64 = 64;

impl Store {
    /// Starts the reading on a thread, which ends early if the store is dropped.
    #[doc(hidden)]
    pub fn preload(&self) -> Option<JoinHandle<()>> {
        // Nearly all of an archive is the past.
        if self.pruning() == Pruning::Archive || !can_map_in() {
            tracing::debug!("Preloading the state: not in an archive, or before Linux 5.14");
            return None;
        }
        let (states, span) = (self.states.clone(), tracing::Span::current());
        let read = move || {
            let _span = span.enter();
            match run(&states.database, budget()) {
                Ok(()) | Err(Fault::Closed) => {}
                Err(fault) => tracing::warn!(
                    "Part of the database cannot be read, and the node stops if it needs that part. \
                     Check the disk, then restore the database or sync again. The system said: {fault}"
                ),
            }
        };
        thread::Builder::new().name("preload".into()).spawn(read).ok()
    }
}

/// Half of the machine's memory, or of what this process's control group may use.
fn budget() -> u64 {
    let membership = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let limit = group_limit(Path::new("/sys/fs/cgroup"), &membership);
    memory_bytes().min(limit.unwrap_or(u64::MAX)) / 2
}

/// The lowest limit of a group of cgroup v2 and of those above it.
fn group_limit(root: &Path, membership: &str) -> Option<u64> {
    let group = membership.lines().find_map(|line| line.strip_prefix("0::/"))?;
    let files = |group| ["memory.max", "memory.high"].map(|name| root.join(group).join(name));
    let limit = |file| fs::read_to_string(file).ok()?.trim().parse().ok();
    Path::new(group).ancestors().flat_map(files).filter_map(limit).min()
}

/// Reads every chunk, unless they take over `budget` bytes.
pub(crate) fn run(database: &Database, budget: u64) -> Result<(), Fault> {
    // This reads only the index, which has every length, and the chunks of up to half a page.
    let bytes = visit_up_to(database, budget, |_| Ok(()))?;
    if bytes > budget {
        tracing::debug!(
            "Preloading the state: it takes over {} MiB, so none is read",
            budget >> 20
        );
        return Ok(());
    }
    if bytes >> 20 >= LEAST_LOGGED_MIB {
        tracing::info!("Preloading the state: {} MiB, in the background", bytes >> 20);
    }
    let read = |chunks: &[&[u8]]| {
        chunks.iter().copied().for_each(read_ahead);
        chunks.iter().copied().try_for_each(map_in)
    };
    visit_up_to(database, budget, read)?;
    tracing::debug!("Preloading the state: done");
    Ok(())
}

/// Shows `visit` the chunks in batches, until they end or pass `budget`. Gives their pages' bytes.
fn visit_up_to(
    database: &Database,
    budget: u64,
    visit: impl Fn(&[&[u8]]) -> io::Result<()>,
) -> Result<u64, Fault> {
    let (mut last, end) = (Kind::Chunk.key(&[]), [Kind::Chunk as u8 + 1]);
    let (mut bytes, mut is_more, page_bytes) = (0, true, page_bytes());
    while is_more && bytes <= budget {
        // One long transaction would keep freed pages from being reused.
        database.read(|table, txn| {
            let rows = table.range(txn, &(Excluded(&last[..]), Excluded(&end[..])))?;
            let (keys, chunks): (Vec<_>, Vec<_>) =
                rows.take(CHUNKS_TOGETHER).collect::<Result<_, _>>()?;
            visit(&chunks)?;
            let in_pages = chunks.iter().map(|chunk| chunk.len().next_multiple_of(page_bytes));
            bytes += in_pages.sum::<usize>() as u64;
            is_more = chunks.len() == CHUNKS_TOGETHER;
            last = keys.last().map_or(Vec::new(), |key| key.to_vec());
            Ok(())
        })?;
    }
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lowest_limit_above_a_group_counts() {
        let root = tempfile::tempdir().unwrap();
        for (group, limit) in [("a/b/c", "max\n"), ("a/b", "9000\n"), ("a", "7000\n"), ("z", "1\n")]
        {
            fs::create_dir_all(root.path().join(group)).unwrap();
            fs::write(root.path().join(group).join("memory.max"), limit).unwrap();
        }
        assert_eq!(group_limit(root.path(), "4:memory:/z\n0::/a/b/c\n"), Some(7000));
        assert_eq!(group_limit(root.path(), "0::/\n"), None);
        fs::write(root.path().join("a/b/memory.high"), "5000\n").unwrap();
        assert_eq!(group_limit(root.path(), "0::/a/b/c\n"), Some(5000));
        // In a container, the root is the container's own group.
        assert_eq!(group_limit(&root.path().join("a"), "0::/\n"), Some(7000));
    }
}
