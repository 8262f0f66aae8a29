//! Compiled runtimes on disk, so that a restart does not compile again.
//!
//! A file is a format byte, a checksum and native code. It is named by the hash of the instrumented
//! wasm and of the engine's version and settings. Any trouble here costs only a compilation. The
//! folder keeps the most recently used files, within `MAX_FILES` and `MAX_BYTES`.

use mortise_crypto::hashing::blake2_256;
use mortise_trie::Hash;
use std::cmp::Reverse;
use std::fs::{self, File};
use std::hash::{Hash as _, Hasher};
use std::io::{self, Read, Write};
use std::path::PathBuf;
use std::time::SystemTime;
use wasmtime::{Engine, component::Component};

const FORMAT: u8 = 1;
const SUFFIX: &str = ".compiled";
const MAX_FILES: usize = 16;
const MAX_BYTES: u64 = 512 << 20;

pub(crate) struct DiskCache {
    folder: PathBuf,
}

impl DiskCache {
    pub(crate) fn new(folder: PathBuf) -> Self {
        Self { folder }
    }

    pub(crate) fn compile(&self, engine: &Engine, wasm: &[u8]) -> wasmtime::Result<Component> {
        let mut key = Key(blake2_256(wasm).to_vec());
        engine.precompile_compatibility_hash().hash(&mut key);
        let key = blake2_256(&key.0);
        if let Some(component) = self.read(engine, &key) {
            return Ok(component);
        }
        let component = Component::from_binary(engine, wasm)?;
        if let Err(error) = self.write(&key, &component.serialize()?).and_then(|()| self.trim()) {
            let folder = self.folder.display();
            tracing::warn!("Cannot cache the compiled runtime in {folder}: {error}");
        }
        Ok(component)
    }

    fn path(&self, key: &Hash) -> PathBuf {
        self.folder.join(hex::encode(key) + SUFFIX)
    }

    fn read(&self, engine: &Engine, key: &Hash) -> Option<Component> {
        let (file, mut bytes) = (File::open(self.path(key)).ok()?, Vec::new());
        (&file).take(MAX_BYTES).read_to_end(&mut bytes).ok()?;
        let (found, code) = bytes.strip_prefix(&[FORMAT])?.split_first_chunk()?;
        if *found != checksum(key, code) {
            return None;
        }
        // Only the order of eviction depends on it.
        _ = file.set_modified(SystemTime::now());
        // SAFETY: the checksum shows that these are the bytes that `serialize` gave for this wasm
        // and engine. Whoever could forge it could also replace the node's keys and database.
        #[allow(unsafe_code)]
        unsafe { Component::deserialize(engine, code) }.ok()
    }

    /// Needs no sync, because a torn file fails its checksum.
    fn write(&self, key: &Hash, code: &[u8]) -> io::Result<()> {
        fs::create_dir_all(&self.folder)?;
        // With the suffix, so that one left by a crash is evicted in its turn.
        let mut file = tempfile::Builder::new().suffix(SUFFIX).tempfile_in(&self.folder)?;
        [&[FORMAT][..], &checksum(key, code), code].iter().try_for_each(|x| file.write_all(x))?;
        file.persist(self.path(key))?;
        Ok(())
    }

    fn trim(&self) -> io::Result<()> {
        let mut files = Vec::new();
        for entry in fs::read_dir(&self.folder)?.flatten() {
            if entry.file_name().as_encoded_bytes().ends_with(SUFFIX.as_bytes())
                && let Ok(metadata) = entry.metadata()
            {
                files.push((Reverse(metadata.modified()?), metadata.len(), entry.path()));
            }
        }
        files.sort();
        let mut total = 0u64;
        for (index, (_, bytes, path)) in files.into_iter().enumerate() {
            total = total.saturating_add(bytes);
            if index >= MAX_FILES || total > MAX_BYTES {
                fs::remove_file(path)?;
            }
        }
        Ok(())
    }
}

/// Covers the key, so that a file under another's name does not pass.
fn checksum(key: &Hash, code: &[u8]) -> Hash {
    blake2_256([*key, blake2_256(code)].as_flattened())
}

/// Collects what the engine feeds to a hasher, for a longer hash than a `Hasher` gives.
struct Key(Vec<u8>);

impl Hasher for Key {
    fn write(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }

    fn finish(&self) -> u64 {
        u64::from_le_bytes(mortise_crypto::hashing::twox_64(&self.0))
    }
}
