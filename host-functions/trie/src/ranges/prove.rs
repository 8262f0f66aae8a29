//! Reading a range. Memory is the proof, which passes its budget by one page or pack at most.

use mortise_crypto::hashing::blake2_256;

use super::{Item, MAX_PROVEN_VALUE_BYTES, Prefix, RangeProof};
use crate::nibbles::Path;
use crate::page::Page;
use crate::records::RecordId;
use crate::slot::{Entry, Link, Value};
use crate::{Hash, ReadError, Trie, entries};

enum Subtree {
    Entries(Vec<Entry>),
    Page(Page),
}

/// A child that is a gap unless the budget lasts until its turn.
enum Waiting {
    Entries(Vec<Entry>),
    Page(RecordId),
}

impl Trie {
    /// Proves the keys under `prefix` from the lowest on, until the proof weighs `budget`. It always
    /// opens the top node, and it has gaps only if it weighs that much.
    pub fn prove_range(&self, prefix: &Prefix, budget: usize) -> Result<RangeProof, ReadError> {
        let (mut items, mut waiting, mut weight) = (Vec::new(), Vec::new(), 0);
        let mut subtree = self.subtree(prefix)?;
        loop {
            let entries = match subtree {
                Subtree::Entries(entries) => entries,
                Subtree::Page(page) => {
                    for (gap, child) in children(&page)?.into_iter().rev() {
                        weight += gap.weight();
                        waiting.push((gap, child));
                    }
                    let key = page.path().whole_bytes().to_vec();
                    Vec::from_iter(page.value()?.map(|value| Entry { key, value: value.copied() }))
                }
            };
            for entry in entries {
                let item = self.item(entry)?;
                weight += item.weight();
                items.push(item);
            }
            let Some((gap, child)) = waiting.pop_if(|_| weight < budget) else { break };
            weight -= gap.weight();
            subtree = match child {
                Waiting::Entries(entries) => Subtree::Entries(entries),
                Waiting::Page(id) => Subtree::Page(self.page(id, gap.path().len)?),
            };
        }
        items.extend(waiting.into_iter().rev().map(|(gap, _)| gap));
        Ok(RangeProof(items))
    }

    /// The hash of the keys under `prefix` as a trie below it, unless there are none.
    pub(super) fn range_hash(&self, prefix: &Prefix) -> Result<Option<Hash>, ReadError> {
        let (mut node, depth) = (Vec::new(), prefix.path().len);
        match self.subtree(prefix)? {
            Subtree::Entries(entries) if entries.is_empty() => return Ok(None),
            Subtree::Entries(entries) => entries::encode(&mut node, &entries, depth, |_, _| {}),
            Subtree::Page(page) => page.encode(&mut node, depth)?,
        }
        Ok(Some(blake2_256(&node)))
    }

    fn subtree(&self, prefix: &Prefix) -> Result<Subtree, ReadError> {
        let (mut link, mut depth) = (self.top_link()?, 0);
        let mut page;
        loop {
            page = match link {
                Link::Page(id) => self.page(id, depth)?,
                Link::Pack(pack) => {
                    let mut entries = pack.entries()?;
                    entries.retain(|entry| prefix.covers(Path::of(&entry.key)));
                    return Ok(Subtree::Entries(entries));
                }
            };
            if prefix.covers(page.path()) {
                return Ok(Subtree::Page(page));
            }
            let (path, wanted) = (page.path(), prefix.path());
            let on_the_way = path.common(wanted).len == path.len;
            let slot = on_the_way.then(|| page.slot(wanted.at(path.len))).transpose()?;
            let Some(slot) = slot.flatten() else { return Ok(Subtree::Entries(Vec::new())) };
            (link, depth) = (slot.link, path.len + 1);
        }
    }

    fn item(&self, Entry { key, value }: Entry) -> Result<Item, ReadError> {
        let bytes = self.load(value.clone())?;
        Ok(match value {
            Value::Separate(hash, _) if bytes.len() > MAX_PROVEN_VALUE_BYTES => {
                Item::Large { key, hash }
            }
            _ => Item::Entry { key, value: bytes.to_vec() },
        })
    }
}

fn children(page: &Page) -> Result<Vec<(Item, Waiting)>, ReadError> {
    let mut children = Vec::new();
    for nibble in 0..16 {
        let Some(slot) = page.slot(nibble)? else { continue };
        let child = match slot.link {
            Link::Page(id) => Waiting::Page(id),
            Link::Pack(pack) => Waiting::Entries(pack.entries()?),
        };
        let prefix = Prefix::child(page.path(), nibble);
        children.push((Item::Gap { prefix, merkle: slot.merkle.to_vec() }, child));
    }
    Ok(children)
}
