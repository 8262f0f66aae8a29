//! Telling what differs between states without reading what they share.

use crate::nibbles::Path;
use crate::node::Merkle;
use crate::page::Page;
use crate::records::RecordId;
use crate::slot::{Entry, Link, Slot, Value};
use crate::{Hash, ReadError, Trie, entries};

/// The keys whose values differ between two states, ascending. For each state it holds the
/// children of one page for each level.
pub struct Differences {
    before: Walk,
    after: Walk,
}

impl Trie {
    /// The Merkle value of the highest node whose keys all start with `prefix`. It changes
    /// whenever one of those keys or their values does.
    pub fn merkle_value_under(&self, prefix: &[u8]) -> Result<Option<Vec<u8>>, ReadError> {
        if !self.seek(prefix)?.is_some_and(|key| key.starts_with(prefix)) {
            return Ok(None);
        }
        // Some key has the prefix, so the node is the last that starts on the way to it.
        let wanted = Path::of(prefix);
        let (mut link, mut depth, mut merkle) = (self.top_link()?, 0, self.root.to_vec());
        let mut page;
        loop {
            page = match link {
                Link::Page(id) => self.page(id, depth)?,
                Link::Pack(pack) => {
                    let mut deepest = depth;
                    entries::encode(&mut Vec::new(), &pack.entries()?, depth, |position, node| {
                        if position.len > deepest && position.common(wanted).len == position.len {
                            deepest = position.len;
                            merkle = Merkle::of(node).as_slice().to_vec();
                        }
                    });
                    return Ok(Some(merkle));
                }
            };
            let split = page.path().len;
            if split >= wanted.len {
                return Ok(Some(merkle));
            }
            let slot = page.slot(wanted.at(split))?.ok_or(ReadError::Corrupt)?;
            (link, depth, merkle) = (slot.link, split + 1, slot.merkle.to_vec());
        }
    }

    /// The keys under `prefix` that were added, changed or removed since `before`, which is a state
    /// of the same database.
    pub fn differences(&self, before: &Self, prefix: &[u8]) -> Result<Differences, ReadError> {
        Ok(Differences { before: Walk::new(before, prefix)?, after: Walk::new(self, prefix)? })
    }
}

impl Differences {
    /// The next key, or none after the last.
    pub fn next_key(&mut self) -> Result<Option<Vec<u8>>, ReadError> {
        let Self { before, after } = self;
        loop {
            let (first, second) = match (before.ahead.last(), after.ahead.last()) {
                (None, None) => return Ok(None),
                (Some(old), Some(new)) if old.is_same(new) => {
                    before.ahead.pop();
                    after.ahead.pop();
                    continue;
                }
                (Some(old), Some(new)) if new.order() < old.order() => (&mut *after, &mut *before),
                (None, Some(_)) => (&mut *after, &mut *before),
                (Some(_), _) => (&mut *before, &mut *after),
            };
            match first.ahead.pop().expect("it was chosen for having a part") {
                Part::Page(_, page) => first.open(&page)?,
                Part::Entry(key, _) => {
                    second.ahead.pop_if(|part| matches!(part, Part::Entry(its, _) if *its == key));
                    return Ok(Some(key));
                }
            }
        }
    }
}

/// What is left of a state under a prefix.
struct Walk {
    state: Trie,
    prefix: Vec<u8>,
    /// The least comes last.
    ahead: Vec<Part>,
}

enum Part {
    Page(RecordId, Page),
    /// A key, and the hash of its value.
    Entry(Vec<u8>, Hash),
}

impl Part {
    fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Page(id, _), Self::Page(other, _)) => id == other,
            (Self::Entry(key, hash), Self::Entry(other, its)) => (key, hash) == (other, its),
            _ => false,
        }
    }

    /// Sorts no later than any key in it. A page comes before the entry at its own path.
    fn order(&self) -> (Vec<u8>, bool) {
        let nibbles = |path: Path<'_>| (0..path.len).map(|index| path.at(index)).collect();
        match self {
            Self::Page(_, page) => (nibbles(page.path()), false),
            Self::Entry(key, _) => (nibbles(Path::of(key)), true),
        }
    }
}

impl Walk {
    fn new(state: &Trie, prefix: &[u8]) -> Result<Self, ReadError> {
        let mut walk = Self { state: state.clone(), prefix: prefix.to_vec(), ahead: Vec::new() };
        walk.push(state.top_link()?, 0)?;
        Ok(walk)
    }

    fn open(&mut self, page: &Page) -> Result<(), ReadError> {
        for nibble in (0..16).rev() {
            if let Some(Slot { link, .. }) = page.slot(nibble)? {
                self.push(link, page.path().len + 1)?;
            }
        }
        if let Some(value) = page.value()?.map(Value::copied) {
            self.push_entry(Entry { key: page.path().whole_bytes().to_vec(), value });
        }
        Ok(())
    }

    fn push(&mut self, link: Link<'_>, depth: usize) -> Result<(), ReadError> {
        match link {
            Link::Pack(pack) => {
                pack.entries()?.into_iter().rev().for_each(|it| self.push_entry(it))
            }
            Link::Page(id) => {
                let page = self.state.page(id, depth)?;
                let (path, prefix) = (page.path(), Path::of(&self.prefix));
                if path.common(prefix).len == path.len.min(prefix.len) {
                    self.ahead.push(Part::Page(id, page));
                }
            }
        }
        Ok(())
    }

    fn push_entry(&mut self, Entry { key, value }: Entry) {
        if key.starts_with(&self.prefix) {
            let hash = match value {
                Value::Embedded(bytes) => mortise_crypto::hashing::blake2_256(&bytes),
                Value::Separate(hash, _) => hash,
            };
            self.ahead.push(Part::Entry(key, hash));
        }
    }
}
