//! What one `chainHead_v1_follow` subscription has been told, and what it has pinned. No I/O.
//!
//! It holds the blocks that wait for finality, which the chain bounds, and the pins of blocks that
//! no longer do, which [`SETTLED_PINS`] bounds.

use std::collections::{HashMap, HashSet};

use mortise_primitives::Hash;

use crate::limits::SETTLED_PINS;

/// The hash of a block's runtime, or none where the client does not ask about runtimes.
pub(super) type Code = Option<Hash>;

/// What the chain did.
pub(super) enum Change {
    Imported {
        hash: Hash,
        parent: Hash,
        code: Code,
    },
    Best(Hash),
    /// These blocks became final, ascending.
    Finalized(Vec<Hash>),
    /// Some changes were lost.
    Missed,
}

/// What to tell the client.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Event {
    NewBlock { hash: Hash, parent: Hash, runtime_changed: bool },
    BestBlockChanged(Hash),
    Finalized { finalized: Vec<Hash>, pruned: Vec<Hash> },
}

/// Why the subscription cannot go on.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum Stop {
    #[error("it fell too far behind the chain")]
    Lagged,
    #[error("the chain jumped past the blocks that it knows")]
    Gap,
    #[error("it pins too many blocks")]
    TooManyPins,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum UnpinError {
    NotPinned(Hash),
    Repeated(Hash),
}

pub(super) struct Follower {
    finalized: Hash,
    best: Hash,
    /// Each block above the finalized one with its parent. Parents come first.
    pending: Vec<(Hash, Hash)>,
    /// Of the finalized block and of those above it.
    codes: HashMap<Hash, Code>,
    pinned: HashSet<Hash>,
}

impl Follower {
    /// Starts at the `finalized` block, and pins it and its `ancestors`.
    pub(super) fn new(ancestors: &[Hash], finalized: Hash, code: Code) -> Self {
        Self {
            finalized,
            best: finalized,
            pending: Vec::new(),
            codes: HashMap::from([(finalized, code)]),
            pinned: ancestors.iter().copied().chain([finalized]).collect(),
        }
    }

    pub(super) fn step(&mut self, change: Change) -> Result<Event, Stop> {
        match change {
            Change::Imported { hash, parent, code } => {
                let runtime_changed = *self.codes.get(&parent).ok_or(Stop::Gap)? != code;
                self.codes.insert(hash, code);
                self.pending.push((hash, parent));
                self.pinned.insert(hash);
                Ok(Event::NewBlock { hash, parent, runtime_changed })
            }
            Change::Best(hash) if self.codes.contains_key(&hash) => {
                self.best = hash;
                Ok(Event::BestBlockChanged(hash))
            }
            Change::Best(_) => Err(Stop::Gap),
            Change::Finalized(blocks) => self.finalize(blocks),
            Change::Missed => Err(Stop::Lagged),
        }
    }

    fn finalize(&mut self, finalized: Vec<Hash>) -> Result<Event, Stop> {
        // Counted before the step, so that a client gets to unpin one of any length.
        let unsettled = self.pending.iter().filter(|(hash, _)| self.pinned.contains(hash)).count();
        if self.pinned.len() - unsettled > SETTLED_PINS {
            return Err(Stop::TooManyPins);
        }
        let mut parents: HashMap<_, _> = self.pending.iter().copied().collect();
        for hash in &finalized {
            parents.remove(hash).filter(|parent| *parent == self.finalized).ok_or(Stop::Gap)?;
            self.finalized = *hash;
        }
        let (mut alive, mut pruned) = (HashSet::from([self.finalized]), Vec::new());
        self.pending.retain(|(hash, parent)| {
            let stays = alive.contains(parent);
            if stays {
                alive.insert(*hash);
            } else if parents.contains_key(hash) {
                pruned.push(*hash);
            }
            stays
        });
        self.codes.retain(|hash, _| alive.contains(hash));
        if alive.contains(&self.best) {
            Ok(Event::Finalized { finalized, pruned })
        } else {
            Err(Stop::Gap)
        }
    }

    pub(super) fn is_pinned(&self, hash: &Hash) -> bool {
        self.pinned.contains(hash)
    }

    /// Unpins all of `hashes`, or none.
    pub(super) fn unpin(&mut self, hashes: &[Hash]) -> Result<(), UnpinError> {
        let mut seen = HashSet::new();
        for hash in hashes {
            if !seen.insert(hash) {
                return Err(UnpinError::Repeated(*hash));
            }
            if !self.is_pinned(hash) {
                return Err(UnpinError::NotPinned(*hash));
            }
        }
        hashes.iter().for_each(|hash| _ = self.pinned.remove(hash));
        Ok(())
    }
}

#[cfg(test)]
mod tests;
