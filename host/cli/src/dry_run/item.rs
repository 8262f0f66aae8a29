//! One storage item as a runtime's metadata describes it.

use super::layout::{Comparison, Fit};
use super::sample::sample;
use frame_metadata::v15::{RuntimeMetadataV15 as Metadata, StorageEntryType, StorageHasher};
use mortise_crypto::hashing::{blake2_128, twox_64, twox_128};
use mortise_scale_json::{Problem, type_name};
use std::collections::BTreeMap;

pub(super) struct Item<'a> {
    runtime: &'a Metadata,
    pub(super) module: &'a str,
    /// Such as `System.Account`.
    pub(super) name: String,
    prefix: Vec<u8>,
    key: Option<(&'a [StorageHasher], u32)>,
    value: u32,
}

impl<'a> Item<'a> {
    pub(super) fn all(runtime: &'a Metadata) -> Vec<Self> {
        let mut items = Vec::new();
        for module in &runtime.pallets {
            let Some(storage) = &module.storage else { continue };
            for entry in &storage.entries {
                let (key, value) = match &entry.ty {
                    StorageEntryType::Plain(value) => (None, value.id),
                    StorageEntryType::Map { hashers, key, value } => {
                        (Some((&hashers[..], key.id)), value.id)
                    }
                };
                let name = format!("{}.{}", module.name, entry.name);
                let prefix = [&storage.prefix, &entry.name].map(|it| twox_128(it.as_bytes()));
                let prefix = prefix.concat();
                items.push(Self { runtime, module: &module.name, name, prefix, key, value });
            }
        }
        items
    }

    /// Its part of a state, or of a state's changes.
    pub(super) fn within<'s, V>(
        &'s self,
        state: &'s BTreeMap<Vec<u8>, V>,
    ) -> impl Iterator<Item = (&'s Vec<u8>, &'s V)> {
        state.range(self.prefix.clone()..).take_while(|(key, _)| key.starts_with(&self.prefix))
    }

    pub(super) fn describe(&self) -> String {
        let name = |ty| type_name(ty, &self.runtime.types);
        match self.key {
            Some((_, key)) => format!("Map<{}, {}>", name(key), name(self.value)),
            None => name(self.value),
        }
    }

    /// Whether `new` reads what this one stored.
    pub(super) fn fit(&self, new: &Self) -> Fit {
        let comparison = Comparison::new(self.runtime, new.runtime);
        match (self.key, new.key) {
            (None, None) => comparison.of_types(&[(self.value, new.value)]),
            (Some(was), Some(is)) if was.0 == is.0 => {
                comparison.of_types(&[(was.1, is.1), (self.value, new.value)])
            }
            (Some(was), Some(is)) => Fit::Broken(format!("{:?} became {:?}", was.0, is.0)),
            _ => Fit::Broken(format!("{} became {}", self.describe(), new.describe())),
        }
    }

    /// Whether an entry under this item's prefix has this item's types.
    pub(super) fn holds(&self, key: &[u8], value: &[u8]) -> bool {
        let rest = &key[self.prefix.len()..];
        let key_fits = match (self.key, self.hashed(&[])) {
            (None, _) => rest.is_empty(),
            (Some((_, ty)), Some(hash)) => rest.get(hash.len()..).is_some_and(|plain| {
                self.decodes(plain, ty) && self.hashed(plain).is_some_and(|it| it == rest)
            }),
            (Some(_), None) => true,
        };
        key_fits && self.decodes(value, self.value)
    }

    /// A key and a value that it could hold.
    pub(super) fn made_up_entry(&self) -> Option<(Vec<u8>, Vec<u8>)> {
        let one = |ty| sample(&self.runtime.types, [ty].into_iter());
        let rest = match self.key {
            Some((_, ty)) => self.hashed(&one(ty)?)?,
            None => Vec::new(),
        };
        Some(([&self.prefix[..], &rest].concat(), one(self.value)?))
    }

    /// What follows the prefix for `key`, under the hashers that the framework has.
    fn hashed(&self, key: &[u8]) -> Option<Vec<u8>> {
        match self.key?.0 {
            [StorageHasher::Blake2_128Concat] => Some([&blake2_128(key)[..], key].concat()),
            [StorageHasher::Twox64Concat] => Some([&twox_64(key)[..], key].concat()),
            _ => None,
        }
    }

    fn decodes(&self, mut bytes: &[u8], ty: u32) -> bool {
        match mortise_scale_json::decode(&mut bytes, ty, &self.runtime.types) {
            Ok(_) => bytes.is_empty(),
            // These say nothing about the bytes.
            Err(error) => matches!(error.problem, Problem::Unsupported(_) | Problem::TooLarge),
        }
    }
}
