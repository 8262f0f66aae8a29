//! A storage item with a value for each key. Iteration holds one key at a time.

use super::{Entry, OrNone, Place, Sampler, WhenAbsent};
use crate::{Description, Item, describe::StorageItem};
use alloc::{borrow::Cow, vec::Vec};
use codec::{Decode, Encode};
use core::marker::PhantomData;
use mortise_host_functions::{
    hashing,
    storage::{self, Cleared},
};
use scale_info::{TypeInfo, meta_type};

/// How a map spreads its keys over the trie. The key follows its hash, so it can be read back.
pub trait KeyHasher {
    #[doc(hidden)]
    const METADATA_INDEX: u8;
    #[doc(hidden)]
    const BYTES: usize;

    #[doc(hidden)]
    fn hash(key: &[u8], output: &mut [u8]);
}

/// Safe for keys that users choose.
pub enum Blake2Concat {}

/// Faster, but only for keys that no user can choose, such as block numbers.
pub enum Twox64Concat {}

impl KeyHasher for Blake2Concat {
    const METADATA_INDEX: u8 = 2;
    const BYTES: usize = 16;

    fn hash(key: &[u8], output: &mut [u8]) {
        output.copy_from_slice(&hashing::blake2_128(key));
    }
}

impl KeyHasher for Twox64Concat {
    const METADATA_INDEX: u8 = 5;
    const BYTES: usize = 8;

    fn hash(key: &[u8], output: &mut [u8]) {
        output.copy_from_slice(&hashing::twox_64(key));
    }
}

/// A stored `V` for each `K`. It reads as an `Option`, or with `OrDefault` as a `V`.
///
/// A key must encode to at most 976 bytes: the host ends a call that uses a longer one.
pub struct Map<K, V, A = OrNone, H = Blake2Concat> {
    place: Place,
    types: PhantomData<fn(K, V, A, H)>,
}

impl<K: Encode, V: Encode + Decode, A: WhenAbsent<V>, H: KeyHasher> Map<K, V, A, H> {
    #[doc(hidden)]
    pub const fn at(_module: u8, place: Place) -> Self {
        Self { place, types: PhantomData }
    }

    /// The place of `key`, to read and write it several times with one hashing.
    pub fn entry(&self, key: &K) -> Entry<'_, V, A> {
        let prefix = self.place.prefix();
        let mut bytes = Vec::with_capacity(prefix.len() + H::BYTES + 32);
        bytes.extend_from_slice(prefix);
        bytes.resize(prefix.len() + H::BYTES, 0);
        key.encode_to(&mut bytes);
        let (hash, key) = bytes[prefix.len()..].split_at_mut(H::BYTES);
        H::hash(key, hash);
        Entry::new(&self.place, Cow::Owned(bytes))
    }

    /// The value under `key`.
    pub fn get(&self, key: &K) -> A::Read {
        self.entry(key).get()
    }

    /// Whether a value is stored under `key`.
    pub fn contains(&self, key: &K) -> bool {
        self.entry(key).exists()
    }

    /// Stores `value` under `key`.
    pub fn insert(&self, key: &K, value: &V) {
        self.entry(key).set(value);
    }

    /// Removes the value under `key`.
    pub fn remove(&self, key: &K) {
        self.entry(key).remove();
    }

    /// Removes the value under `key` and returns it.
    pub fn take(&self, key: &K) -> A::Read {
        self.entry(key).take()
    }

    /// Changes the value under `key` in place. Leaving `None` removes it.
    pub fn update<R>(&self, key: &K, change: impl FnOnce(&mut A::Read) -> R) -> R {
        self.entry(key).update(change)
    }

    /// Removes up to `limit` values.
    pub fn clear(&self, limit: u32) -> Cleared {
        storage::clear_prefix(self.place.prefix(), limit)
    }
}

impl<K: Decode, V: Decode, A, H: KeyHasher> Map<K, V, A, H> {
    /// Every key, in the order of their hashes. Each is a storage read, so a call must bound them.
    pub fn keys(&self) -> impl Iterator<Item = K> {
        self.place.keys().map(|key| self.key_of(&key))
    }

    /// Every key and value, in the order of the hashes. A call must bound how many it takes.
    pub fn iter(&self) -> impl Iterator<Item = (K, V)> {
        self.place.keys().filter_map(|key| Some((self.key_of(&key), self.place.read(&key)?)))
    }

    /// Converts the entry after the storage key `last`, or the first, and answers its storage key.
    pub(crate) fn convert_after<Old: Decode, New: Encode>(
        &self,
        last: Option<Vec<u8>>,
        convert: impl FnOnce(K, Old) -> Option<New>,
    ) -> Option<Vec<u8>> {
        let key = self.place.key_after(last.as_deref().unwrap_or(self.place.prefix()))?;
        match convert(self.key_of(&key), self.place.read(&key)?) {
            Some(new) => storage::set(&key, &new.encode()),
            None => storage::clear(&key),
        }
        Some(key)
    }

    fn key_of(&self, storage_key: &[u8]) -> K {
        let encoded = storage_key.get(self.place.prefix().len() + H::BYTES..);
        self.place.decode(encoded.unwrap_or_else(|| self.place.undecodable()))
    }
}

impl<K, V, A, H> Item for Map<K, V, A, H>
where
    K: TypeInfo + 'static,
    V: Decode + TypeInfo + 'static,
    A: WhenAbsent<V>,
    H: KeyHasher,
{
    fn describe(&self, docs: &'static str, description: &mut Description) {
        Sampler::list::<V>(&self.place, description);
        description.add(|it| {
            it.storage.push(StorageItem {
                name: self.place.item,
                docs,
                key: Some((H::METADATA_INDEX, meta_type::<K>())),
                value: meta_type::<V>(),
                default: A::encoded_default(),
            });
        });
    }
}
