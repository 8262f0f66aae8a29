//! A chain's first block.

use crate::{ChainError, Lineage, runtimes};
use mortise_api::{BuildGenesis, Call, RuntimeVersion, parachains::Head};
use mortise_executor::{Executor, Purpose, Runtime};
use mortise_primitives::{CODE_KEY, Digest, Extrinsic, Hash, Header};
use mortise_trie::{MAX_KEY_BYTES, Overlay, Trie, Update};

/// Keys and values.
type Storage = Vec<(Vec<u8>, Vec<u8>)>;

/// Where a chain starts.
pub enum Genesis {
    /// A runtime, and the encoded settings from which it writes the first state.
    Settings {
        /// The runtime's blob.
        code: Vec<u8>,
        /// The input of [`BuildGenesis`].
        settings: Vec<u8>,
    },
    /// The first state itself.
    Raw {
        /// Keys and values, the runtime among them.
        storage: Storage,
        /// The digest of the genesis header.
        digest: Digest,
    },
}

impl Genesis {
    /// The same genesis as keys and values, with its header's digest.
    pub fn raw(&self, executor: &Executor) -> Result<(Storage, Digest), ChainError> {
        let (header, state) = self.build(executor, Trie::in_memory())?;
        let storage =
            state.changes().filter_map(|(key, value)| Some((key.to_vec(), value?.to_vec())));
        Ok((storage.collect(), header.digest))
    }

    /// What a relay chain holds a parachain's first block to.
    pub fn head(&self, executor: &Executor) -> Result<Head, ChainError> {
        let (header, state) = self.build(executor, Trie::in_memory())?;
        let code = Hash(state.into_trie().value_hash(CODE_KEY)?.ok_or(ChainError::NoCode)?);
        let session = header
            .digest
            .next_session()
            .map_err(|error| ChainError::GenesisRefused(error.to_string()))?;
        Ok(Head { header, session, code })
    }

    pub(crate) fn build(
        &self,
        executor: &Executor,
        empty: Trie,
    ) -> Result<(Header, Update), ChainError> {
        let mut overlay = Overlay::new(empty);
        let digest = match self {
            Self::Settings { code, settings } => {
                overlay.set(CODE_KEY.to_vec(), code.clone());
                let runtime = GenesisRuntime::load(executor, code)?.runtime;
                let mut instance = runtime.instance(overlay, Purpose::Genesis);
                let input = codec::Encode::encode(settings);
                let digest = runtimes::call_encoded::<BuildGenesis>(&mut instance, &input)?;
                overlay = instance
                    .finish()
                    .map_err(|error| ChainError::in_call(BuildGenesis::METHOD, error))?;
                digest.map_err(ChainError::GenesisRefused)?
            }
            Self::Raw { storage, digest } => {
                for (key, value) in storage {
                    if key.len() > MAX_KEY_BYTES {
                        let reason = format!("a storage key is over {MAX_KEY_BYTES} bytes");
                        return Err(ChainError::GenesisRefused(reason));
                    }
                    overlay.set(key.clone(), value.clone());
                }
                GenesisRuntime::load(executor, &overlay.get(CODE_KEY)?.ok_or(ChainError::NoCode)?)?;
                digest.clone()
            }
        };
        let state = overlay.into_update()?;
        let header = Header {
            state_root: Hash(state.root()),
            extrinsics_root: Extrinsic::root(&[]),
            digest,
            ..Header::default()
        };
        Lineage::genesis(&header).map_err(|error| ChainError::GenesisRefused(error.to_string()))?;
        Ok((header, state))
    }
}

/// A runtime that has no chain yet.
pub struct GenesisRuntime {
    runtime: Runtime,
    /// What it says it is.
    pub version: RuntimeVersion,
}

impl GenesisRuntime {
    /// Checks and compiles a blob.
    pub fn load(executor: &Executor, code: &[u8]) -> Result<Self, ChainError> {
        let runtime = executor.load(code)?;
        let version = runtimes::version(&runtime)?;
        match version.missing_api() {
            Some(api) => Err(ChainError::MissingApi(api.name)),
            None => Ok(Self { runtime, version }),
        }
    }

    /// Calls it on an empty state.
    pub fn call<C: Call>(&self, call: &C) -> Result<C::Output, ChainError> {
        let empty = Overlay::new(Trie::in_memory());
        runtimes::call(&mut self.runtime.instance(empty, Purpose::Genesis), call)
    }
}
