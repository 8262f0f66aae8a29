//! Storage keys and values, from the metadata: `twox128(module) ++ twox128(item) ++ hashed keys`.

use frame_metadata::v15::{
    StorageEntryMetadata, StorageEntryModifier, StorageEntryType, StorageHasher,
};
use mortise_crypto::hashing::{blake2_128, blake2_256, twox_64, twox_128};
use scale_info::form::PortableForm;
use scale_info::{PortableRegistry, TypeDef};
use serde_json::Value;
use xxhash_rust::xxh64::xxh64;

use crate::metadata::{ModuleMetadata, find, wrong_count};
use crate::rpc::to_hex;
use crate::{Error, Metadata};

type EntryMetadata = StorageEntryMetadata<PortableForm>;

pub(crate) fn stored_items(module: &ModuleMetadata) -> &[EntryMetadata] {
    module.storage.as_ref().map_or(&[], |storage| &storage.entries)
}

/// The types of an item's keys, each with its hasher, and of its value.
pub(crate) struct Layout<'a> {
    pub(crate) keys: Vec<(&'a StorageHasher, u32)>,
    pub(crate) value: u32,
}

impl<'a> Layout<'a> {
    pub(crate) fn of(entry: &'a EntryMetadata, types: &PortableRegistry) -> Self {
        match &entry.ty {
            StorageEntryType::Plain(value) => Self { keys: Vec::new(), value: value.id },
            StorageEntryType::Map { hashers, key, value } => {
                let parts = match types.resolve(key.id).map(|ty| &ty.type_def) {
                    // Under a single hasher, a tuple is one key.
                    Some(TypeDef::Tuple(tuple)) if hashers.len() > 1 => &tuple.fields[..],
                    _ => std::slice::from_ref(key),
                };
                let keys = hashers.iter().zip(parts.iter().map(|part| part.id)).collect();
                Self { keys, value: value.id }
            }
        }
    }
}

/// One storage item of one runtime.
pub(crate) struct Stored<'a> {
    metadata: &'a Metadata,
    name: String,
    prefix: Vec<u8>,
    entry: &'a EntryMetadata,
    layout: Layout<'a>,
}

impl Metadata {
    /// Reads what is stored for an item. For nothing, it is the item's default, or `null`.
    pub fn storage_value(
        &self,
        module: &str,
        item: &str,
        stored: Option<&[u8]>,
    ) -> Result<Value, Error> {
        self.stored(module, item)?.decode_value(stored)
    }

    /// The storage key of a value, given all of its keys.
    pub fn storage_key(&self, module: &str, item: &str, keys: &[Value]) -> Result<Vec<u8>, Error> {
        self.stored(module, item)?.key(keys)
    }

    pub(crate) fn stored(&self, module: &str, item: &str) -> Result<Stored<'_>, Error> {
        let module = self.find_module(module)?;
        let entry = find(stored_items(module), item, |e| &e.name, &module.name, "storage item")?;
        let prefix = module.storage.as_ref().map_or(&module.name, |storage| &storage.prefix);
        Ok(Stored {
            metadata: self,
            name: format!("{}.{}", module.name, entry.name),
            prefix: [twox_128(prefix.as_bytes()), twox_128(entry.name.as_bytes())].concat(),
            entry,
            layout: Layout::of(entry, &self.runtime.types),
        })
    }
}

impl Stored<'_> {
    pub(crate) fn key(&self, keys: &[Value]) -> Result<Vec<u8>, Error> {
        if keys.len() < self.layout.keys.len() {
            return Err(self.wrong_count(keys));
        }
        self.key_prefix(keys)
    }

    /// What the storage keys of all entries that start with `keys` start with.
    pub(crate) fn key_prefix(&self, keys: &[Value]) -> Result<Vec<u8>, Error> {
        if keys.len() > self.layout.keys.len() {
            return Err(self.wrong_count(keys));
        }
        let mut bytes = self.prefix.clone();
        for (key, &(hasher, ty)) in keys.iter().zip(&self.layout.keys) {
            let key = self.metadata.encode(key, ty, &self.name)?;
            bytes.extend(digest(hasher, &key));
            if keeps_key(hasher) {
                bytes.extend(key);
            }
        }
        Ok(bytes)
    }

    /// The keys in a storage key. One that its hasher does not keep is shown as its hash.
    pub(crate) fn decode_keys(&self, storage_key: &[u8]) -> Result<Vec<Value>, Error> {
        let item = format!("a key of {}", self.name);
        let truncated = || Error::Decode {
            item: item.clone(),
            cause: mortise_scale_json::Problem::Truncated.into(),
        };
        let mut rest = storage_key.get(self.prefix.len()..).ok_or_else(truncated)?;
        let mut keys = Vec::new();
        for &(hasher, ty) in &self.layout.keys {
            let hash = rest.split_off(..digest(hasher, &[]).len()).ok_or_else(truncated)?;
            keys.push(if keeps_key(hasher) {
                self.metadata.decode_next(&mut rest, ty, &item)?
            } else {
                to_hex(hash).into()
            });
        }
        Ok(keys)
    }

    /// An absent value is the item's default, or `null` if it has none.
    pub(crate) fn decode_value(&self, stored: Option<&[u8]>) -> Result<Value, Error> {
        let bytes = match (stored, &self.entry.modifier) {
            (Some(bytes), _) => bytes,
            (None, StorageEntryModifier::Default) => &self.entry.default,
            (None, StorageEntryModifier::Optional) => return Ok(Value::Null),
        };
        self.metadata.decode_all(bytes, self.layout.value, &self.name)
    }

    fn wrong_count(&self, keys: &[Value]) -> Error {
        wrong_count(self.name.clone(), &self.metadata.keys(&self.layout), keys.len())
    }
}

fn digest(hasher: &StorageHasher, key: &[u8]) -> Vec<u8> {
    match hasher {
        StorageHasher::Blake2_128 | StorageHasher::Blake2_128Concat => blake2_128(key).to_vec(),
        StorageHasher::Blake2_256 => blake2_256(key).to_vec(),
        StorageHasher::Twox64Concat => twox_64(key).to_vec(),
        StorageHasher::Twox128 => twox_128(key).to_vec(),
        StorageHasher::Twox256 => (0..4).flat_map(|seed| xxh64(key, seed).to_le_bytes()).collect(),
        StorageHasher::Identity => Vec::new(),
    }
}

fn keeps_key(hasher: &StorageHasher) -> bool {
    use StorageHasher::{Blake2_128Concat, Identity, Twox64Concat};
    matches!(hasher, Blake2_128Concat | Twox64Concat | Identity)
}
