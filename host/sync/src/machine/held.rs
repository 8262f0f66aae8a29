//! The machine's copy of the fork tree, which may trail the chain's by a few events. It is as large
//! as that tree.

use super::{Key, key};
use mortise_chain::ParentLink;
use mortise_primitives::{BlockId, Header, Session, Slot};
use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

/// Two, so that one equivocation does not keep a node from the block that the others build on.
pub(super) const BLOCKS_PER_SLOT: usize = 2;
/// A quarter of the fork tree. The rest is kept for blocks that finality needs.
const MAX_UNREQUESTED: usize = 1 << 14;

/// A final block, with the session that finalizes after it.
#[derive(Clone)]
pub(crate) struct Head {
    pub(crate) block: BlockId,
    pub(crate) slot: Slot,
    pub(crate) session: Arc<Session>,
}

/// All that is kept of a header, so that a large one costs no more than a small one.
#[derive(Clone, Copy)]
pub(crate) struct Link {
    pub(super) edge: ParentLink,
    pub(super) slot: Slot,
}

pub(crate) struct Snapshot {
    pub(crate) head: Head,
    pub(crate) best: BlockId,
    pub(crate) pending: Vec<Link>,
}

pub(super) struct Held {
    pub(super) head: Head,
    pub(super) best: BlockId,
    pending: BTreeMap<Key, Link>,
    slots: BTreeMap<Slot, usize>,
    /// How many of the pending blocks came in although there was no room for them.
    pub(super) surplus: u32,
}

impl Link {
    pub(crate) fn of(header: &Header) -> Self {
        // A header without a slot is refused on import.
        Self { edge: ParentLink::of(header), slot: header.digest.slot().unwrap_or_default() }
    }

    pub(super) fn key(&self) -> Key {
        key(self.edge.block())
    }

    pub(super) fn parent(&self) -> Key {
        self.edge.parent().map(key).unwrap_or_default()
    }
}

impl Held {
    pub(super) fn new(Snapshot { head, best, pending }: Snapshot) -> Self {
        let mut held =
            Self { head, best, pending: BTreeMap::new(), slots: BTreeMap::new(), surplus: 0 };
        for link in pending {
            held.insert(link);
        }
        held
    }

    pub(super) fn finalized(&self) -> u32 {
        self.head.block.number
    }

    /// Whether a child of this block could be imported.
    pub(super) fn has(&self, block: &Key) -> bool {
        *block == key(self.head.block) || self.pending.contains_key(block)
    }

    /// Whether the block is neither here nor too low to matter.
    pub(super) fn lacks(&self, block: &Key) -> bool {
        block.0 > self.finalized() && !self.pending.contains_key(block)
    }

    /// Whether a block that nothing but an announcement speaks for may join.
    pub(super) fn has_room_in(&self, slot: Slot) -> bool {
        self.pending.len() < MAX_UNREQUESTED
            && self.slots.get(&slot).is_none_or(|&count| count < BLOCKS_PER_SLOT)
    }

    /// Says whether the block is new.
    pub(super) fn insert(&mut self, link: Link) -> bool {
        let new = self.lacks(&link.key());
        if new {
            self.surplus += u32::from(!self.has_room_in(link.slot));
            self.pending.insert(link.key(), link);
            *self.slots.entry(link.slot).or_default() += 1;
        }
        new
    }

    pub(super) fn finalize(&mut self, head: Head) {
        if head.block.number <= self.finalized() {
            return;
        }
        let (root, mut abandoned) = (key(head.block), BTreeSet::new());
        self.head = head;
        self.slots.clear();
        self.surplus = 0;
        for (block, link) in std::mem::take(&mut self.pending) {
            let parent = link.parent();
            if parent != root && (parent.0 <= root.0 || abandoned.contains(&parent)) {
                abandoned.insert(block);
            } else {
                self.insert(link);
            }
        }
    }
}
