//! Which keys may sign. Whoever watches for other signers decides; this only holds the answer.

use parking_lot::RwLock;
use std::collections::BTreeMap;

/// What a seal key, and the BLS key that is seated with it, may do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Permit {
    /// Everything.
    Sign,
    /// Only say which node has it, so that two nodes with one key find each other.
    Hold,
    /// Nothing.
    Stop,
}

/// Without a guard, every key may sign.
#[derive(Default)]
pub(crate) struct Permits(RwLock<Option<BTreeMap<[u8; 32], Permit>>>);

impl Permits {
    pub(crate) fn set(&self, permits: BTreeMap<[u8; 32], Permit>) {
        *self.0.write() = Some(permits);
    }

    pub(crate) fn of(&self, seal: &[u8; 32]) -> Permit {
        let guarded = |all: &BTreeMap<_, Permit>| all.get(seal).copied().unwrap_or(Permit::Hold);
        self.0.read().as_ref().map_or(Permit::Sign, guarded)
    }
}
