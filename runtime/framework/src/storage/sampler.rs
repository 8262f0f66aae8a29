//! Trying an item's stored values against its type, to find one that changed without a migration.

use super::Place;
use crate::Description;
use alloc::string::String;
use codec::{Decode, DecodeAll};
use mortise_host_functions::storage;

/// A sample ends early once its values average this much, so that users cannot make it costly.
const BYTES_PER_ENTRY: u64 = 4096;

/// A storage item with its type erased.
#[doc(hidden)]
pub struct Sampler {
    place: Place,
    decodes: fn(&[u8]) -> bool,
}

impl Sampler {
    pub(super) fn list<V: Decode>(place: &Place, description: &mut Description) {
        Self::push(place, |mut bytes| V::decode_all(&mut bytes).is_ok(), description);
    }

    #[inline(never)]
    fn push(place: &Place, decodes: fn(&[u8]) -> bool, description: &mut Description) {
        description.samplers.push(Self { place: *place, decodes });
    }

    /// Decodes a value, or the first `entries` values of a map.
    pub fn check(&self, entries: u32) -> Result<(), String> {
        let mut bytes_left = u64::from(entries) * BYTES_PER_ENTRY;
        let keys = self.place.keys().take(entries as usize);
        for key in [self.place.prefix().to_vec()].into_iter().chain(keys) {
            let Some(value) = storage::get(&key) else { continue };
            if !(self.decodes)(&value) {
                return Err(self.place.mismatch());
            }
            let Some(left) = bytes_left.checked_sub(value.len() as u64) else { break };
            bytes_left = left;
        }
        Ok(())
    }
}
