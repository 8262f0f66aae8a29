//! Typed storage, under Substrate's keys: twox128 of the module, twox128 of the item, and for a
//! map the hashed key.
//!
//! A stored value that does not decode aborts the call and names its item. Reading it as absent
//! would let a missed migration wipe balances in silence.

mod entry;
mod map;
mod sampler;
mod value;

pub use entry::Entry;
pub use map::{Blake2Concat, KeyHasher, Map, Twox64Concat};
pub use sampler::Sampler;
pub use value::Value;

use alloc::{format, string::String, vec::Vec};
use codec::{Decode, DecodeAll, Encode};
use core::{array, iter};
use mortise_host_functions::{hashing, log, storage};
use xxhash_rust::const_xxh64::xxh64;

/// The name of a storage item and the prefix of its keys, worked out at compile time.
#[doc(hidden)]
#[derive(Clone, Copy)]
pub struct Place {
    module: &'static str,
    item: &'static str,
    prefix: [u8; 32],
}

impl Place {
    pub const fn new(module: &'static str, item: &'static str) -> Self {
        let (of_module, of_item) = (module.as_bytes(), item.as_bytes());
        let words =
            [xxh64(of_module, 0), xxh64(of_module, 1), xxh64(of_item, 0), xxh64(of_item, 1)];
        let mut prefix = [0; 32];
        let mut index = 0;
        while index < prefix.len() {
            prefix[index] = words[index / 8].to_le_bytes()[index % 8];
            index += 1;
        }
        Self { module, item, prefix }
    }

    /// For names that are known only at run time. It spares a blob the hash's code.
    pub fn hashed_by_host(module: &'static str, item: &'static str) -> Self {
        let halves = [module, item].map(|name| hashing::twox_128(name.as_bytes()));
        Self { module, item, prefix: array::from_fn(|at| halves.as_flattened()[at]) }
    }

    pub(crate) const fn prefix(&self) -> &[u8; 32] {
        &self.prefix
    }

    fn read<T: Decode>(&self, key: &[u8]) -> Option<T> {
        storage::get(key).map(|bytes| self.decode(&bytes))
    }

    fn decode<T: Decode>(&self, mut bytes: &[u8]) -> T {
        T::decode_all(&mut bytes).unwrap_or_else(|_| self.undecodable())
    }

    fn undecodable(&self) -> ! {
        log::abort(&self.mismatch())
    }

    fn mismatch(&self) -> String {
        let Self { module, item, .. } = self;
        format!("{module}.{item} does not decode: its type changed without a migration")
    }

    /// The storage key of a map's entry after `key`.
    fn key_after(&self, key: &[u8]) -> Option<Vec<u8>> {
        storage::next_key(key).filter(|key| key.starts_with(&self.prefix))
    }

    fn keys(&self) -> impl Iterator<Item = Vec<u8>> {
        let mut last = self.prefix.to_vec();
        iter::from_fn(move || {
            last = self.key_after(&last)?;
            Some(last.clone())
        })
    }
}

/// What an absent value reads as.
pub trait WhenAbsent<V> {
    /// The result of a read.
    type Read;

    #[doc(hidden)]
    fn read(stored: Option<V>) -> Self::Read;

    #[doc(hidden)]
    fn stored(read: &Self::Read) -> Option<&V>;

    #[doc(hidden)]
    fn encoded_default() -> Option<Vec<u8>>;
}

/// An absent value reads as `None`.
pub enum OrNone {}

/// An absent value reads as its type's default.
pub enum OrDefault {}

impl<V> WhenAbsent<V> for OrNone {
    type Read = Option<V>;

    fn read(stored: Option<V>) -> Option<V> {
        stored
    }

    fn stored(read: &Option<V>) -> Option<&V> {
        read.as_ref()
    }

    fn encoded_default() -> Option<Vec<u8>> {
        None
    }
}

impl<V: Default + Encode> WhenAbsent<V> for OrDefault {
    type Read = V;

    fn read(stored: Option<V>) -> V {
        stored.unwrap_or_default()
    }

    fn stored(read: &V) -> Option<&V> {
        Some(read)
    }

    fn encoded_default() -> Option<Vec<u8>> {
        Some(V::default().encode())
    }
}
