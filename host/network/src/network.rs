//! The handle that protocols send through, and the state that it shares with the connections.

use crate::{
    Config, Error, address,
    budget::{self, Budget},
    connection::Line,
    driver::Driver,
    handshake::{Hello, MAX_KEYS},
    key, messages,
    peers::Peers,
    record::{Record, Seal},
    requests,
    room::Pool,
    tcp::Traffic,
    wire::{Broken, Channel, VERSION},
};
use bytes::Bytes;
use libp2p::{Multiaddr, multiaddr::Protocol};
use mortise_link::{
    Directory, Event, Inboxes, Lane, Link, Offence, Peer, Request, RequestError, Response, Topic,
    ValidatorKey, ValidatorMessage,
};
use mortise_primitives::Hash;
use mortise_signer::Statement;
use parking_lot::Mutex;
use std::{
    collections::{BTreeMap, BTreeSet},
    sync::{
        Arc, Weak,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Instant,
};
use tokio::sync::{Mutex as AsyncMutex, Notify, mpsc, watch};

/// Inboxes are short: messages wait in their peer's queue, where their bytes are counted.
const INBOX_LENGTH: usize = 16;

/// A running network.
pub struct Network {
    pub(crate) shared: Arc<Shared>,
}

/// A connected peer.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PeerInfo {
    /// Its key.
    pub peer: Peer,
    /// Its peer id, as it is written after `/p2p/`.
    pub peer_id: String,
    /// The far end of the connection.
    pub address: Multiaddr,
    /// Whether it dialled this node.
    pub inbound: bool,
    /// Whether it is one of this node's reserved peers.
    pub reserved: bool,
    /// The validator that it has proven to be.
    pub validator: Option<ValidatorKey>,
}

impl Network {
    /// Starts listening. Nothing else happens until the returned future is polled, on a tokio runtime,
    /// and dropping that closes every socket.
    pub async fn start(
        config: Config,
    ) -> Result<(Arc<Self>, Inboxes, impl Future<Output = Error> + Send + use<>), Error> {
        let seal = config.signer.clone().map(|signer| -> Seal {
            Arc::new(move |key, content| signer.state(key, Statement::Address, content))
        });
        let (network, inboxes, driver) = Self::assemble(config, seal)?;
        Ok((network, inboxes, driver.run()))
    }

    pub(crate) fn assemble(
        config: Config,
        seal: Option<Seal>,
    ) -> Result<(Arc<Self>, Inboxes, Driver), Error> {
        let (driver, shared, inboxes) = Driver::new(config, seal)?;
        Ok((Arc::new(Self { shared }), inboxes, driver))
    }

    /// This node's peer id, as it is written after `/p2p/`.
    pub fn peer_id(&self) -> String {
        key::id_of(self.shared.me).to_base58()
    }

    /// Where this node listens, with its peer id. A listener on all interfaces appears as loopback
    /// at first, and then with the address of each interface too.
    pub fn addresses(&self) -> Vec<Multiaddr> {
        let id = Protocol::P2p(key::id_of(self.shared.me));
        let listening = self.shared.listening.lock();
        listening.iter().map(|address| address.clone().with(id.clone())).collect()
    }

    /// The connected peers.
    pub fn peers(&self) -> Vec<PeerInfo> {
        let peers = self.shared.peers.lock();
        let infos = peers.linked.iter().map(|(&peer, linked)| PeerInfo {
            peer,
            peer_id: key::id_of(peer).to_base58(),
            address: linked.line.address.clone(),
            inbound: linked.inbound,
            reserved: peers.is_reserved(peer),
            validator: peers.book.keys_of(peer).first().copied(),
        });
        infos.collect()
    }

    /// The id of a connected peer that has proven to have `key`, after this Unix millisecond. It
    /// is this node's own id if a copy of the whole node has.
    pub fn peer_with_key(&self, key: &ValidatorKey, since_millis: u64) -> Option<String> {
        if self.shared.namesakes.lock().iter().any(|(its, at)| its == key && *at > since_millis) {
            return Some(key::id_of(self.shared.me).to_base58());
        }
        let peers = self.shared.peers.lock();
        let fresh = peers.book.records_of(key).filter(|it| it.claim.sequence > since_millis);
        let mut linked = fresh.map(|it| it.peer()).filter(|peer| peers.linked.contains_key(peer));
        linked.next().map(|peer| key::id_of(peer).to_base58())
    }

    /// The bytes received and sent since the start.
    pub fn traffic(&self) -> (u64, u64) {
        (self.shared.traffic.received.load(Relaxed), self.shared.traffic.sent.load(Relaxed))
    }
}

impl Directory for Network {
    fn connected(&self) -> Vec<Peer> {
        self.shared.peers.lock().linked.keys().copied().collect()
    }

    fn peer_of(&self, validator: &ValidatorKey) -> Option<Peer> {
        let peers = self.shared.peers.lock();
        let mut its = peers.book.records_of(validator).map(|it| it.peer());
        its.find(|it| peers.linked.contains_key(it))
    }

    fn is_trusted(&self, peer: Peer) -> bool {
        self.shared.is_trusted(peer)
    }

    fn seek_validators(&self) {
        self.shared.seeks_validators.store(true, Relaxed);
    }
}

fn send(peers: &Peers<Line>, peer: Peer, channel: Channel, message: Bytes) {
    if message.len() > channel.max_bytes() {
        // The peer would ban this node for it.
        tracing::error!("Not sending {} bytes on {channel:?}: over the limit", message.len());
    } else if let Some(linked) = peers.linked.get(&peer) {
        linked.line.queues[channel as usize].push(message, peers.is_trusted(peer));
    }
}

impl Link for Network {
    fn send(&self, peer: Peer, topic: Topic, message: Bytes) {
        send(&self.shared.peers.lock(), peer, topic.into(), message);
    }

    fn request(&self, peer: Peer, lane: Lane, request: Bytes) -> Response {
        let shared = self.shared.clone();
        let peers = self.shared.peers.lock();
        let line =
            peers.linked.get(&peer).map(|it| (it.line.desks.clone(), it.line.opener.clone()));
        Box::pin(async move {
            let (desks, opener) = line.ok_or(RequestError::Gone)?;
            desks[lane as usize].ask(&shared, &opener, request).await
        })
    }

    fn report(&self, peer: Peer, offence: Offence) {
        self.shared.report(peer, offence);
    }

    fn set_validators(&self, validators: Vec<ValidatorKey>) {
        if self.shared.peers.lock().book.set_validators(validators.into_iter().collect()) {
            self.shared.book_changes.send_replace(());
            self.shared.set_changed.notify_one();
        }
    }

    fn send_to_validator(&self, validator: &ValidatorKey, message: Bytes) {
        let peers = self.shared.peers.lock();
        for record in peers.book.records_of(validator) {
            send(&peers, record.peer(), Channel::Consensus, message.clone());
        }
    }
}

/// By channel or lane.
pub(crate) struct Pools {
    pub sending: [Arc<Pool>; 3],
    pub receiving: [Arc<Pool>; 3],
    pub asking: [Arc<Pool>; Lane::ALL.len()],
    pub serving: [Arc<Pool>; Lane::ALL.len()],
}

type Turn = AsyncMutex<()>;

pub(crate) struct Shared {
    pub genesis: Hash,
    pub me: Peer,
    instance: u64,
    pub peers: Mutex<Peers<Line>>,
    pub listening: Mutex<Vec<Multiaddr>>,
    pub advertised: Mutex<Vec<Multiaddr>>,
    /// This node's own records.
    pub proofs: Mutex<Vec<Record>>,
    /// Those of its keys that another process with this node's id has too, and when it said so.
    pub namesakes: Mutex<Vec<(ValidatorKey, u64)>>,
    pub book_changes: watch::Sender<()>,
    pub set_changed: Notify,
    pub seeks_validators: AtomicBool,
    pub traffic: Arc<Traffic>,
    pub pools: Pools,
    pub topics: [mpsc::Sender<Event>; 2],
    pub consensus: mpsc::Sender<ValidatorMessage>,
    pub lanes: [mpsc::Sender<Request>; Lane::ALL.len()],
    outsiders: Mutex<Budget>,
    turns: Mutex<BTreeMap<(Peer, Topic), Weak<Turn>>>,
}

impl Shared {
    pub(crate) fn new(config: &Config, reserved: BTreeSet<Peer>) -> (Arc<Self>, Inboxes) {
        let [(t0, announcements), (t1, transactions)] =
            Topic::ALL.map(|_| mpsc::channel(INBOX_LENGTH));
        let [(l0, urgent), (l1, bulk), (l2, warp), (l3, threshold), (l4, parachains)] =
            Lane::ALL.map(|_| mpsc::channel(INBOX_LENGTH));
        let (to_consensus, consensus) = mpsc::channel(INBOX_LENGTH);
        let peers = Peers::new(reserved, config.reserved_only, config.in_peers, config.out_peers);
        let shared = Self {
            genesis: config.genesis,
            me: config.node_key.peer(),
            instance: rand::random(),
            peers: Mutex::new(peers),
            listening: Mutex::default(),
            advertised: Mutex::default(),
            proofs: Mutex::default(),
            namesakes: Mutex::default(),
            book_changes: watch::Sender::new(()),
            set_changed: Notify::new(),
            seeks_validators: AtomicBool::new(false),
            traffic: Arc::default(),
            pools: Pools {
                sending: Channel::ALL.map(messages::pool),
                receiving: Channel::ALL.map(messages::pool),
                asking: Lane::ALL.map(|_| requests::pool()),
                serving: Lane::ALL.map(|_| requests::pool()),
            },
            topics: [t0, t1],
            consensus: to_consensus,
            lanes: [l0, l1, l2, l3, l4],
            outsiders: Mutex::new(Budget::accepting(budget::RECORDS, Instant::now())),
            turns: Mutex::default(),
        };
        let inboxes = Inboxes {
            announcements,
            transactions,
            consensus,
            urgent,
            bulk,
            warp,
            threshold,
            parachains,
        };
        (Arc::new(shared), inboxes)
    }

    pub(crate) fn hello(&self) -> Hello {
        let addresses = address::encode(&self.advertised.lock());
        let proofs = self.proofs.lock().iter().take(MAX_KEYS).cloned().collect();
        Hello {
            version: VERSION,
            genesis: self.genesis,
            instance: self.instance,
            addresses,
            proofs,
        }
    }

    pub(crate) fn is_trusted(&self, peer: Peer) -> bool {
        self.peers.lock().is_trusted(peer)
    }

    pub(crate) fn report(&self, peer: Peer, offence: Offence) {
        let (was_linked, banned) = {
            let mut peers = self.peers.lock();
            (peers.linked.contains_key(&peer), peers.report(peer, offence, Instant::now()))
        };
        if banned && was_linked {
            let (Offence::Invalid(why) | Offence::Stalled(why) | Offence::Wasteful(why)) = offence;
            tracing::warn!("Dropped and banned peer {}: {why}", key::id_of(peer));
        }
    }

    pub(crate) fn blame(&self, peer: Peer, broken: &Broken) {
        if let Broken::Offence(offence) = broken {
            self.report(peer, *offence);
        }
    }

    /// Checks the records that are news, outside the lock, and keeps them.
    pub(crate) fn learn(&self, source: Peer, records: Vec<Record>) -> Result<(), Broken> {
        for record in records {
            if !self.is_worth_checking(&record) {
                continue;
            }
            if !record.verify(self.genesis) {
                return Err(Broken::invalid("a forged address record"));
            }
            self.peers.lock().book.insert(record, source);
            self.book_changes.send_replace(());
        }
        Ok(())
    }

    /// Anybody can make up keys outside the set, so all peers share one budget for those.
    fn is_worth_checking(&self, record: &Record) -> bool {
        let book = &self.peers.lock().book;
        book.is_news(record)
            && (book.validators().contains(&record.claim.validator)
                || self.outsiders.lock().spend(1, Instant::now()))
    }

    /// What one link of a peer after another holds while it speaks on a topic.
    pub(crate) fn turn(&self, peer: Peer, topic: Topic) -> Arc<Turn> {
        let mut turns = self.turns.lock();
        turns.retain(|_, turn| turn.strong_count() > 0);
        let turn = turns.get(&(peer, topic)).and_then(Weak::upgrade).unwrap_or_default();
        turns.insert((peer, topic), Arc::downgrade(&turn));
        turn
    }
}
