//! Starting and stopping a node's services. The first of them to fail stops the node.

use crate::{ChainSpec, DevAccount, Folder, SpecError, status};
use mortise_authoring::Author;
use mortise_chain::{Chain, ChainError};
use mortise_driver::Clock;
use mortise_executor::Executor;
use mortise_finality::Solo;
use mortise_keystore::{KeyType, Keystore};
use mortise_pool::Pool;
use mortise_signer::{RecordError, Signer};
use mortise_state::{Pruning, Store};
use std::{net::SocketAddr, sync::Arc};
use tokio::task::JoinSet;

/// How to run a node.
pub struct Config {
    /// The chain.
    pub spec: ChainSpec,
    /// Where its files are.
    pub folder: Folder,
    /// The node's name, for people.
    pub name: String,
    /// Whether to author and finalize with the keys in the keystore.
    pub validator: bool,
    /// A dev account whose keys to use besides.
    pub dev_account: Option<DevAccount>,
    /// How many states to keep, if not as many as the database kept before.
    pub pruning: Option<Pruning>,
    /// The RPC server.
    pub rpc: mortise_rpc::Config,
}

/// Why a node did not start, or stopped.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs)]
pub enum Error {
    #[error(transparent)]
    Spec(#[from] SpecError),
    #[error(transparent)]
    Chain(#[from] ChainError),
    #[error(transparent)]
    Keystore(#[from] mortise_keystore::Error),
    #[error(transparent)]
    SigningRecord(#[from] RecordError),
    #[error(transparent)]
    Rpc(#[from] mortise_rpc::StartError),
    #[error("authoring stopped: {0}")]
    Authoring(#[from] mortise_authoring::Error),
    #[error("finality stopped: {0}")]
    Finality(#[from] mortise_finality::Error),
    #[error("a service stopped unexpectedly: {0}")]
    Stopped(String),
}

/// Opens a chain's database, making its genesis if there is none yet.
pub fn open_chain(
    spec: &ChainSpec,
    folder: &Folder,
    pruning: Option<Pruning>,
) -> Result<Chain, Error> {
    let store = Store::open(&folder.database(), pruning).map_err(ChainError::from)?;
    let executor = Executor::new(Some(folder.compiled_runtimes())).map_err(ChainError::from)?;
    let take_stored = spec.follows_release() && store.finalized().is_some();
    let genesis = (!take_stored).then(|| spec.genesis(&executor)).transpose()?;
    Ok(Chain::open(store, executor, genesis.as_ref())?)
}

/// A running node.
pub struct Node {
    chain: Arc<Chain>,
    rpc: mortise_rpc::Server,
    services: JoinSet<Error>,
}

impl Node {
    /// Starts every service. This blocks while the database opens, and it and the runtime's other
    /// threads need [`crate::THREAD_STACK_BYTES`] of stack.
    pub async fn start(config: Config) -> Result<Self, Error> {
        let chain = Arc::new(open_chain(&config.spec, &config.folder, config.pruning)?);
        let (best, finalized) = (chain.best(), chain.finalized());
        let runtime = chain.runtime_version(&best.hash)?;
        tracing::info!("Genesis {}", chain.genesis_hash());
        tracing::info!("Runtime {:?}, version {}", runtime.spec_name, runtime.spec_version);
        tracing::info!("Best {best}, finalized {finalized}");

        let signer = config.validator.then(|| open_signer(&chain, &config)).transpose()?;
        let solo = signer.clone().map(|signer| Solo { chain: chain.clone(), signer });
        solo.as_ref().map(Solo::catch_up).transpose()?;

        let pool = Pool::new(chain.clone(), Default::default());
        let Config { spec, name, rpc, .. } = config;
        let served = mortise_rpc::Node {
            chain: chain.clone(),
            pool: pool.clone(),
            name,
            version: env!("CARGO_PKG_VERSION").into(),
            chain_name: spec.name,
            chain_type: format!("{:?}", spec.chain_type),
            properties: spec.properties,
        };
        let rpc = mortise_rpc::start(rpc, served).await?;

        let mut services = JoinSet::new();
        if let Some((signer, solo)) = signer.zip(solo) {
            let author =
                Author { chain: chain.clone(), pool: pool.clone(), signer, clock: Clock::System };
            services.spawn(async { author.run().await.into() });
            services.spawn(async { solo.run().await.into() });
        }
        let status = status::report(chain.clone(), pool.clone());
        services.spawn(async { status.await.into() });
        services.spawn(async move {
            pool.run().await;
            Error::Stopped("the pool".into())
        });
        Ok(Self { chain, rpc, services })
    }

    /// Where the RPC server listens.
    pub fn rpc_address(&self) -> SocketAddr {
        self.rpc.local_addr()
    }

    /// Runs until `stop` or until a service fails, and leaves every block on disk.
    pub async fn run_until(mut self, stop: impl Future<Output = ()>) -> Result<(), Error> {
        let outcome = tokio::select! {
            () = stop => Ok(()),
            Some(ended) = self.services.join_next() => {
                Err(ended.unwrap_or_else(|panic| Error::Stopped(panic.to_string())))
            }
        };
        self.services.shutdown().await;
        self.rpc.stop().await;
        outcome.and(self.chain.sync().map_err(Error::from))
    }
}

fn open_signer(chain: &Arc<Chain>, config: &Config) -> Result<Arc<Signer>, Error> {
    let keystore = Keystore::open(&config.folder.keystore())?;
    if let Some(account) = config.dev_account {
        keystore.insert_transient(KeyType::Seal, &account.uri())?;
        keystore.insert_transient(KeyType::Bls, &account.uri())?;
    }
    let signer = Signer::open(chain.clone(), keystore.into(), &config.folder.signing_records())?;
    let session = chain.best_lineage().session;
    if !session.validators.iter().any(|each| signer.seals_as(each) && signer.commits_as(each)) {
        tracing::warn!(
            "The keystore lacks the seal and BLS keys of any current validator; \
             add them with `mortise key insert`"
        );
    }
    Ok(Arc::new(signer))
}
