//! What an overlay holds under one key.

use std::iter;
use std::sync::Arc;

use codec::{Compact, Decode, Encode};

pub(super) enum Content {
    /// Whatever the trie has.
    Unknown,
    Absent,
    Plain(Arc<[u8]>),
    /// A SCALE vector, with its length apart so that growing never moves the items.
    List {
        count: u32,
        items: Vec<u8>,
    },
}

impl From<Option<Arc<[u8]>>> for Content {
    fn from(value: Option<Arc<[u8]>>) -> Self {
        value.map_or(Self::Absent, Self::Plain)
    }
}

impl Content {
    pub(super) fn to_shared(&self) -> Option<Arc<[u8]>> {
        match self {
            Self::Unknown | Self::Absent => None,
            Self::Plain(value) => Some(value.clone()),
            Self::List { count, items } => {
                let length = Compact(*count).encode();
                let mut shared =
                    Arc::<[u8]>::from_iter(iter::repeat_n(0, length.len() + items.len()));
                let (head, tail) = Arc::make_mut(&mut shared).split_at_mut(length.len());
                head.copy_from_slice(&length);
                tail.copy_from_slice(items);
                Some(shared)
            }
        }
    }

    /// Adds `item` if this is a vector that can grow, and otherwise leaves the value as it is.
    pub(super) fn append(&mut self, item: &[u8]) -> bool {
        if let Self::Plain(value) = self {
            let mut rest = &value[..];
            // Only the shortest encoding of a length decodes, so `to_shared` gives the same bytes.
            let Ok(Compact(count)) = Compact::<u32>::decode(&mut rest) else { return false };
            *self = Self::List { count, items: rest.to_vec() };
        }
        let Self::List { count, items } = self else { return false };
        let Some(grown) = count.checked_add(1) else { return false };
        *count = grown;
        items.extend_from_slice(item);
        true
    }

    /// Undoes the latest successful [`Self::append`].
    pub(super) fn unappend(&mut self, item_bytes: usize) {
        let Self::List { count, items } = self else {
            unreachable!("the journal has undone every write since the append")
        };
        *count -= 1;
        items.truncate(items.len() - item_bytes);
    }
}
