//! Applies sorted changes to a trie, copying the pages on their paths.
//!
//! Going down, a subtree is opened into a branch at the path that it shares with its changes.
//! Coming up, that branch is closed into whatever is left: nothing, its only child, a pack or a
//! new page. The records and their order do not depend on the number of threads.

use std::ops::Range;
use std::sync::Arc;

use mortise_crypto::hashing::blake2_256;
use rayon::prelude::*;

use super::Change;
use crate::entries::{self, Leaf};
use crate::nibbles::Path;
use crate::node::Merkle;
use crate::page::{EMBEDDED_VALUE_BYTES, Entry, Link, PACK_BYTES, Page, Slot, Value};
use crate::records::RecordId;
use crate::{ReadError, Trie};

/// A branch with fewer changes than this is not worth sharing among threads.
const PARALLEL_CHANGES: usize = 128;
/// A waiting thread runs other jobs on its stack, so only the shallow levels may wait.
const PARALLEL_LEVELS: usize = 12;

#[derive(Default)]
pub(super) struct Records {
    pub(super) created: Vec<(RecordId, Arc<[u8]>)>,
    pub(super) replaced: Vec<RecordId>,
}

/// What one job makes, and the buffers that it reuses.
#[derive(Default)]
struct Output {
    records: Records,
    page_buffer: Vec<u8>,
    node_buffer: Vec<u8>,
}

/// A subtree that is not hashed yet, because its partial key depends on where it ends up.
enum Subtree {
    Pack(Vec<Entry>),
    Page(RecordId, Page),
}

const EMPTY: Subtree = Subtree::Pack(Vec::new());

enum Child<'a> {
    Untouched(Slot<'a>),
    Loose(Subtree),
}

/// A branch being changed. It may have any number of children, sorted by nibble.
struct Branch<'a> {
    path: Path<'a>,
    value: Option<Value<Arc<[u8]>>>,
    children: Vec<(u8, Child<'a>)>,
}

struct Rewrite<'a> {
    trie: &'a Trie,
    version: u64,
    changes: &'a [Change],
}

/// The top slot of `trie` after `changes`, and the records that differ.
pub(super) fn rewrite(
    trie: &Trie,
    version: u64,
    changes: &[Change],
) -> Result<(Arc<[u8]>, Records), ReadError> {
    if changes.is_empty() {
        return Ok((trie.top.clone(), Records::default()));
    }
    let rewrite = Rewrite { trie, version, changes };
    let mut out = Output::default();
    let before = rewrite.load(trie.top_link()?, 0)?;
    let after = rewrite.apply(before, 0..changes.len(), 0, &mut out)?;
    let mut top = Vec::new();
    after.write_slot(&mut top, 0, 0, &mut out.node_buffer)?;
    Ok((top.into(), out.records))
}

impl Rewrite<'_> {
    fn key(&self, change: usize) -> Path<'_> {
        Path::of(&self.changes[change].0)
    }

    fn load(&self, link: Link<'_>, depth: usize) -> Result<Subtree, ReadError> {
        Ok(match link {
            Link::Pack(pack) => Subtree::Pack(pack.entries()?),
            Link::Page(id) => Subtree::Page(id, self.trie.page(id, depth)?),
        })
    }

    fn loosen(&self, child: Child<'_>, parent: Path<'_>) -> Result<Subtree, ReadError> {
        match child {
            Child::Untouched(slot) => self.load(slot.link, parent.len + 1),
            Child::Loose(subtree) => Ok(subtree),
        }
    }

    /// `subtree` after the changes in `range`, of which there is at least one.
    fn apply(
        &self,
        subtree: Subtree,
        mut range: Range<usize>,
        level: usize,
        out: &mut Output,
    ) -> Result<Subtree, ReadError> {
        let shared = self.key(range.start).common(self.key(range.end - 1));
        let opened;
        let mut branch = match subtree {
            Subtree::Pack(entries) => Branch::of_entries(shared, entries),
            Subtree::Page(id, page) => {
                let path = shared.common(page.path());
                if path.len == page.path().len {
                    out.records.replaced.push(id);
                    opened = page;
                    Branch::of_page(&opened)?
                } else {
                    let child = (page.path().at(path.len), Child::Loose(Subtree::Page(id, page)));
                    Branch { path, value: None, children: vec![child] }
                }
            }
        };
        let id = RecordId::page(self.version, index(range.end - 1), branch.path.len);
        if self.key(range.start).len == branch.path.len {
            self.change_value(&mut branch, range.start, &mut out.records);
            range.start += 1;
        }
        self.change_children(&mut branch, range, level, out)?;
        self.close(branch, id, out)
    }

    fn change_value(&self, branch: &mut Branch<'_>, change: usize, records: &mut Records) {
        if let Some(Value::Separate(_, id)) = branch.value {
            records.replaced.push(id);
        }
        branch.value = self.changes[change].1.clone().map(|value| {
            if value.len() <= EMBEDDED_VALUE_BYTES {
                return Value::Embedded(value);
            }
            let (hash, id) = (blake2_256(&value), RecordId::value(self.version, index(change)));
            records.created.push((id, value));
            Value::Separate(hash, id)
        });
    }

    fn change_children(
        &self,
        branch: &mut Branch<'_>,
        mut range: Range<usize>,
        level: usize,
        out: &mut Output,
    ) -> Result<(), ReadError> {
        let path = branch.path;
        let parallel = range.len() >= PARALLEL_CHANGES && level < PARALLEL_LEVELS;
        let mut jobs = Vec::new();
        while !range.is_empty() {
            let nibble = self.key(range.start).at(path.len);
            let same = |(key, _): &Change| Path::of(key).at(path.len) == nibble;
            let end = range.start + self.changes[range.clone()].partition_point(same);
            jobs.push((nibble, branch.take_child(nibble), range.start..end));
            range.start = end;
        }
        let run = |child: Option<Child<'_>>, range, out: &mut Output| {
            let subtree = child.map_or(Ok(EMPTY), |child| self.loosen(child, path))?;
            self.apply(subtree, range, level + 1, out)
        };
        if parallel {
            let apart = |(nibble, child, range)| {
                let mut out = Output::default();
                (nibble, run(child, range, &mut out), out.records)
            };
            for (nibble, subtree, records) in jobs.into_par_iter().map(apart).collect::<Vec<_>>() {
                branch.put_child(nibble, subtree?);
                out.records.created.extend(records.created);
                out.records.replaced.extend(records.replaced);
            }
        } else {
            for (nibble, child, range) in jobs {
                branch.put_child(nibble, run(child, range, out)?);
            }
        }
        Ok(())
    }

    /// The simplest subtree that holds `branch`. It uses `id` if it needs a new page.
    fn close(&self, branch: Branch, id: RecordId, out: &mut Output) -> Result<Subtree, ReadError> {
        let packable = branch.fits_a_pack()?;
        let Branch { path, value, mut children } = branch;
        if value.is_none() && children.len() <= 1 {
            return children.pop().map_or(Ok(EMPTY), |(_, child)| self.loosen(child, path));
        }
        if packable {
            let own = value.map(|value| Entry { key: path.whole_bytes().to_vec(), value });
            let mut entries = Vec::from_iter(own);
            for (_, child) in children {
                match self.loosen(child, path)? {
                    Subtree::Pack(below) => entries.extend(below),
                    Subtree::Page(..) => unreachable!("a branch above a page fits no pack"),
                }
            }
            return Ok(Subtree::Pack(entries));
        }
        let mut children = children.iter().peekable();
        let page = Page::build(&mut out.page_buffer, path, value.as_ref(), |nibble, page| {
            match children.next_if(|(next, _)| *next == nibble) {
                Some((_, Child::Untouched(slot))) => page.extend_from_slice(slot.bytes),
                Some((_, Child::Loose(subtree))) => {
                    subtree.write_slot(page, path.len + 1, path.len / 2, &mut out.node_buffer)?
                }
                None => {}
            }
            Ok(())
        })?;
        out.records.created.push((id, page.record()));
        Ok(Subtree::Page(id, page))
    }
}

impl<'a> Branch<'a> {
    fn of_page(page: &'a Page) -> Result<Self, ReadError> {
        let mut children = Vec::with_capacity(16);
        for nibble in 0..16 {
            children.extend(page.slot(nibble)?.map(|slot| (nibble, Child::Untouched(slot))));
        }
        Ok(Self { path: page.path(), value: page.value()?.map(Value::copied), children })
    }

    /// Spreads `entries` below the part of `path` that they all share.
    fn of_entries(path: Path<'a>, entries: Vec<Entry>) -> Self {
        let path = entries.iter().fold(path, |path, entry| path.common(entry.key()));
        let mut branch = Self { path, value: None, children: Vec::new() };
        for entry in entries {
            if entry.key().len == path.len {
                branch.value = Some(entry.value);
                continue;
            }
            let nibble = entry.key().at(path.len);
            match branch.children.last_mut() {
                Some((last, Child::Loose(Subtree::Pack(group)))) if *last == nibble => {
                    group.push(entry)
                }
                _ => branch.children.push((nibble, Child::Loose(Subtree::Pack(vec![entry])))),
            }
        }
        branch
    }

    fn take_child(&mut self, nibble: u8) -> Option<Child<'a>> {
        let position = self.children.iter().position(|(own, _)| *own == nibble)?;
        Some(self.children.remove(position).1)
    }

    fn put_child(&mut self, nibble: u8, subtree: Subtree) {
        if !matches!(&subtree, Subtree::Pack(entries) if entries.is_empty()) {
            let position = self.children.partition_point(|(own, _)| *own < nibble);
            self.children.insert(position, (nibble, Child::Loose(subtree)));
        }
    }

    /// Whether all of it is small enough for one pack. A single key always is.
    fn fits_a_pack(&self) -> Result<bool, ReadError> {
        let mut weight = self.value.as_ref().map_or(0, |value| value.weight(self.path.len / 2));
        for (_, child) in &self.children {
            weight += match child {
                Child::Untouched(Slot { link: Link::Pack(pack), .. }) => pack.weight()?,
                Child::Loose(Subtree::Pack(entries)) => {
                    entries.iter().map(|entry| entry.value.weight(entry.key.len())).sum()
                }
                _ => return Ok(false),
            };
            if weight > PACK_BYTES {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

impl Subtree {
    /// Hashes it as it is below `depth` nibbles. Packed keys lose their first `skip` bytes.
    fn write_slot(
        &self,
        out: &mut Vec<u8>,
        depth: usize,
        skip: usize,
        node: &mut Vec<u8>,
    ) -> Result<(), ReadError> {
        node.clear();
        match self {
            Self::Pack(entries) => {
                entries::encode(node, entries, depth, |_, _| {});
                Slot::write_pack(out, Merkle::of(node).as_slice(), entries, skip);
            }
            Self::Page(id, page) => {
                page.encode(node, depth)?;
                Slot::write_link(out, Merkle::of(node).as_slice(), *id);
            }
        }
        Ok(())
    }
}

fn index(change: usize) -> u32 {
    change.try_into().expect("four billion changes do not fit in memory")
}
