//! What an update writes. Each key and value is an allocation of its own, so going through them
//! one by one would mostly be waiting for memory.

use std::hint::black_box;
use std::sync::Arc;

use rayon::prelude::*;

const FREED_TOGETHER: usize = 64;

/// A key with its new value, or with none if it is removed.
pub(crate) type Change = (Arc<[u8]>, Option<Arc<[u8]>>);

/// Changes in the order of their keys.
pub(super) struct Sorted(Vec<Change>);

impl Sorted {
    pub(super) fn of(mut changes: Vec<Change>, on_all_cores: bool) -> Self {
        let by_key = |a: &Change, b: &Change| a.0.cmp(&b.0);
        if on_all_cores {
            changes.par_sort_unstable_by(by_key);
        } else {
            changes.sort_unstable_by(by_key);
        }
        Self(changes)
    }

    pub(super) fn as_slice(&self) -> &[Change] {
        &self.0
    }
}

impl Drop for Sorted {
    fn drop(&mut self) {
        while !self.0.is_empty() {
            let kept = self.0.len().saturating_sub(FREED_TOGETHER);
            warm(&self.0[kept..]);
            self.0.truncate(kept);
        }
    }
}

/// Brings both ends of each key and value into the processor's cache, in waits that overlap.
pub(super) fn warm(changes: &[Change]) {
    let ends = |it: &Arc<[u8]>| Arc::strong_count(it) | usize::from(*it.last().unwrap_or(&0));
    let both = |(key, value): &Change| ends(key) | value.as_ref().map_or(0, ends);
    black_box(changes.iter().map(both).fold(0, |any, it| any | it));
}
