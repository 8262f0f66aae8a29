//! The difference between a state and its child. It holds the changes and the new records.

mod branch;
mod changes;
mod rewrite;
mod subtree;

use std::sync::Arc;

use self::changes::Sorted;
use crate::records::{RecordId, Source};
use crate::{Hash, MAX_KEY_BYTES, ReadError, Trie};

pub(crate) use changes::Change;

/// A new state, as the changes to its parent and the records that they add and replace.
pub struct Update {
    parent: Trie,
    /// Not readable until the new records are stored.
    child: Trie,
    version: u64,
    changes: Sorted,
    records: rewrite::Records,
}

impl Update {
    /// Call it on one of the trie's workers, for their stack. No key may come twice.
    pub(crate) fn compute(
        parent: &Trie,
        changes: Vec<Change>,
        on_all_cores: bool,
    ) -> Result<Self, ReadError> {
        if let Some((key, _)) = changes.iter().find(|(key, _)| key.len() > MAX_KEY_BYTES) {
            return Err(ReadError::KeyTooLong(key.len()));
        }
        let changes = Sorted::of(changes, on_all_cores);
        let version = parent.source.next_version();
        let (top, records) = rewrite::rewrite(parent, version, changes.as_slice(), on_all_cores)?;
        let child = Trie::open(parent.source.clone(), top)?;
        Ok(Self { parent: parent.clone(), child, version, changes, records })
    }

    /// The new state's root.
    pub fn root(&self) -> Hash {
        self.child.root()
    }

    /// Every key written, in order, with its new value or with none if it was removed.
    pub fn changes(&self) -> impl ExactSizeIterator<Item = (&[u8], Option<&[u8]>)> {
        self.changes.as_slice().iter().map(|(key, value)| (&key[..], value.as_deref()))
    }

    /// The new state, with its new records in memory. For tests and tools: it takes time in
    /// proportion to all the records held that way.
    pub fn into_trie(self) -> Trie {
        let mut held = self.parent.held.map(Arc::unwrap_or_clone).unwrap_or_default();
        for id in &self.records.replaced {
            held.remove(id);
        }
        held.extend(self.records.created);
        let mut child = self.child;
        child.held = Some(Arc::new(held));
        child
    }

    /// As [`Self::into_trie`], for an update that is still to be stored.
    pub fn to_trie(&self) -> Trie {
        let mut held = self.parent.held.as_deref().cloned().unwrap_or_default();
        held.extend(self.records.created.iter().cloned());
        Trie { held: Some(Arc::new(held)), ..self.child.clone() }
    }

    /// Whether this was computed over `state`, as the same database holds it.
    pub fn extends(&self, state: &Trie) -> bool {
        Arc::<dyn Source>::ptr_eq(&self.parent.source, &state.source)
            && self.parent.top == state.top
    }

    /// What [`Trie::open`] needs to find the new state: under 2 KiB.
    pub fn top(&self) -> &[u8] {
        &self.child.top
    }

    /// The [`Source::next_version`] that the new records' ids start with, big-endian.
    pub fn version(&self) -> u64 {
        self.version
    }

    /// The records that only the new state has, by ascending id.
    pub fn created(&self) -> &[(RecordId, Arc<[u8]>)] {
        &self.records.created
    }

    /// The records of the parent that the new state does not use.
    pub fn replaced(&self) -> &[RecordId] {
        &self.records.replaced
    }
}
