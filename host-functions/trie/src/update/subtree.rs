//! A subtree that is not hashed yet, because its partial key depends on where it ends up.

use crate::lanes::{self, CHILD_BYTES, HEAD_BYTES, Nodes};
use crate::node::{Merkle, NodeValue};
use crate::page::Page;
use crate::records::RecordId;
use crate::slot::{Entry, Link, OwnedPack, Packed, Slot, Value};
use crate::{ReadError, Trie};

pub(super) enum Subtree {
    Pack(Vec<Entry>),
    Page(RecordId, Page),
    /// A pack with a new value of the same length. It is only ever a child of the page that it was in.
    Overwritten(OwnedPack),
}

impl Subtree {
    pub(super) const EMPTY: Self = Self::Pack(Vec::new());

    pub(super) fn load(trie: &Trie, link: Link<'_>, depth: usize) -> Result<Self, ReadError> {
        Ok(match link {
            Link::Pack(pack) => Self::Pack(pack.entries()?),
            Link::Page(id) => Self::Page(id, trie.page(id, depth)?),
        })
    }

    pub(super) fn is_empty(&self) -> bool {
        matches!(self, Self::Pack(entries) if entries.is_empty())
    }

    /// Packed keys lose their first `skip` bytes.
    pub(super) fn write_slot(&self, out: &mut Vec<u8>, merkle: Merkle, skip: usize) {
        match self {
            Self::Pack(entries) => Slot::write_pack(out, merkle.as_slice(), entries, skip),
            Self::Page(id, _) => Slot::write_link(out, merkle.as_slice(), *id),
            Self::Overwritten(pack) => pack.write_slot(out, merkle.as_slice()),
        }
    }
}

/// The Merkle value of each subtree, below as many nibbles as it names.
pub(super) fn merkles(subtrees: &[(&Subtree, usize)]) -> Result<Vec<Merkle>, ReadError> {
    let page_count = subtrees.iter().filter(|(it, _)| matches!(it, Subtree::Page(..))).count();
    let mut pages = Nodes::with_capacity(page_count, page_count * (HEAD_BYTES + 16 * CHILD_BYTES));
    let mut entries = Vec::with_capacity(3 * (subtrees.len() - page_count));
    // How many of `entries` each has, and the nibbles of their keys that are above it.
    let mut packs = Vec::with_capacity(subtrees.len());
    for &(subtree, depth) in subtrees {
        let before = entries.len();
        let dropped_bytes = match subtree {
            Subtree::Page(_, page) => {
                pages.push(|out| page.encode(out, depth))?;
                continue;
            }
            Subtree::Pack(own) => {
                entries.extend(own.iter().map(|it| (&it.key[..], it.value.borrowed())));
                0
            }
            Subtree::Overwritten(own) => own.pack().visit(|entry| entries.push(entry))?,
        };
        packs.push((entries.len() - before, depth - 2 * dropped_bytes));
    }
    let (mut pages, mut packs) =
        (pages.merkles().into_iter(), of_packs(&entries, &packs).into_iter());
    let mut next = |(subtree, _): &(&Subtree, usize)| match subtree {
        Subtree::Page(..) => pages.next(),
        _ => packs.next(),
    };
    Ok(subtrees.iter().map(|it| next(it).expect("each was just hashed")).collect())
}

fn of_packs(entries: &[Packed], packs: &[(usize, usize)]) -> Vec<Merkle> {
    let values = lanes::values(entries.iter().map(|(_, value)| match value {
        Value::Embedded(bytes) => *bytes,
        Value::Separate(..) => &[],
    }));
    let leaves = entries.iter().zip(values).map(|((key, stored), value)| match stored {
        Value::Embedded(_) => (*key, value),
        Value::Separate(hash, _) => (*key, NodeValue::Hashed(*hash)),
    });
    let leaves = Vec::from_iter(leaves);
    let mut rest = &leaves[..];
    let lists = packs
        .iter()
        .map(|&(count, depth)| (rest.split_off(..count).expect("each entry has a leaf"), depth));
    lanes::merkles(&Vec::from_iter(lists))
}
