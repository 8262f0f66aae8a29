//! The tasks of a running node, and which of them each kind of node has.

use crate::{
    Error, Folder, committee, handover,
    overview::{Overview, Source},
    reports::Reporter,
    status,
    warping::Mail,
};
use mortise_authoring::Author;
use mortise_backing::Backing;
use mortise_collator::{Parachain, Side};
use mortise_driver::Clock;
use mortise_finality::{Finality, Neighbour};
use mortise_gossip::Gossip;
use mortise_keystore::Keystore;
use mortise_link::{CHAIN_KEY_SHARE, Event, PARACHAIN_NOTICE, Request};
use mortise_pool::Pool;
use mortise_threshold::{Holder, Peers, Threshold};
use std::sync::{Arc, OnceLock};
use tokio::{
    sync::{mpsc, watch},
    task::JoinSet,
};
use tracing::Instrument;

/// Tasks that end only by failing.
#[derive(Default)]
pub(crate) struct Services(JoinSet<Error>);

impl Services {
    pub(crate) fn spawn(&mut self, service: impl Future<Output: Into<Error>> + Send + 'static) {
        self.0.spawn(async { service.await.into() }.in_current_span());
    }

    pub(crate) fn spawn_endless(
        &mut self,
        name: &'static str,
        service: impl Future + Send + 'static,
    ) {
        self.spawn(async move {
            service.await;
            Error::Stopped(name.into())
        });
    }

    pub(crate) async fn failure(&mut self) -> Error {
        let ended = self.0.join_next().await.expect("the network's driver is always there");
        ended.unwrap_or_else(|panic| Error::Stopped(panic.to_string()))
    }

    pub(crate) async fn shut_down(&mut self) {
        self.0.shutdown().await;
    }

    /// Starts all that follows the chain and, on a validator, extends it. Any other node gives the
    /// requests about parachains back.
    pub(crate) fn follow(
        &mut self,
        node: &Arc<Overview>,
        pool: Arc<Pool>,
        mail: Mail,
        (keystore, trusted_key): (Option<Arc<Keystore>>, &Arc<OnceLock<[u8; 48]>>),
        folder: &Folder,
    ) -> Option<mpsc::Receiver<Request>> {
        let Mail { announcements, transactions, consensus, urgent, bulk, threshold, parachains } =
            mail;
        let (chain, link, clock) = (node.chain.clone(), node.network.clone(), Clock::System);
        let sync = mortise_sync::Sync {
            chain: chain.clone(),
            link: link.clone(),
            clock,
            announcements,
            urgent,
            bulk,
        };
        let (sync, syncing) = sync.start();
        self.spawn(syncing);
        self.take_transactions(node, Source::Peers(sync.clone()), &pool, transactions);
        self.spawn(handover::log(node.clone()));
        let reporter =
            Reporter { chain: chain.clone(), pool: pool.clone(), signer: node.signer.clone() };
        self.spawn_endless("the reporter of offences", reporter.run());
        let holder = |(signer, keystore)| Holder { signer, keystore, pool: pool.clone() };
        let threshold = Threshold {
            chain: chain.clone(),
            link: link.clone(),
            holder: node.signer.clone().zip(keystore).map(holder),
            peers: Some(Peers { network: link.clone(), requests: threshold }),
            trusted_key: trusted_key.clone(),
        };
        let (shares, signing) = threshold.start();
        self.spawn_endless("the chain key", signing);

        let Some(signer) = node.signer.clone() else {
            self.spawn(committee::follow(chain, link));
            return Some(parachains);
        };
        let backing = Backing {
            chain: chain.clone(),
            network: link.clone(),
            requests: parachains,
            pool: pool.clone(),
            signer: signer.clone(),
            pieces: folder.pieces(),
            compiled: folder.compiled_runtimes(),
        };
        let (notices, backing) = backing.start();
        self.spawn(backing);
        self.spawn(Author { chain: chain.clone(), pool, signer: signer.clone(), clock }.run());
        let fetch = Arc::new(move |block, from| sync.fetch(block, from));
        let backups = folder.consensus_backups();
        let others = vec![
            Neighbour { kind: CHAIN_KEY_SHARE, inbox: shares, has_own_budget: false },
            Neighbour { kind: PARACHAIN_NOTICE, inbox: notices, has_own_budget: true },
        ];
        self.spawn(
            Finality { chain, signer, link, inbox: consensus, others, fetch, backups }.run(),
        );
        None
    }

    /// Starts all that follows a parachain and, on a collator, extends it.
    pub(crate) fn follow_relay(
        &mut self,
        node: &Arc<Overview>,
        pool: Arc<Pool>,
        mail: Mail,
        (id, relay, asked): (u32, Side, mpsc::Receiver<Request>),
        folder: &Folder,
    ) {
        let (height, heights) = watch::channel(0);
        self.take_transactions(node, Source::Relay(heights), &pool, mail.transactions);
        let own = Side { chain: node.chain.clone(), network: node.network.clone() };
        let (signer, compiled) = (node.signer.clone(), folder.compiled_runtimes());
        self.spawn(
            Parachain { id, own, relay, pool, signer, compiled, height }
                .run([mail.parachains, asked]),
        );
    }

    fn take_transactions(
        &mut self,
        node: &Arc<Overview>,
        source: Source,
        pool: &Arc<Pool>,
        inbox: mpsc::Receiver<Event>,
    ) {
        node.following.get_or_init(|| (source, pool.clone()));
        self.spawn(status::report(node.clone()));
        self.spawn(pool.clone().run());
        let gossip = Gossip {
            pool: pool.clone(),
            link: node.network.clone(),
            authors: node.signer.is_some(),
        };
        self.spawn_endless("transaction gossip", gossip.run(inbox));
    }
}
