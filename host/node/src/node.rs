//! Starting and stopping a node's services. The first of them to fail stops the node.

use crate::{
    ChainSpec, Config, Error, Folder, NetworkConfig, SyncMode,
    guard::Guard,
    keys, metrics,
    overview::Overview,
    services::Services,
    standing,
    take_up::take_up,
    warping::{self, Mail},
};
use mortise_chain::{Chain, ChainError};
use mortise_collator::Side;
use mortise_driver::Clock;
use mortise_executor::Executor;
use mortise_keystore::{Keystore, Password};
use mortise_link::{Inboxes, Request};
use mortise_network::Network;
use mortise_network::NodeKey;
use mortise_pool::Pool;
use mortise_rpc::{Operator, PeeringSource, Server};
use mortise_signer::Signer;
use mortise_state::{Pruning, Store};
use std::{
    net::SocketAddr,
    sync::{Arc, OnceLock},
};
use tokio::sync::mpsc;
use tracing::Instrument;

/// Opens a chain's database, making its genesis if there is none yet.
pub fn open_chain(
    spec: &ChainSpec,
    folder: &Folder,
    pruning: Option<Pruning>,
) -> Result<Chain, Error> {
    let chain = open_database(spec, folder, pruning)?;
    chain.finalize_anchor()?;
    warping::refuse_unfinished(&chain)?;
    Ok(chain)
}

fn open_database(
    spec: &ChainSpec,
    folder: &Folder,
    pruning: Option<Pruning>,
) -> Result<Chain, Error> {
    let store = Store::open(&folder.database(), pruning).map_err(ChainError::from)?;
    let executor =
        Executor::from_environment(Some(folder.compiled_runtimes())).map_err(ChainError::from)?;
    let take_stored = spec.follows_release() && store.finalized().is_some();
    let genesis = (!take_stored).then(|| spec.genesis(&executor)).transpose()?;
    let chain = Chain::open_overridden(store, executor, genesis.as_ref(), spec.overrides.clone())?;
    if take_stored {
        spec.check_session_blocks(&chain)?;
    }
    Ok(chain)
}

/// A running node.
pub struct Node {
    chain: Arc<Chain>,
    rpc: Server,
    _monitoring: Option<Server>,
    services: Services,
    trusted_key: Arc<OnceLock<[u8; 48]>>,
    network: Arc<Network>,
    /// Requests about parachains, which a full node leaves to the parachain's node that it runs in.
    unanswered: Option<mpsc::Receiver<Request>>,
    /// On a parachain, the full node of its relay chain.
    relay: Option<Box<Self>>,
}

impl Node {
    /// Starts every service, after any warp sync. This blocks while the database opens, and it and
    /// the runtime's other threads need [`crate::THREAD_STACK_BYTES`] of stack.
    pub async fn start(config: Config) -> Result<Self, Error> {
        Self::start_with_password(config, None).await
    }

    /// As [`Node::start`], for a keystore that may be encrypted.
    pub async fn start_with_password(
        config: Config,
        password: Option<Password>,
    ) -> Result<Self, Error> {
        Ok(Self { unanswered: None, ..Self::assemble(config, password, None).await? })
    }

    /// Starts a node of the parachain `id`, and inside it a full node of its relay chain.
    pub async fn start_parachain(
        id: u32,
        config: Config,
        password: Option<Password>,
        relay: Config,
    ) -> Result<Self, Error> {
        let relay = Box::pin(Self::assemble(Config { validator: false, ..relay }, None, None));
        let relay = relay.instrument(tracing::info_span!("relay")).await?;
        tracing::info!("The relay chain's RPC is at ws://{}", relay.rpc_address());
        Self::assemble(config, password, Some((id, relay))).await
    }

    async fn assemble(
        config: Config,
        password: Option<Password>,
        mut relay: Option<(u32, Self)>,
    ) -> Result<Self, Error> {
        let started_millis = Clock::System.now_millis();
        // Opening the database would make it an archive for good.
        if config.sync == SyncMode::Warp && config.pruning == Some(Pruning::Archive) {
            return Err(Error::WarpArchive);
        }
        let chain = Arc::new(open_database(&config.spec, &config.folder, config.pruning)?);
        tracing::info!("Genesis {}", chain.genesis_hash());
        chain.preload();
        let (warp, knows_peers) = (warping::plan(&config, &chain)?, config.names_peers());
        let keystore = keys::open(&config, password.as_ref())?;
        let signing = keystore.clone().filter(|_| config.validator);
        let signer = signing.clone().map(|it| open_signer(&chain, it, &config)).transpose()?;

        let Config { spec, folder, name, network, pool, rpc, prometheus, .. } = config;
        let mut services = Services::default();
        // Collators need no links of their own, and the relay chain orders whatever they seal.
        let validator = signer.clone().filter(|_| relay.is_none());
        let network = network_config(network, &spec, &folder, &chain, validator.clone())?;
        let (network, inboxes, driver) = Network::start(network).await?;
        services.spawn(driver);
        let Inboxes {
            announcements,
            transactions,
            consensus,
            urgent,
            bulk,
            warp: lane,
            threshold,
            parachains,
        } = inboxes;
        let mut mail =
            Mail { announcements, transactions, consensus, urgent, bulk, threshold, parachains };
        match relay {
            None => services.spawn(mortise_warp::serve(chain.clone(), network.clone(), lane)),
            Some(_) => drop(lane),
        }
        network.addresses().iter().for_each(|address| tracing::info!("Listening on {address}"));

        let node = Arc::new(Overview {
            name: name.clone(),
            chain_id: spec.id,
            started_millis,
            starting_block: chain.best().number,
            chain: chain.clone(),
            network,
            signer,
            following: Default::default(),
            transactions: Default::default(),
        });
        let monitoring = match prometheus {
            Some(address) => Some(monitor(address, &node).await?),
            None => None,
        };

        if let Some(warp) = warp {
            tokio::select! {
                warped = warping::run(warp, node.network.clone(), &mut mail) => warped?,
                error = services.failure() => return Err(error),
            }
        }
        take_up(&chain, validator.as_ref(), knows_peers)?;
        let guard = validator.map(|signer| Guard::install(signer, knows_peers));

        let pool = Pool::open(chain.clone(), pool, &folder.pool_journal())?;
        let served = mortise_rpc::Node {
            chain: chain.clone(),
            pool: pool.clone(),
            peering: peering(&node),
            name,
            version: env!("CARGO_PKG_VERSION").into(),
            chain_name: spec.name,
            chain_type: format!("{:?}", spec.chain_type),
            properties: spec.properties,
        };
        let mut operator = Operator::default();
        operator.keystore = keystore.clone();
        let (overview, watching) = (node.clone(), guard.clone());
        let describe =
            move || standing::describe(&overview, watching.as_deref(), keystore.as_deref());
        operator.standing = Some(Box::new(describe));
        let rpc = mortise_rpc::start_with(rpc, served, operator).await?;
        if let Some(guard) = guard {
            services.spawn_endless("the guard against a second signer", guard.run(node.clone()));
        }
        let trusted_key = Arc::default();
        let unanswered = match &mut relay {
            None => services.follow(&node, pool, mail, (signing, &trusted_key), &folder),
            Some((id, Self { chain, network, unanswered, .. })) => {
                let relay = Side { chain: chain.clone(), network: network.clone() };
                let asked = unanswered.take().expect("the relay chain's node is no validator");
                services.follow_relay(&node, pool, mail, (*id, relay, asked), &folder);
                None
            }
        };
        let (network, relay) = (node.network.clone(), relay.map(|(_, relay)| relay.into()));
        Ok(Self {
            chain,
            rpc,
            _monitoring: monitoring,
            services,
            trusted_key,
            network,
            unanswered,
            relay,
        })
    }

    /// From now on, also finalizes a block on a threshold justification by this key, when its
    /// validators' own is late. The first key counts.
    pub fn trust_chain_key(&self, key: [u8; 48]) {
        _ = self.trusted_key.set(key);
    }

    /// Where the RPC server listens.
    pub fn rpc_address(&self) -> SocketAddr {
        self.rpc.local_addr()
    }

    /// Runs until `stop` or until a service fails, and leaves every block on disk.
    pub async fn run_until(mut self, stop: impl Future<Output = ()>) -> Result<(), Error> {
        let mut relay = self.relay.take();
        let relay_failure = async { Some(relay.as_mut()?.services.failure().await) };
        let outcome = tokio::select! {
            () = stop => Ok(()),
            error = self.services.failure() => Err(error),
            Some(error) = relay_failure => Err(error),
        };
        let outcome = outcome.and(self.stop().await);
        match relay {
            Some(relay) => outcome.and(relay.stop().await),
            None => outcome,
        }
    }

    async fn stop(mut self) -> Result<(), Error> {
        self.services.shut_down().await;
        self.rpc.stop().await;
        Ok(self.chain.sync()?)
    }
}

fn peering(node: &Arc<Overview>) -> PeeringSource {
    let node = node.clone();
    Arc::new(move || node.peering())
}

async fn monitor(address: SocketAddr, node: &Arc<Overview>) -> Result<Server, Error> {
    let (peering, node) = (peering(node), node.clone());
    let metrics = Arc::new(move || metrics::render(&node));
    let server = mortise_rpc::start_monitoring(address, peering, metrics).await?;
    tracing::info!("Prometheus at http://{}/metrics", server.local_addr());
    Ok(server)
}

fn network_config(
    chosen: NetworkConfig,
    spec: &ChainSpec,
    folder: &Folder,
    chain: &Chain,
    signer: Option<Arc<Signer>>,
) -> Result<mortise_network::Config, Error> {
    let stored_key = || NodeKey::load_own(&folder.node_key());
    Ok(mortise_network::Config {
        genesis: chain.genesis_hash(),
        node_key: chosen.node_key.map_or_else(stored_key, Ok)?,
        listen: chosen.listen,
        public_addresses: chosen.public_addresses,
        bootnodes: [chosen.bootnodes, spec.boot_nodes.clone()].concat(),
        reserved: chosen.reserved,
        reserved_only: chosen.reserved_only,
        mdns: chosen.mdns,
        in_peers: chosen.in_peers,
        out_peers: chosen.out_peers,
        signer,
    })
}

fn open_signer(
    chain: &Arc<Chain>,
    keystore: Arc<Keystore>,
    config: &Config,
) -> Result<Arc<Signer>, Error> {
    let signer = Signer::open(chain.clone(), keystore, &config.folder.signing_records())?;
    Ok(Arc::new(signer))
}
