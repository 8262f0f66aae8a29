//! A running node: the real author, sync and finality on a tokio runtime of their own, which works
//! only when it is given a turn. Dropping the node is a crash.

use crate::{
    link::{Outbox, Output, Payload, Reply, peer},
    machine,
};
use anyhow::{Context, Result};
use bytes::Bytes;
use futures::{FutureExt, task::AtomicWaker};
use mortise_authoring::Author;
use mortise_chain::{Chain, ChainEvent, Genesis, GenesisRuntime};
use mortise_crypto::{Keypair, Scheme, bls, hashing::twox_128};
use mortise_driver::Clock;
use mortise_executor::Executor;
use mortise_finality::{Finality, Neighbour};
use mortise_keystore::{KeyType, Keystore};
use mortise_link::{Event, Lane, Request, RequestError, ValidatorKey, ValidatorMessage};
use mortise_pool::Pool;
use mortise_primitives::{AccountId, BlockNumber, SessionKeys};
use mortise_service::REFERENCE_RUNTIME;
use mortise_signer::Signer;
use mortise_state::Store;
use mortise_sync::Sync;
use mortise_threshold::{Holder, Threshold};
use std::{path::Path, sync::Arc, task::Poll};
use tokio::{
    runtime::{Builder, Runtime},
    sync::{broadcast, mpsc, oneshot},
    task::JoinSet,
    time::Instant,
};

/// The time of day at the start, in Unix milliseconds.
pub(crate) const START_MILLIS: u64 = 1_800_000_000_000;
/// How many messages of a kind may wait for a node. As many places again are kept for peers' comings
/// and goings, which are never lost.
const INBOX: usize = 4_096;
const PHASE_BLOCKS: BlockNumber = 10;

/// What all nodes of a run share.
pub(crate) struct Kit {
    executor: Executor,
    genesis: Genesis,
    /// By seat.
    pub(crate) keys: Vec<ValidatorKey>,
    /// Whether validators take part in the chain key's rounds.
    has_chain_key: bool,
}

impl Kit {
    pub(crate) fn new(scratch: &Path, validators: usize, blocks: BlockNumber) -> Result<Self> {
        let executor = Executor::from_environment(Some(scratch.join("compiled")))?;
        let validator = |seat| {
            let bls = bls::Secret::from_uri(&secret(seat))?;
            let seal = Keypair::from_uri(Scheme::Ed25519, &secret(seat))?.account();
            let keys = SessionKeys { seal, bls: bls.public(), proof: bls.prove_possession() };
            Ok((AccountId(seal), keys))
        };
        let validators = (0..validators).map(validator).collect::<Result<Vec<_>>>()?;
        let keys = validators.iter().map(|(_, keys)| keys.seal).collect();
        let preset = mortise_api::Preset {
            validators,
            funded: Vec::new(),
            sudo: None,
            session_blocks: Some(blocks),
        };
        let runtime = GenesisRuntime::load(&executor, REFERENCE_RUNTIME)?;
        let settings = runtime.call(&mortise_api::GenesisPreset(preset))?;
        let (storage, digest) =
            Genesis::Settings { code: REFERENCE_RUNTIME.into(), settings }.raw(&executor)?;
        Ok(Self { executor, genesis: Genesis::Raw { storage, digest }, keys, has_chain_key: false })
    }

    /// With phases short enough for a few rounds to fail within a run.
    pub(crate) fn with_chain_key(mut self) -> Result<Self> {
        let key = [twox_128(b"ChainKey"), twox_128(b"PhaseBlocks")].concat();
        let Genesis::Raw { storage, .. } = &mut self.genesis else {
            unreachable!("it was made raw")
        };
        let setting = storage.iter_mut().find(|(each, _)| *each == key);
        setting.context("the runtime has no chain key")?.1 = PHASE_BLOCKS.to_le_bytes().into();
        Ok(Self { has_chain_key: true, ..self })
    }
}

fn secret(seat: usize) -> String {
    format!("0x{:064x}", seat + 1)
}

pub(crate) struct Node {
    pub(crate) chain: Arc<Chain>,
    pub(crate) signer: Option<Arc<Signer>>,
    pub(crate) keystore: Option<Arc<Keystore>>,
    pub(crate) changes: broadcast::Receiver<ChainEvent>,
    /// How far its clock is ahead.
    pub(crate) skew: i64,
    /// Whom it hears on the links between validators.
    pub(crate) validators: Vec<ValidatorKey>,
    outbox: Outbox,
    announcements: mpsc::Sender<Event>,
    consensus: mpsc::Sender<ValidatorMessage>,
    urgent: mpsc::Sender<Request>,
    bulk: mpsc::Sender<Request>,
    /// The requests that it has yet to answer, and who made them.
    serving: Vec<(usize, oneshot::Receiver<Bytes>, Reply)>,
    /// Each ends only with an error.
    services: JoinSet<String>,
    idle: Arc<AtomicWaker>,
    runtime: Runtime,
}

impl Node {
    pub(crate) fn start(kit: &Kit, folder: &Path, seat: Option<usize>, skew: i64) -> Result<Self> {
        let idle = Arc::new(AtomicWaker::new());
        let on_park = idle.clone();
        let mut runtime = Builder::new_current_thread();
        let runtime = runtime.enable_time().on_thread_park(move || on_park.wake()).build()?;
        let entered = runtime.enter();

        let store = Store::open(&folder.join("db"), None)?;
        let genesis = store.finalized().is_none().then_some(&kit.genesis);
        let chain = Arc::new(Chain::open(store, kit.executor.clone(), genesis)?);
        let changes = chain.subscribe();
        let millis = (START_MILLIS + machine::millis()).saturating_add_signed(skew);
        let clock = Clock::Simulated { at: Instant::now(), millis };

        let (outbox, mut services) = (Outbox::default(), JoinSet::new());
        let link = Arc::new(outbox.clone());
        let (announcements, announced) = mpsc::channel(2 * INBOX);
        let (consensus, inbox) = mpsc::channel(INBOX);
        let ((urgent, urgent_inbox), (bulk, bulk_inbox)) = (mpsc::channel(64), mpsc::channel(64));
        let sync = Sync {
            chain: chain.clone(),
            link: link.clone(),
            clock,
            announcements: announced,
            urgent: urgent_inbox,
            bulk: bulk_inbox,
        };
        let (handle, sync) = sync.start();
        services.spawn(sync.map(|error| error.to_string()));

        let keys = seat.map(|seat| open_signer(&chain, folder, seat)).transpose()?;
        let (signer, keystore) = keys.clone().unzip();
        if let Some((signer, keystore)) = keys {
            let pool = Pool::new(chain.clone(), Default::default());
            let threshold = Threshold {
                chain: chain.clone(),
                link: link.clone(),
                holder: Some(Holder { signer: signer.clone(), keystore, pool: pool.clone() }),
                peers: None,
                trusted_key: Arc::default(),
            };
            let (shares, signing) = threshold.start();
            // There is no gossip, so each post waits for its own author's slot.
            if kit.has_chain_key {
                services.spawn(pool.clone().run().map(|error| error.to_string()));
                services.spawn(signing.map(|()| "the chain key stopped".into()));
            }
            let author = Author { chain: chain.clone(), pool, signer: signer.clone(), clock };
            services.spawn(author.run().map(|error| error.to_string()));
            let fetch = Arc::new(move |block, from| handle.fetch(block, from));
            let backups = folder.join("units");
            let others = vec![Neighbour {
                kind: mortise_link::CHAIN_KEY_SHARE,
                inbox: shares,
                has_own_budget: false,
            }];
            let finality =
                Finality { chain: chain.clone(), signer, link, inbox, others, fetch, backups };
            services.spawn(finality.run().map(|error| error.to_string()));
        }
        drop(entered);
        let (validators, serving) = Default::default();
        Ok(Self {
            chain,
            signer,
            keystore,
            changes,
            skew,
            validators,
            outbox,
            announcements,
            consensus,
            urgent,
            bulk,
            serving,
            services,
            idle,
            runtime,
        })
    }

    /// Runs its tasks until all of them wait. Gives what it sent, or why it stopped.
    pub(crate) fn take_turn(&mut self) -> Result<Vec<Output>, String> {
        let mut waited = false;
        let idle = std::future::poll_fn(|context| {
            if std::mem::replace(&mut waited, true) {
                return Poll::Ready(());
            }
            self.idle.register(context.waker());
            machine::on_spin(context.waker().clone());
            Poll::Pending
        });
        // Yielding makes tokio look at the clock.
        self.runtime.block_on(tokio::task::yield_now().then(|()| idle));
        if machine::is_spinning() {
            return Err("its tasks are in a busy loop".into());
        }
        if let Some(ended) = self.services.try_join_next() {
            return Err(ended.unwrap_or_else(|panic| panic.to_string()));
        }

        let mut outputs = self.outbox.take();
        for (asker, mut response, reply) in std::mem::take(&mut self.serving) {
            match response.try_recv() {
                Err(oneshot::error::TryRecvError::Empty) => {
                    self.serving.push((asker, response, reply))
                }
                answer => {
                    let answer = answer.or(Err(RequestError::Refused));
                    outputs.push(Output::To(asker, Payload::Response(answer, reply)));
                }
            }
        }
        Ok(outputs)
    }

    pub(crate) fn connection(&self, other: usize, open: bool) {
        let event = if open { Event::Joined(peer(other)) } else { Event::Left(peer(other)) };
        // There is room, unless sync has stopped.
        let _ = self.announcements.try_send(event);
    }

    /// A full inbox loses the message, or refuses the request.
    pub(crate) fn receive(&mut self, from: usize, key: Option<ValidatorKey>, payload: Payload) {
        let peer = peer(from);
        match payload {
            Payload::Announcement(_) if self.announcements.capacity() <= INBOX => {}
            Payload::Announcement(body) => {
                _ = self.announcements.try_send(Event::Message(peer, body))
            }
            Payload::Consensus(message) => {
                if let Some(validator) = key.filter(|key| self.validators.contains(key)) {
                    let _ = self.consensus.try_send(ValidatorMessage { peer, validator, message });
                }
            }
            Payload::Request(lane, body, reply) => {
                let (respond, response) = oneshot::channel();
                let inbox = if lane == Lane::Urgent { &self.urgent } else { &self.bulk };
                let _ = inbox.try_send(Request { peer, body, respond });
                self.serving.push((from, response, reply));
            }
            Payload::Response(response, reply) => _ = reply.send(response),
        }
    }
}

fn open_signer(
    chain: &Arc<Chain>,
    folder: &Path,
    seat: usize,
) -> Result<(Arc<Signer>, Arc<Keystore>)> {
    let keystore = Arc::new(Keystore::open(&folder.join("keystore"))?);
    keystore.insert_transient(KeyType::Seal, &secret(seat))?;
    keystore.insert_transient(KeyType::Bls, &secret(seat))?;
    Ok((Signer::open(chain.clone(), keystore.clone(), &folder.join("signed"))?.into(), keystore))
}
