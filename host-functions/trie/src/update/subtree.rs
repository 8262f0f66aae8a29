//! A subtree that is not hashed yet, because its partial key depends on where it ends up.

use crate::lanes::{self, Nodes};
use crate::node::{Merkle, NodeValue};
use crate::page::Page;
use crate::records::RecordId;
use crate::slot::{Entry, Link, Slot, Value};
use crate::{ReadError, Trie};

pub(super) enum Subtree {
    Pack(Vec<Entry>),
    Page(RecordId, Page),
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
        }
    }
}

/// The Merkle value of each subtree, below as many nibbles as it names.
pub(super) fn merkles(subtrees: &[(&Subtree, usize)]) -> Result<Vec<Merkle>, ReadError> {
    let (mut pages, mut packs) = (Nodes::default(), Vec::with_capacity(subtrees.len()));
    for &(subtree, depth) in subtrees {
        match subtree {
            Subtree::Pack(entries) => packs.push((&entries[..], depth)),
            Subtree::Page(_, page) => pages.push(|out| page.encode(out, depth))?,
        }
    }
    let (mut pages, mut packs) = (pages.merkles().into_iter(), of_packs(&packs).into_iter());
    let next = |(subtree, _): &(&Subtree, usize)| match subtree {
        Subtree::Pack(_) => packs.next(),
        Subtree::Page(..) => pages.next(),
    };
    Ok(subtrees.iter().filter_map(next).collect())
}

fn of_packs(packs: &[(&[Entry], usize)]) -> Vec<Merkle> {
    let entries = Vec::from_iter(packs.iter().flat_map(|(entries, _)| *entries));
    let values = lanes::values(entries.iter().map(|entry| match &entry.value {
        Value::Embedded(bytes) => &bytes[..],
        Value::Separate(..) => &[],
    }));
    let leaves = entries.iter().zip(values).map(|(entry, value)| match entry.value {
        Value::Embedded(_) => (&entry.key, value),
        Value::Separate(hash, _) => (&entry.key, NodeValue::Hashed(hash)),
    });
    let leaves = Vec::from_iter(leaves);
    let mut rest = &leaves[..];
    let lists = packs.iter().map(|(entries, depth)| {
        (rest.split_off(..entries.len()).expect("each entry has a leaf"), *depth)
    });
    lanes::merkles(&Vec::from_iter(lists))
}
