//! A branch while it is being changed. It may have any number of children, even none.

use std::mem;
use std::sync::Arc;

use super::subtree::Subtree;
use crate::entries::Leaf;
use crate::nibbles::Path;
use crate::node::Merkle;
use crate::page::{Page, nibbles};
use crate::records::RecordId;
use crate::slot::{Entry, Link, PACK_BYTES, SLOT_HEAD_BYTES, Value};
use crate::{ReadError, Trie};

pub(super) struct Branch<'a> {
    pub(super) path: Path<'a>,
    pub(super) value: Option<Value<Arc<[u8]>>>,
    /// The page that it was, which has every child that is not loose.
    old: Option<(RecordId, Page)>,
    /// Sorted by nibble. An empty one hides the old page's child.
    loose: Vec<(u8, Subtree)>,
    /// A bit for each child that was taken and is not back yet.
    taken: u16,
}

/// A child, which is loaded only if it was loose.
pub(super) enum Child<'a> {
    Stored(Link<'a>),
    Loose(Subtree),
}

impl<'a> Branch<'a> {
    fn at(path: Path<'a>) -> Self {
        Self { path, value: None, old: None, loose: Vec::new(), taken: 0 }
    }

    /// `path` is the page's own.
    pub(super) fn of_page(path: Path<'a>, id: RecordId, page: Page) -> Result<Self, ReadError> {
        let value = page.value()?.map(Value::copied);
        Ok(Self { value, old: Some((id, page)), ..Self::at(path) })
    }

    pub(super) fn above(path: Path<'a>, nibble: u8, child: Subtree) -> Self {
        Self { loose: vec![(nibble, child)], ..Self::at(path) }
    }

    /// Spreads `entries` below the part of `path` that they all share.
    pub(super) fn of_entries(path: Path<'a>, entries: Vec<Entry>) -> Self {
        let path = entries.iter().fold(path, |path, entry| path.common(entry.key()));
        let mut branch = Self::at(path);
        for entry in entries {
            if entry.key().len == path.len {
                branch.value = Some(entry.value);
                continue;
            }
            let nibble = entry.key().at(path.len);
            match branch.loose.last_mut() {
                Some((last, Subtree::Pack(group))) if *last == nibble => group.push(entry),
                _ => branch.loose.push((nibble, Subtree::Pack(vec![entry]))),
            }
        }
        branch
    }

    /// Leaves an empty child in its place.
    pub(super) fn take_child(&mut self, nibble: u8) -> Result<Child<'_>, ReadError> {
        self.taken |= 1 << nibble;
        match self.loose.binary_search_by_key(&nibble, |(own, _)| *own) {
            Ok(place) => Ok(Child::Loose(mem::replace(&mut self.loose[place].1, Subtree::EMPTY))),
            Err(place) => {
                self.loose.insert(place, (nibble, Subtree::EMPTY));
                let stored = self.stored_child(nibble)?;
                Ok(stored.map_or(Child::Loose(Subtree::EMPTY), Child::Stored))
            }
        }
    }

    /// Gives `key` its `value` and answers true, if that leaves one of the old page's packs as long as
    /// it was. Children must be changed in the order of their nibbles.
    pub(super) fn overwrite(
        &mut self,
        nibble: u8,
        key: &[u8],
        value: &[u8],
    ) -> Result<bool, ReadError> {
        let Some(Link::Pack(pack)) = self.stored_child(nibble)? else { return Ok(false) };
        let Some(pack) = pack.overwritten(key, value)? else { return Ok(false) };
        self.loose.push((nibble, Subtree::Overwritten(pack)));
        Ok(true)
    }

    /// Fills the places of the taken children, in the order of their nibbles.
    pub(super) fn put_back(&mut self, children: &mut impl Iterator<Item = Subtree>) {
        let taken = mem::take(&mut self.taken);
        let places = self.loose.iter_mut().filter(|(nibble, _)| taken >> *nibble & 1 == 1);
        places.zip(children).for_each(|((_, place), child)| *place = child);
    }

    /// All of it as a subtree, if it needs no page of its own. It is then left empty.
    pub(super) fn collapse(&mut self, trie: &Trie) -> Result<Option<Subtree>, ReadError> {
        if self.keeps_its_shape()? {
            return Ok(None);
        }
        let bitmap = self.bitmap();
        if self.value.is_none() && bitmap.count_ones() <= 1 {
            let only = nibbles(bitmap).next();
            return only.map_or(Ok(Subtree::EMPTY), |it| self.load_child(it, trie)).map(Some);
        }
        if !self.fits_a_pack(bitmap)? {
            return Ok(None);
        }
        let key = self.path.whole_bytes();
        let mut entries = Vec::from_iter(self.value.take().map(|value| Entry::new(key, value)));
        for nibble in nibbles(bitmap) {
            match self.load_child(nibble, trie)? {
                Subtree::Pack(below) => entries.extend(below),
                _ => unreachable!("a branch above a page fits no pack"),
            }
        }
        Ok(Some(Subtree::Pack(entries)))
    }

    /// The children that have no Merkle value yet, each with the number of nibbles above it.
    pub(super) fn unhashed(&self) -> impl Iterator<Item = (&Subtree, usize)> {
        let present = self.loose.iter().filter(|(_, child)| !child.is_empty());
        present.map(|(_, child)| (child, self.path.len + 1))
    }

    /// It takes one of `merkles` for each of [`Self::unhashed`].
    pub(super) fn to_page(
        &self,
        merkles: &mut &[Merkle],
        scratch: &mut Vec<u8>,
    ) -> Result<Page, ReadError> {
        let (mut changed, mut new_slots) = (0, [None; 16]);
        for (nibble, child) in &self.loose {
            changed |= 1 << nibble;
            if !child.is_empty() {
                let merkle = merkles.split_off_first().expect("every loose child was hashed");
                new_slots[usize::from(*nibble)] = Some((child, merkle));
            }
        }
        let write_slot = |nibble: u8, out: &mut Vec<u8>| {
            if let Some((child, merkle)) = new_slots[usize::from(nibble)] {
                child.write_slot(out, *merkle, self.path.len / 2);
            } else if let Some(old) = self.old_page().filter(|_| changed >> nibble & 1 == 0) {
                out.extend_from_slice(old.slot_bytes(nibble)?);
            }
            Ok(())
        };
        if let (Some((id, old)), None) = (&self.old, &self.value)
            && let Some(patch) = old.patched(*id, scratch, changed, write_slot)?
        {
            return Ok(patch);
        }
        Page::build(scratch, self.path, self.value.as_ref(), write_slot)
    }

    /// The records of the page that it was.
    pub(super) fn old_records(&self) -> impl Iterator<Item = RecordId> {
        let ids = self.old.as_ref().map(|(id, page)| [Some(*id), page.base()]);
        ids.unwrap_or_default().into_iter().flatten()
    }

    /// Whether it was a page, and has lost nothing that made it one.
    fn keeps_its_shape(&self) -> Result<bool, ReadError> {
        let Some(old) = self.old_page() else { return Ok(false) };
        let is_no_lighter = |(_, child): &(u8, Subtree)| !matches!(child, Subtree::Pack(_));
        Ok(self.loose.iter().all(is_no_lighter) && old.value()?.is_none())
    }

    fn old_page(&self) -> Option<&Page> {
        self.old.as_ref().map(|(_, page)| page)
    }

    fn bitmap(&self) -> u16 {
        self.loose.iter().fold(self.old_page().map_or(0, Page::bitmap), |bitmap, (nibble, it)| {
            bitmap & !(1 << nibble) | u16::from(!it.is_empty()) << nibble
        })
    }

    fn stored_child(&self, nibble: u8) -> Result<Option<Link<'_>>, ReadError> {
        let slot = self.old_page().map(|old| old.slot(nibble)).transpose()?;
        Ok(slot.flatten().map(|slot| slot.link))
    }

    fn load_child(&mut self, nibble: u8, trie: &Trie) -> Result<Subtree, ReadError> {
        let depth = self.path.len + 1;
        match self.take_child(nibble)? {
            Child::Stored(link) => Subtree::load(trie, link, depth),
            Child::Loose(Subtree::Overwritten(own)) => own.pack().entries().map(Subtree::Pack),
            Child::Loose(subtree) => Ok(subtree),
        }
    }

    /// Of the children that are not loose, from the old page's header alone.
    fn least_stored_weight(&self) -> Result<usize, ReadError> {
        let Some(old) = self.old_page() else { return Ok(0) };
        let stored = self.loose.iter().fold(u16::MAX, |bits, (nibble, _)| bits & !(1 << nibble));
        let weight = |nibble| Ok(old.slot_bytes(nibble)?.len().saturating_sub(SLOT_HEAD_BYTES));
        nibbles(stored).map(weight).sum()
    }

    fn fits_a_pack(&self, bitmap: u16) -> Result<bool, ReadError> {
        if self.least_stored_weight()? > PACK_BYTES {
            return Ok(false);
        }
        let mut weight = self.value.as_ref().map_or(0, |value| value.weight(self.path.len / 2));
        for nibble in nibbles(bitmap) {
            weight += match self.loose.iter().find(|(own, _)| *own == nibble) {
                Some((_, Subtree::Pack(entries))) => entries.iter().map(Entry::weight).sum(),
                Some((_, Subtree::Overwritten(own))) => own.pack().weight()?,
                Some((_, Subtree::Page(..))) => return Ok(false),
                None => match self.stored_child(nibble)? {
                    Some(Link::Pack(pack)) => pack.weight()?,
                    _ => return Ok(false),
                },
            };
            if weight > PACK_BYTES {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
