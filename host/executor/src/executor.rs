//! Loading: a blob is checked, instrumented, compiled and asked for its version, once.
//!
//! The `MAX_LOADED` most recently used runtimes stay in memory, and as many reasons for refusing one.

use crate::background::Jobs;
use crate::budget::Budget;
use crate::disk_cache::DiskCache;
use crate::host::{Host, bindings};
use crate::roots::LastRoot;
use crate::signatures::Verified;
use crate::{Error, Fault, Instance, MachineFault, Purpose, THREAD_STACK_BYTES, engine, stack};
use mortise_crypto::hashing::blake2_256;
use mortise_trie::{Hash, Overlay, Trie};
use parking_lot::Mutex;
use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::Arc;
use std::{env, fmt, panic, thread};
use wasmtime::component::{Component, HasSelf, Linker};

const MAX_LOADED: usize = 8;

/// Loads runtimes. Clones share their caches.
#[derive(Clone)]
pub struct Executor(Arc<Shared>);

struct Shared {
    linker: Linker<Host>,
    disk: Option<DiskCache>,
    /// The most recently used first.
    loaded: Mutex<VecDeque<Arc<Loaded>>>,
    /// Picked by a blob's hash, so that threads that want one blob compile it once.
    loading: [Mutex<()>; 16],
    /// Blobs that compiled and then gave no version, the latest first.
    refused: Mutex<VecDeque<(Hash, Fault)>>,
    jobs: Jobs,
    verified: Arc<Verified>,
    last_root: LastRoot,
}

struct Loaded {
    blob_hash: Hash,
    code: bindings::RuntimePre<Host>,
    version: Vec<u8>,
}

/// A compiled runtime that answered for its version. Cheap to clone.
#[derive(Clone)]
pub struct Runtime {
    pub(crate) executor: Executor,
    loaded: Arc<Loaded>,
}

impl Executor {
    /// An executor that keeps compiled code in `cache_dir`, which only the node's user may write.
    pub fn new(cache_dir: Option<PathBuf>) -> Result<Self, Error> {
        let mut linker = Linker::new(&engine::new()?);
        bindings::Runtime::add_to_linker::<_, HasSelf<Host>>(&mut linker, |host| host)
            .and_then(|()| crate::host::borrowing::link(&mut linker))
            .map_err(MachineFault::engine)?;
        Ok(Self(Arc::new(Shared {
            linker,
            disk: cache_dir.map(DiskCache::new),
            loaded: Mutex::default(),
            loading: Default::default(),
            refused: Mutex::default(),
            jobs: Jobs::default(),
            verified: Arc::default(),
            last_root: LastRoot::default(),
        })))
    }

    /// As [`Self::new`], but in the folder that `MORTISE_COMPILED` names, if it is set. Any number
    /// of processes can share that folder.
    pub fn from_environment(own_dir: Option<PathBuf>) -> Result<Self, Error> {
        let shared = env::var_os("MORTISE_COMPILED").filter(|folder| !folder.is_empty());
        Self::new(shared.map(PathBuf::from).or(own_dir))
    }

    /// The runtime in `blob`. Compiling a new one can take seconds.
    pub fn load(&self, blob: &[u8]) -> Result<Runtime, Error> {
        let blob_hash = blake2_256(blob);
        if let Some(runtime) = self.cached(&blob_hash) {
            return Ok(runtime);
        }
        let _loading = self.0.loading[usize::from(blob_hash[0]) % self.0.loading.len()].lock();
        if let Some(runtime) = self.cached(&blob_hash) {
            return Ok(runtime);
        }
        if let Some((_, fault)) = self.0.refused.lock().iter().find(|(hash, _)| *hash == blob_hash)
        {
            return Err(fault.clone().into());
        }
        let code = self.compile(&mortise_blob::open(blob)?).map_err(MachineFault::engine)?;
        let version = self.ask_version(code.clone()).inspect_err(|error| {
            if let Error::Runtime(fault) = error {
                let mut refused = self.0.refused.lock();
                refused.truncate(MAX_LOADED - 1);
                refused.push_front((blob_hash, fault.clone()));
            }
        })?;
        let loaded = Arc::new(Loaded { blob_hash, code, version });
        let mut recent = self.0.loaded.lock();
        recent.truncate(MAX_LOADED - 1);
        recent.push_front(loaded.clone());
        Ok(Runtime { executor: self.clone(), loaded })
    }

    /// [`mortise_trie::ordered_root`], without the work if a runtime or a caller just had that root.
    pub fn ordered_root(&self, values: Vec<Vec<u8>>) -> Hash {
        self.0.last_root.of(values)
    }

    /// The runtime whose blob has this Blake2-256 hash, if it is still in memory.
    pub fn cached(&self, blob_hash: &Hash) -> Option<Runtime> {
        let mut recent = self.0.loaded.lock();
        let index = recent.iter().position(|loaded| loaded.blob_hash == *blob_hash)?;
        let loaded = recent.remove(index)?;
        recent.push_front(loaded.clone());
        Some(Runtime { executor: self.clone(), loaded })
    }

    pub(crate) fn jobs(&self) -> &Jobs {
        &self.0.jobs
    }

    pub(crate) fn verified(&self) -> &Arc<Verified> {
        &self.0.verified
    }

    fn compile(&self, component: &[u8]) -> wasmtime::Result<bindings::RuntimePre<Host>> {
        let (engine, wasm) = (self.0.linker.engine(), stack::instrument(component)?);
        let component = match &self.0.disk {
            Some(disk) => disk.compile(engine, &wasm)?,
            None => Component::from_binary(engine, &wasm)?,
        };
        bindings::RuntimePre::new(self.0.linker.instantiate_pre(&component)?)
    }

    /// On a thread of its own, because the caller may be a runtime deep in its stack.
    fn ask_version(&self, code: bindings::RuntimePre<Host>) -> Result<Vec<u8>, Error> {
        let host = Host::new(self.clone(), Overlay::new(Trie::in_memory()), Budget::VERSION);
        let ask = move || Instance::new(code, host.without_loading()).call("Core_version", &[]);
        let thread = thread::Builder::new().name("version".into()).stack_size(THREAD_STACK_BYTES);
        let thread = thread.spawn(ask).map_err(|error| MachineFault::Memory(error.to_string()))?;
        thread.join().unwrap_or_else(|panic| panic::resume_unwind(panic))
    }
}

impl Runtime {
    /// The executor that loaded it.
    pub fn executor(&self) -> &Executor {
        &self.executor
    }

    /// What `Core_version` answers on an empty state.
    pub fn version(&self) -> &[u8] {
        &self.loaded.version
    }

    /// An instance that reads and writes `overlay`, within the budget of `purpose`.
    pub fn instance(&self, overlay: Overlay, purpose: Purpose) -> Instance {
        let host = Host::new(self.executor.clone(), overlay, Budget::of(purpose));
        let host = match purpose {
            Purpose::Import | Purpose::Justified => host.deferring_signatures(),
            Purpose::Query | Purpose::Author | Purpose::Genesis => host,
            Purpose::Validation => host.without_loading().silenced(),
        };
        Instance::new(self.loaded.code.clone(), host)
    }
}

impl fmt::Debug for Runtime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Runtime(0x{})", hex::encode(self.loaded.blob_hash))
    }
}
