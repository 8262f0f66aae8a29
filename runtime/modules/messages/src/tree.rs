//! The outbox's tree, in the shape of RFC 6962: the left of each node is the largest full subtree
//! that leaves something for the right. Only full subtrees are stored, and those never change.

use crate::Messages;
use mortise_framework::prelude::*;
use mortise_light::outbox::join;

/// Weights count on a height of at most this.
const MAX_HEIGHT: u8 = 40;

impl Messages {
    /// Adds a leaf, and answers its place and the new root.
    pub(crate) fn append(&self, leaf: Hash) -> Option<(u64, Hash)> {
        let place = self.leaves.get();
        let size = place.checked_add(1).filter(|size| size >> MAX_HEIGHT == 0)?;
        let (mut node, mut height) = (leaf, 0);
        self.nodes.insert(&(0, place), &node);
        while place >> height & 1 == 1 {
            node = join(self.nodes.get(&(height, (place >> height) - 1)), node);
            height += 1;
            self.nodes.insert(&(height, place >> height), &node);
        }
        let root = self.peaks_below(MAX_HEIGHT, size)?;
        self.leaves.set(&size);
        self.sizes.insert(&root, &size);
        Some((place, root))
    }

    /// Makes the next leaf the costliest to add, for other modules' benchmarks.
    #[doc(hidden)]
    pub fn assume_tallest_tree(&self) {
        self.leaves.set(&((1 << (MAX_HEIGHT - 1)) - 1));
    }

    /// The siblings on the way up from a leaf, in the tree as it was with `size` leaves.
    pub(crate) fn path(&self, place: u64, size: u64) -> Option<Vec<Hash>> {
        let sibling = |height: u8| {
            let (other, full) = (place >> height ^ 1, size >> height);
            match other.cmp(&full) {
                core::cmp::Ordering::Less => Some(self.nodes.get(&(height, other))),
                core::cmp::Ordering::Equal => self.peaks_below(height, size),
                core::cmp::Ordering::Greater => None,
            }
        };
        (place < size).then(|| (0..MAX_HEIGHT).filter_map(sibling).collect())
    }

    /// The root of the last leaves, those that fill no subtree of this height, if there are any.
    fn peaks_below(&self, height: u8, size: u64) -> Option<Hash> {
        let heights = (0..height).filter(|each| size >> each & 1 == 1);
        heights.map(|each| self.nodes.get(&(each, (size >> each) - 1))).reduce(join)
    }
}
