//! The relay's loop: a round, then a wait that depends on how the round went.

use crate::{
    Error, Metrics, Provider, Round, deposits::Scan, ethereum::Ethereum, messages::Search,
    service::Service, target::Target,
};
use mortise_client::Client;
use mortise_crypto::Keypair;
use mortise_ethereum::Address;
use mortise_exchange::Vault;
use mortise_primitives::Hash;
use serde::Serialize;
use std::{convert::Infallible, sync::Arc, time::Duration};
use tokio::time::Instant;

/// How long a transaction may take to be final.
pub(crate) const PATIENCE: Duration = Duration::from_secs(60);
/// Deferred deposits are tried again after this many polls.
const POLLS_PER_CLAIM: u32 = 10;

/// What a relay connects to, and how gently.
pub struct Config {
    /// The RPC address of a Mortise node.
    pub node: String,
    /// Pays for the transactions.
    pub key: Keypair,
    /// An execution node.
    pub ethereum: Provider,
    /// A beacon node, for `EthereumBeacon`. Without one the relay serves `EthereumPoa`.
    pub beacon: Option<Provider>,
    /// Whether to relay headers. If not, others must.
    pub relays_headers: bool,
    /// The vault whose locks to prove.
    pub vault: Option<Address>,
    /// Whether the service leaves the locks of tokens that are not listed unproven.
    pub listed_only: bool,
    /// With this, it delivers the vault's messages too, those with a fee of at least so many wei.
    pub least_message_fee: Option<u128>,
    /// The wait after a round that found nothing to do.
    pub poll: Duration,
    /// The most blocks to ask the logs of at once.
    pub log_range: u64,
}

/// What became of a lock.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Delivery {
    /// The lock's number in its vault.
    pub nonce: u64,
    /// Whether it was paid out. If not, it is claimable.
    pub credited: bool,
}

/// A relay, which connects when it is run.
pub struct Relay {
    config: Config,
    metrics: Arc<Metrics>,
}

/// What is kept between rounds, and dropped when the node's connection is.
struct Session {
    client: Client,
    vault: Option<Vault>,
    scan: Scan,
    search: Search,
    next_claims: Instant,
}

impl Relay {
    /// A relay that has not connected.
    pub fn new(config: Config) -> Self {
        Self { config, metrics: Arc::default() }
    }

    /// Its figures, which change as it runs.
    pub fn metrics(&self) -> Arc<Metrics> {
        self.metrics.clone()
    }

    /// Relays until it is dropped. It ends only on an error that no retry can cure.
    pub async fn serve(&self) -> Result<Infallible, Error> {
        let (mut session, mut service) = (None, Service::new(self.config.poll, &self.metrics));
        loop {
            let round = async {
                let session = self.connected(&mut session).await?;
                self.serve_round(session).await
            };
            let round = round.await;
            // The scan is on its way to reporting an error.
            if round.is_ok() && session.as_ref().is_some_and(|it| it.scan.has_setback()) {
                continue;
            }
            if service.after(round).await? {
                session = None;
            }
        }
    }

    /// Relays until the locks of one Ethereum transaction are proven, and answers what became of them.
    pub async fn deliver(&self, transaction: Hash) -> Result<Vec<Delivery>, Error> {
        let (mut session, mut service) = (None, Service::new(self.config.poll, &self.metrics));
        // Whoever is waiting for this hears at once of a wrong address.
        self.connected(&mut session).await?;
        loop {
            let round = async {
                let session = self.connected(&mut session).await?;
                self.deliver_round(session, transaction).await
            };
            let round = match round.await {
                Ok(Ok(deliveries)) => return Ok(deliveries),
                Ok(Err(has_more)) => Ok(has_more),
                Err(
                    error @ (Error::UnknownVault | Error::NotStarted(_) | Error::Failed { .. }),
                ) => {
                    return Err(error);
                }
                Err(error) => Err(error),
            };
            if service.after(round).await? {
                session = None;
            }
        }
    }

    fn ethereum(&self) -> Ethereum<'_> {
        Ethereum(&self.config.ethereum)
    }

    async fn connected<'a>(
        &self,
        session: &'a mut Option<Session>,
    ) -> Result<&'a mut Session, Error> {
        if let Some(session) = session {
            return Ok(session);
        }
        let client = Client::connect(&self.config.node).await?.with_patience(PATIENCE);
        let vault = match self.config.vault {
            Some(address) => Some(Vault { chain_id: self.ethereum().chain_id().await?, address }),
            None => None,
        };
        tracing::info!("Connected to the chain with genesis {}", client.genesis());
        let (scan, search) = (Scan::new(self.config.log_range), Search::new(self.config.log_range));
        Ok(session.insert(Session { client, vault, scan, search, next_claims: Instant::now() }))
    }

    async fn round<'a>(&'a self, client: &'a Client) -> Result<Round<'a>, Error> {
        let target = Target::new(client, &self.config.key).await?;
        Ok(Round { target, ethereum: self.ethereum(), metrics: &self.metrics })
    }

    async fn sync(&self, round: &Round<'_>) -> Result<bool, Error> {
        match &self.config.beacon {
            _ if !self.config.relays_headers => Ok(false),
            Some(beacon) => round.relay_update(beacon).await,
            None => round.relay_headers().await,
        }
    }

    /// Answers whether more is waiting. What is final is delivered even while headers fail.
    async fn serve_round(&self, session: &mut Session) -> Result<bool, Error> {
        let round = self.round(&session.client).await?;
        let synced = self.sync(&round).await;
        let Some(vault) = session.vault else { return synced };
        let mut open = round.open(vault).await?;
        open.listed_only = self.config.listed_only;
        let has_more = round.relay_deposits(&open, &mut session.scan).await?;
        let told = match self.config.least_message_fee {
            Some(least_fee) => round.relay_messages(&open, &mut session.search, least_fee).await,
            None => Ok(false),
        };
        if session.next_claims <= Instant::now() {
            session.next_claims = Instant::now() + self.config.poll * POLLS_PER_CLAIM;
            round.relay_claims(&vault).await?;
        }
        Ok(synced? | told? | has_more)
    }

    /// The deliveries, or else whether more headers are waiting.
    async fn deliver_round(
        &self,
        session: &Session,
        transaction: Hash,
    ) -> Result<Result<Vec<Delivery>, bool>, Error> {
        let round = self.round(&session.client).await?;
        let open = round.open(session.vault.ok_or(Error::UnknownVault)?).await?;
        // Asked again in each round, since a reorganization can move it.
        let locks = round.ethereum.locks_by(&open.vault, transaction).await?;
        if round.finalized(&open).await? < locks.first().ok_or(Error::NoLock)?.block {
            return Ok(Err(self.sync(&round).await?));
        }
        round.prove(&open, &locks).await?;
        let mut deliveries = Vec::new();
        for nonce in locks.iter().map(|lock| lock.nonce) {
            deliveries
                .push(Delivery { nonce, credited: !round.is_claimable(&open.vault, nonce).await? });
        }
        Ok(Ok(deliveries))
    }
}
