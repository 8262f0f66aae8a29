//! Reading the kept states into the system's cache when a store opens, if they fit there with ease.
//!
//! After a reboot, blocks would otherwise fetch them a page at a time, in eight times as many reads.

use std::fs;
use std::ops::Bound::Excluded;
use std::path::Path;

use crate::database::Database;
use crate::error::Fault;
use crate::paging::{map_in, memory_bytes, read_ahead};
use crate::rows::Kind;

/// Up to 4 MiB. A block's own reads queue behind no more than this, and nor does closing the store.
const CHUNKS_TOGETHER: usize = 128;

/// Half of the machine's memory, or of what this process's control group may use.
pub(crate) fn budget() -> u64 {
    let membership = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let limit = group_limit(Path::new("/sys/fs/cgroup"), &membership);
    memory_bytes().min(limit.unwrap_or(u64::MAX)) / 2
}

/// The lowest limit of a group of cgroup v2 and of those above it.
fn group_limit(root: &Path, membership: &str) -> Option<u64> {
    let group = membership.lines().find_map(|line| line.strip_prefix("0::/"))?;
    let limit =
        |group| fs::read_to_string(root.join(group).join("memory.max")).ok()?.trim().parse().ok();
    Path::new(group).ancestors().filter_map(limit).min()
}

/// Reads every chunk, or none if they take over `budget` bytes. It fails once the database is closed.
pub(crate) fn run(database: &Database, budget: u64) -> Result<(), Fault> {
    // Lengths are in the index, so this reads no chunk.
    if visit_up_to(database, budget, |_| ())? <= budget {
        visit_up_to(database, budget, |chunks| {
            chunks.iter().copied().for_each(read_ahead);
            chunks.iter().copied().for_each(map_in);
        })?;
    }
    Ok(())
}

/// Shows `visit` the chunks in batches until they end or pass `budget` bytes, and gives their bytes.
fn visit_up_to(database: &Database, budget: u64, visit: impl Fn(&[&[u8]])) -> Result<u64, Fault> {
    let (mut last, end) = (Kind::Chunk.key(&[]), [Kind::Chunk as u8 + 1]);
    let (mut bytes, mut is_more) = (0, true);
    while is_more && bytes <= budget {
        // One long transaction would keep freed pages from being reused.
        database.read(|table, txn| {
            let rows = table.range(txn, &(Excluded(&last[..]), Excluded(&end[..])))?;
            let (keys, chunks): (Vec<_>, Vec<_>) =
                rows.take(CHUNKS_TOGETHER).collect::<Result<_, _>>()?;
            visit(&chunks);
            bytes += chunks.iter().map(|chunk| chunk.len() as u64).sum::<u64>();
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
        // In a container, the root is the container's own group.
        assert_eq!(group_limit(&root.path().join("a"), "0::/\n"), Some(7000));
    }
}
