//! Chain specs: a chain's name and its genesis.

mod file;
mod overrides;
mod text;

use crate::REFERENCE_RUNTIME;
use mortise_api::{GenesisPreset, GenesisType, Preset};
use mortise_chain::{Chain, ChainError, Genesis, GenesisRuntime, Overrides};
use mortise_executor::Executor;
use mortise_network::Multiaddr;
use mortise_primitives::Digest;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use std::{io, path::PathBuf};

/// What a node needs to know to join a chain.
#[derive(Clone)]
pub struct ChainSpec {
    /// The name that people see.
    pub name: String,
    /// The name of the chain's folder.
    pub id: String,
    /// Whether the chain is for real.
    pub chain_type: ChainType,
    /// Nodes to find the others through.
    pub boot_nodes: Vec<Multiaddr>,
    /// What wallets are told, such as the token's symbol.
    pub properties: Map<String, Value>,
    /// What is imposed on a chain that could not go on.
    pub overrides: Overrides,
    pub(crate) start: Start,
}

/// Whether a chain is for real.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ChainType {
    /// One node, for development.
    Development,
    /// Several nodes, for testing.
    Local,
    /// Anything else.
    Live,
}

#[derive(Clone)]
pub(crate) enum Start {
    Preset { participants: Preset, code: Option<Vec<u8>>, follows_release: bool },
    Settings { code: Vec<u8>, settings: Value },
    Raw { storage: Vec<(Vec<u8>, Vec<u8>)>, digest: Digest },
}

/// Why a chain spec gives no chain.
#[derive(Debug, thiserror::Error)]
pub enum SpecError {
    /// The spec, or a file that it names, cannot be read.
    #[error("cannot read {}: {cause}", path.display())]
    Io {
        /// The file.
        path: PathBuf,
        /// What the operating system said.
        cause: io::Error,
    },
    /// The file is not JSON of a spec's shape.
    #[error("the chain spec is malformed: {0}")]
    Json(#[from] serde_json::Error),
    /// A field has a value that it cannot have.
    #[error("the chain spec's `{field}` {problem}")]
    Field {
        /// The field's path.
        field: &'static str,
        /// What is wrong.
        problem: String,
    },
    /// The genesis settings do not have the type that the runtime asks for.
    #[error("the chain spec's `genesis.settings` are wrong: {0}")]
    Settings(#[from] mortise_scale_json::Error),
    /// A preset's database was made with sessions of this other length.
    #[error("the database holds another chain, made with --session-blocks {0}")]
    SessionBlocks(u32),
    /// The runtime cannot make the genesis.
    #[error(transparent)]
    Runtime(#[from] ChainError),
}

impl ChainSpec {
    /// Whether the genesis depends on this release's own runtime. A database made by another release
    /// then holds a different genesis, and is that preset's chain all the same.
    pub(crate) fn follows_release(&self) -> bool {
        matches!(self.start, Start::Preset { follows_release: true, .. })
    }

    /// Checks the one choice that a preset which follows the release can differ in.
    pub(crate) fn check_session_blocks(&self, stored: &Chain) -> Result<(), SpecError> {
        let Start::Preset { participants, .. } = &self.start else { return Ok(()) };
        let first = stored.header_at(0)?.and_then(|genesis| genesis.digest.next_session().ok());
        match first.map(|session| session.last_block).zip(participants.session_blocks) {
            Some((made, asked)) if made != asked => Err(SpecError::SessionBlocks(made)),
            _ => Ok(()),
        }
    }

    /// The genesis, with its settings encoded for the runtime.
    pub fn genesis(&self, executor: &Executor) -> Result<Genesis, SpecError> {
        Ok(match &self.start {
            Start::Preset { participants, code, .. } => {
                let code = code.as_deref().unwrap_or(REFERENCE_RUNTIME).to_vec();
                let runtime = GenesisRuntime::load(executor, &code)?;
                let settings = runtime.call(&GenesisPreset(participants.clone()))?;
                Genesis::Settings { code, settings }
            }
            Start::Settings { code, settings } => {
                let (id, types) = GenesisRuntime::load(executor, code)?.call(&GenesisType)?;
                let settings = mortise_scale_json::encode(settings, id, &types)?;
                Genesis::Settings { code: code.clone(), settings }
            }
            Start::Raw { storage, digest } => {
                Genesis::Raw { storage: storage.clone(), digest: digest.clone() }
            }
        })
    }

    /// The head that a relay chain registers the chain with, as a parachain.
    pub fn genesis_head(&self) -> Result<Vec<u8>, SpecError> {
        let executor = Executor::from_environment(None).map_err(ChainError::from)?;
        Ok(codec::Encode::encode(&self.genesis(&executor)?.head(&executor)?))
    }

    /// The spec as a file, with settings to edit or, if `raw` or if it was raw, the state itself.
    /// Either way the genesis is built first, so a spec that is written is one that runs.
    pub fn to_json(&self, raw: bool) -> Result<String, SpecError> {
        let executor = Executor::from_environment(None).map_err(ChainError::from)?;
        let genesis = self.genesis(&executor)?;
        let (storage, digest) = genesis.raw(&executor)?;
        let genesis = match genesis {
            Genesis::Settings { code, settings } if !raw => {
                let (id, types) = GenesisRuntime::load(&executor, &code)?.call(&GenesisType)?;
                let settings = mortise_scale_json::decode(&mut settings.as_slice(), id, &types)?;
                file::GenesisFields::editable(&code, settings)
            }
            _ => file::GenesisFields::raw(&storage, &digest),
        };
        Ok(file::write(self, genesis)?)
    }
}
