//! A storage item with one value.

use super::{Entry, OrNone, Place, Sampler, WhenAbsent};
use crate::{Description, Item, describe::StorageItem};
use alloc::{borrow::Cow, vec::Vec};
use codec::{Decode, Encode};
use core::marker::PhantomData;
use mortise_host_functions::storage;
use scale_info::{TypeInfo, meta_type};

/// One stored `V`. It reads as an `Option`, or with `OrDefault` as a `V`.
pub struct Value<V, A = OrNone> {
    place: Place,
    value: PhantomData<fn(V) -> A>,
}

impl<V: Encode + Decode, A: WhenAbsent<V>> Value<V, A> {
    #[doc(hidden)]
    pub const fn at(_module: u8, place: Place) -> Self {
        Self { place, value: PhantomData }
    }

    fn entry(&self) -> Entry<'_, V, A> {
        Entry::new(&self.place, Cow::Borrowed(self.place.prefix()))
    }

    /// The value.
    pub fn get(&self) -> A::Read {
        self.entry().get()
    }

    /// Whether a value is stored.
    pub fn exists(&self) -> bool {
        self.entry().exists()
    }

    /// Stores `value`.
    pub fn set(&self, value: &V) {
        self.entry().set(value);
    }

    /// Removes the value.
    pub fn remove(&self) {
        self.entry().remove();
    }

    /// Removes the value and returns it.
    pub fn take(&self) -> A::Read {
        self.entry().take()
    }

    /// Changes the value in place. Leaving `None` removes it.
    pub fn update<R>(&self, change: impl FnOnce(&mut A::Read) -> R) -> R {
        self.entry().update(change)
    }

    /// Reads the value as the type that an earlier runtime stored, and stores its conversion.
    pub fn migrate<Old: Decode>(&self, convert: impl FnOnce(Old) -> V) {
        self.entry().migrate(convert);
    }
}

impl<T: Encode, A> Value<Vec<T>, A> {
    /// Adds `item` at the end, without reading the vector.
    pub fn append(&self, item: &T) {
        storage::append(self.place.prefix(), &item.encode());
    }
}

impl<V: Decode + TypeInfo + 'static, A: WhenAbsent<V>> Item for Value<V, A> {
    fn describe(&self, docs: &'static str, description: &mut Description) {
        Sampler::list::<V>(&self.place, description);
        description.add(|it| {
            it.storage.push(StorageItem {
                name: self.place.item,
                docs,
                key: None,
                value: meta_type::<V>(),
                default: A::encoded_default(),
            });
        });
    }
}
