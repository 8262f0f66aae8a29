//! Applies sorted changes to a trie, copying the pages on their paths.
//!
//! Going down, a subtree is opened into a branch at the path that it shares with its changes.
//! Coming up, that branch is closed into whatever is left: nothing, its only child, a pack or a
//! new page. Neighbouring subtrees go through each level together, so that their pages are fetched
//! and their nodes hashed in batches. The records and their order do not depend on the number of
//! threads.

use std::ops::Range;
use std::sync::Arc;

use mortise_crypto::hashing::blake2_256;

use super::branch::{Branch, Child};
use super::changes::{self, Change};
use super::subtree::{self, Subtree};
use crate::nibbles::Path;
use crate::page::Page;
use crate::records::{RecordId, warm};
use crate::slot::{EMBEDDED_VALUE_BYTES, Entry, Link, PACK_BYTES, Value};
use crate::{ReadError, Trie};

/// Subtrees go together while they have at most this many changes, whose pages fit a core's cache.
const CHANGES_TOGETHER: usize = 128;
/// A waiting thread runs other jobs on its stack, so only the shallow levels may wait.
const PARALLEL_LEVELS: usize = 12;

#[derive(Default)]
pub(super) struct Records {
    pub(super) created: Vec<(RecordId, Arc<[u8]>)>,
    pub(super) replaced: Vec<RecordId>,
}

/// A subtree with its changes, of which there is at least one.
struct Job {
    start: Start,
    changes: Range<usize>,
}

enum Start {
    /// A page, with the number of nibbles above it.
    Stored(RecordId, usize),
    Loose(Subtree),
}

enum Stage<'a> {
    /// With the id that a new page would get.
    Open(RecordId, Branch<'a>),
    Closed(Subtree),
}

struct Rewrite<'a> {
    trie: &'a Trie,
    version: u64,
    changes: &'a [Change],
    on_all_cores: bool,
}

/// The top slot of `trie` after `changes`, and the records that differ.
pub(super) fn rewrite(
    trie: &Trie,
    version: u64,
    changes: &[Change],
    on_all_cores: bool,
) -> Result<(Arc<[u8]>, Records), ReadError> {
    let mut records = Records::default();
    if changes.is_empty() {
        return Ok((trie.top.clone(), records));
    }
    let start = Start::Loose(Subtree::load(trie, trie.top_link()?, 0)?);
    let whole = Job { start, changes: 0..changes.len() };
    let rewrite = Rewrite { trie, version, changes, on_all_cores };
    let after = rewrite.apply(vec![whole], 0, &mut records)?.remove(0);
    let mut top = Vec::new();
    after.write_slot(&mut top, subtree::merkles(&[(&after, 0)])?[0], 0);
    records.created.sort_unstable_by_key(|(id, _)| id.place_in_version());
    Ok((top.into(), records))
}

impl<'a> Rewrite<'a> {
    fn key(&self, change: usize) -> Path<'a> {
        Path::of(&self.changes[change].0)
    }

    /// Each job's subtree after its changes.
    fn apply(
        &self,
        jobs: Vec<Job>,
        level: usize,
        records: &mut Records,
    ) -> Result<Vec<Subtree>, ReadError> {
        let changes = count_changes(&jobs);
        if jobs.len() > 1 && changes > CHANGES_TOGETHER {
            return self.apply_in_halves(jobs, level, records);
        }
        let mut stages = Vec::with_capacity(jobs.len());
        let mut below = Vec::with_capacity(changes.min(16 * jobs.len()));
        for (subtree, changes) in self.load(jobs)? {
            stages.push(self.open(subtree, changes, &mut below, records)?);
        }
        let children =
            if below.is_empty() { Vec::new() } else { self.apply(below, level + 1, records)? };
        self.close(stages, children, records)
    }

    fn apply_in_halves(
        &self,
        mut first: Vec<Job>,
        level: usize,
        records: &mut Records,
    ) -> Result<Vec<Subtree>, ReadError> {
        let (second, mut later) = (first.split_off(first.len() / 2), Records::default());
        let first = || self.apply_half(first, level, records);
        let second = || self.apply_half(second, level, &mut later);
        let is_parallel = self.on_all_cores && level < PARALLEL_LEVELS;
        let (first, second) =
            if is_parallel { rayon::join(first, second) } else { (first(), second()) };
        let mut subtrees = first?;
        subtrees.extend(second?);
        records.created.extend(later.created);
        records.replaced.extend(later.replaced);
        Ok(subtrees)
    }

    fn apply_half(
        &self,
        jobs: Vec<Job>,
        level: usize,
        records: &mut Records,
    ) -> Result<Vec<Subtree>, ReadError> {
        let changes = count_changes(&jobs);
        if changes <= CHANGES_TOGETHER {
            // Sorting has put them out of the order in which they lie in memory.
            jobs.iter().for_each(|job| changes::warm(&self.changes[job.changes.clone()]));
            records.created.reserve(2 * changes);
            records.replaced.reserve(2 * changes);
        }
        self.apply(jobs, level, records)
    }

    fn load(
        &self,
        jobs: Vec<Job>,
    ) -> Result<impl Iterator<Item = (Subtree, Range<usize>)>, ReadError> {
        let stored = jobs.iter().filter_map(|job| match job.start {
            Start::Stored(id, depth) => Some((id, depth)),
            Start::Loose(_) => None,
        });
        let pages = self.trie.pages(&Vec::from_iter(stored))?;
        let firsts = jobs.iter().filter(|job| matches!(job.start, Start::Stored(..)));
        let first_key = |job: &Job| &self.changes[job.changes.start].0;
        let changed = pages.iter().zip(firsts).map(|(page, job)| page.bytes_for(first_key(job)));
        warm(Vec::from_iter(changed));
        pages.iter().for_each(Page::warm_merkles);
        let mut pages = pages.into_iter();
        Ok(jobs.into_iter().map(move |Job { start, changes }| match start {
            Start::Stored(id, _) => {
                (Subtree::Page(id, pages.next().expect("each was just loaded")), changes)
            }
            Start::Loose(subtree) => (subtree, changes),
        }))
    }

    /// Makes the change at the top of `subtree`, and adds a job to `below` for each changed child.
    fn open(
        &self,
        subtree: Subtree,
        mut changes: Range<usize>,
        below: &mut Vec<Job>,
        records: &mut Records,
    ) -> Result<Stage<'a>, ReadError> {
        let shared = self.key(changes.start).common(self.key(changes.end - 1));
        let mut branch = match subtree {
            Subtree::Pack(mut entries) => {
                if changes.len() == 1 && self.change_in_pack(&mut entries, changes.start, records) {
                    return Ok(Stage::Closed(Subtree::Pack(entries)));
                }
                Branch::of_entries(shared, entries)
            }
            Subtree::Overwritten(_) => unreachable!("it has had its only change"),
            Subtree::Page(id, page) => {
                let path = shared.common(page.path());
                if path.len == page.path().len {
                    Branch::of_page(path, id, page)?
                } else {
                    Branch::above(path, page.path().at(path.len), Subtree::Page(id, page))
                }
            }
        };
        let depth = branch.path.len;
        let id = RecordId::page(self.version, index(changes.end - 1), depth);
        if self.key(changes.start).len == depth {
            branch.value = self.replace_value(branch.value.take(), changes.start, records);
            changes.start += 1;
        }
        while !changes.is_empty() {
            let nibble = self.key(changes.start).at(depth);
            let same = |(key, _): &Change| Path::of(key).at(depth) == nibble;
            let end = changes.start + self.changes[changes.clone()].partition_point(same);
            if let [(key, Some(value))] = &self.changes[changes.start..end]
                && branch.overwrite(nibble, key, value)?
            {
                changes.start = end;
                continue;
            }
            let start = match branch.take_child(nibble)? {
                Child::Stored(Link::Page(id)) => Start::Stored(id, depth + 1),
                Child::Stored(Link::Pack(pack)) => Start::Loose(Subtree::Pack(pack.entries()?)),
                Child::Loose(subtree) => Start::Loose(subtree),
            };
            below.push(Job { start, changes: changes.start..end });
            changes.start = end;
        }
        Ok(Stage::Open(id, branch))
    }

    /// Makes the change and answers true, if the entries surely stay one pack. A single key does.
    fn change_in_pack(
        &self,
        entries: &mut Vec<Entry>,
        change: usize,
        records: &mut Records,
    ) -> bool {
        let (key, value) = &self.changes[change];
        let place = entries.binary_search_by(|entry| entry.key[..].cmp(key));
        let others = entries.iter().enumerate().filter(|(index, _)| Ok(*index) != place);
        let others: usize = others.map(|(_, entry)| entry.weight()).sum();
        // A separate value weighs less than its bytes do.
        let most = value.as_ref().map_or(0, |value| Value::Embedded(value).weight(key.len()));
        if others > 0 && others + most > PACK_BYTES {
            return false;
        }
        let (Ok(index) | Err(index)) = place;
        let old = place.is_ok().then(|| entries.remove(index).value);
        if let Some(value) = self.replace_value(old, change, records) {
            entries.insert(index, Entry::new(key, value));
        }
        true
    }

    fn replace_value(
        &self,
        old: Option<Value<Arc<[u8]>>>,
        change: usize,
        records: &mut Records,
    ) -> Option<Value<Arc<[u8]>>> {
        if let Some(Value::Separate(_, id)) = old {
            records.replaced.push(id);
        }
        self.changes[change].1.clone().map(|value| {
            if value.len() <= EMBEDDED_VALUE_BYTES {
                return Value::Embedded(value);
            }
            let (hash, id) = (blake2_256(&value), RecordId::value(self.version, index(change)));
            records.created.push((id, value));
            Value::Separate(hash, id)
        })
    }

    /// The simplest subtree that holds each branch, once it has its changed `children` back.
    fn close(
        &self,
        mut stages: Vec<Stage<'a>>,
        children: Vec<Subtree>,
        records: &mut Records,
    ) -> Result<Vec<Subtree>, ReadError> {
        let mut children = children.into_iter();
        for stage in &mut stages {
            if let Stage::Open(_, branch) = stage {
                branch.put_back(&mut children);
                if let Some(subtree) = branch.collapse(self.trie)? {
                    records.replaced.extend(branch.old_records());
                    *stage = Stage::Closed(subtree);
                }
            }
        }
        let mut unhashed = Vec::with_capacity(CHANGES_TOGETHER);
        for stage in &stages {
            if let Stage::Open(_, branch) = stage {
                unhashed.extend(branch.unhashed());
            }
        }
        let merkles = subtree::merkles(&unhashed)?;
        let (mut merkles, mut scratch) = (&merkles[..], Vec::with_capacity(16 * PACK_BYTES));
        let close = |stage| match stage {
            Stage::Closed(subtree) => Ok(subtree),
            Stage::Open(id, branch) => {
                let page = branch.to_page(&mut merkles, &mut scratch)?;
                records.replaced.extend(branch.old_records().filter(|&it| Some(it) != page.base()));
                records.created.push((id, page.record()));
                Ok(Subtree::Page(id, page))
            }
        };
        stages.into_iter().map(close).collect()
    }
}

fn count_changes(jobs: &[Job]) -> usize {
    jobs.iter().map(|job| job.changes.len()).sum()
}

fn index(change: usize) -> u32 {
    change.try_into().expect("four billion changes do not fit in memory")
}
