//! One place in storage whose key is already hashed. Values and maps do all their work through it.

use super::{Place, WhenAbsent};
use alloc::{borrow::Cow, vec::Vec};
use codec::{Decode, Encode};
use core::marker::PhantomData;
use mortise_host_functions::storage;

/// One key of a map, hashed once for any number of reads and writes.
pub struct Entry<'a, V, A> {
    place: &'a Place,
    key: Cow<'a, [u8]>,
    value: PhantomData<fn(V) -> A>,
}

impl<'a, V: Encode + Decode, A: WhenAbsent<V>> Entry<'a, V, A> {
    pub(super) fn new(place: &'a Place, key: Cow<'a, [u8]>) -> Self {
        Self { place, key, value: PhantomData }
    }

    /// The value.
    pub fn get(&self) -> A::Read {
        A::read(self.place.read(&self.key))
    }

    /// Whether a value is stored.
    pub fn exists(&self) -> bool {
        storage::contains(&self.key)
    }

    /// Stores `value`.
    pub fn set(&self, value: &V) {
        // Enough for most values, so that encoding does not grow the buffer.
        let mut bytes = Vec::with_capacity(96);
        value.encode_to(&mut bytes);
        storage::set(&self.key, &bytes);
    }

    /// Removes the value.
    pub fn remove(&self) {
        storage::clear(&self.key);
    }

    /// Removes the value and returns it.
    pub fn take(&self) -> A::Read {
        let value = self.get();
        self.remove();
        value
    }

    /// Changes the value in place. Leaving `None` removes it.
    pub fn update<R>(&self, change: impl FnOnce(&mut A::Read) -> R) -> R {
        let mut value = self.get();
        let result = change(&mut value);
        match A::stored(&value) {
            Some(value) => self.set(value),
            None => self.remove(),
        }
        result
    }

    /// Reads the value as the type that an earlier runtime stored, and stores its conversion.
    pub fn migrate<Old: Decode>(&self, convert: impl FnOnce(Old) -> V) {
        if let Some(old) = self.place.read(&self.key) {
            self.set(&convert(old));
        }
    }
}
