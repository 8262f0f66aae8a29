//! Owns the swarm: gives each connection its task, dials the wanted peers and closes connections.
//!
//! Connections without a link are bounded here, and those with one by [`Peers`](crate::peers::Peers).

mod discovery;
mod herald;
mod log;
mod setup;

use crate::{
    Error, address,
    address::{MAX_ADDRESSES, Scope},
    connection::{Note, Task},
    dialling::{Dialling, EAGER, PATIENT, Target},
    handshake::Parting,
    key,
    network::Shared,
    streams::Connection,
};
use discovery::{Behaviour, BehaviourEvent, Walks};
use futures::StreamExt;
use herald::Herald;
use libp2p::{
    Multiaddr, Swarm, mdns,
    swarm::{
        ConnectionId, DialError, SwarmEvent,
        dial_opts::{DialOpts, PeerCondition},
    },
};
use log::Log;
use mortise_link::{Peer, ValidatorKey};
use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    time::{Duration, Instant},
};
use tokio::{
    sync::mpsc,
    task::JoinSet,
    time::{MissedTickBehavior, interval_at},
};

const TICK: Duration = Duration::from_millis(200);
/// Time to list the interfaces, whose addresses the first hello should carry.
const FIRST_TICK: Duration = Duration::from_millis(20);
/// The most connections of strangers without a link. One more closes the oldest.
const MAX_UNLINKED: usize = 64;
/// The same, for each peer.
const MAX_UNLINKED_PER_PEER: usize = 3;
/// A validator that signs record after record gets no more dials at once than this.
const MAX_DIALS_PER_VALIDATOR: usize = 4;
/// Nodes that mDNS finds are dialled only while fewer dials than this are under way.
const MAX_LOCAL_DIALS: usize = 32;

type Addresses = BTreeMap<Peer, Vec<Multiaddr>>;

pub(crate) struct Driver {
    swarm: Swarm<Behaviour>,
    shared: Arc<Shared>,
    bootnodes: Addresses,
    reserved: Addresses,
    reserved_only: bool,
    public_addresses: Vec<Multiaddr>,
    herald: Option<Herald>,
    dialling: Dialling,
    /// Those under way, and the validator that each is for.
    dials: BTreeMap<ConnectionId, (Peer, Option<ValidatorKey>)>,
    walks: Walks,
    connections: BTreeMap<ConnectionId, Open>,
    tasks: JoinSet<()>,
    /// Bounded by the connections, which send three notes each.
    notes: (mpsc::UnboundedSender<Note>, mpsc::UnboundedReceiver<Note>),
    log: Log,
}

struct Open {
    peer: Peer,
    address: Multiaddr,
    linked: bool,
}

impl Driver {
    pub(crate) async fn run(mut self) -> Error {
        let mut ticks = interval_at(tokio::time::Instant::now() + FIRST_TICK, TICK);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            tokio::select! {
                biased;
                () = self.shared.set_changed.notified() => self.advertise(true, Instant::now()),
                _ = ticks.tick() => self.tick(Instant::now()),
                Some(note) = self.notes.1.recv() => self.on_note(note),
                Some(_) = self.tasks.join_next() => {}
                event = self.swarm.select_next_some() => self.on_event(event),
            }
            tokio::task::coop::consume_budget().await;
        }
    }

    fn tick(&mut self, now: Instant) {
        self.advertise(false, now);
        let connected: BTreeSet<_> = self.connections.values().map(|open| open.peer).collect();
        for (peer, to) in self.dialling.due(self.wanted(now), |it| connected.contains(&it), now) {
            self.dial(peer, to);
        }

        let mut peers = self.shared.peers.lock();
        peers.shed();
        let behaviour = self.swarm.behaviour_mut();
        let linked = peers.linked.iter();
        let seen = linked.filter_map(|(peer, it)| Some((*peer, address::ip_of(&it.line.address)?)));
        behaviour.streams.trusted_at.extend(seen);
        behaviour.streams.trusted_at.retain(|peer, _| peers.is_trusted(*peer));
        if peers.has_free_out_slot() {
            self.walks.step(behaviour, now);
        }
    }

    /// Brings what this node says of itself up to date.
    fn advertise(&mut self, set_changed: bool, now: Instant) {
        let mut addresses = self.public_addresses.clone();
        // A node that hides behind its reserved peers keeps its whereabouts to itself.
        if addresses.is_empty() && !self.reserved_only {
            addresses = self.shared.listening.lock().clone();
            addresses.sort_by_key(|address| Reverse(Scope::of(address)));
        }
        addresses.truncate(MAX_ADDRESSES);
        let moved = *self.shared.advertised.lock() != addresses;
        *self.shared.advertised.lock() = addresses;
        if let Some(herald) = &mut self.herald {
            herald.step(&self.shared, moved || set_changed, now);
        }
    }

    /// The peers that this node should have a link with, and has not.
    fn wanted(&self, now: Instant) -> BTreeMap<Peer, Target> {
        let seeks_validators = !self.shared.proofs.lock().is_empty()
            || self.shared.seeks_validators.load(std::sync::atomic::Ordering::Relaxed);
        let peers = self.shared.peers.lock();
        let missing = |peer: Peer| {
            peer != self.shared.me
                && !peers.linked.contains_key(&peer)
                && peers.check(peer, false, now).is_ok()
        };
        let mut wanted = BTreeMap::new();
        let mut want = |peer, addresses: Vec<Multiaddr>, longest_wait: Duration| {
            let target = wanted.entry(peer).or_insert(Target { addresses: vec![], longest_wait });
            target.longest_wait = longest_wait.min(target.longest_wait);
            for address in addresses {
                if !target.addresses.contains(&address) {
                    target.addresses.push(address);
                }
            }
        };
        for (&peer, addresses) in self.reserved.iter().chain(&self.bootnodes) {
            if missing(peer) {
                want(peer, addresses.clone(), EAGER);
            }
        }
        for validator in peers.book.validators().iter().filter(|_| seeks_validators) {
            for (nth, record) in peers.book.records_of(validator).enumerate() {
                if !self.reserved_only && missing(record.peer()) {
                    want(record.peer(), record.addresses(), if nth == 0 { EAGER } else { PATIENT });
                }
            }
        }
        wanted.retain(|_, target| !target.addresses.is_empty());
        wanted
    }

    fn dial(&mut self, peer: Peer, addresses: Vec<Multiaddr>) {
        let validator = self.shared.peers.lock().book.keys_of(peer).first().copied();
        let under_way = self.dials.values().filter(|(_, key)| key.is_some() && *key == validator);
        if under_way.count() >= MAX_DIALS_PER_VALIDATOR {
            return self.dialling.ended(peer, false, Instant::now());
        }
        // A dial of Kademlia's may be hanging on a stale address, so this one does not wait for it.
        let options = DialOpts::peer_id(key::id_of(peer)).condition(PeerCondition::Always);
        let options = options.addresses(addresses).build();
        let id = options.connection_id();
        match self.swarm.dial(options) {
            Ok(()) => _ = self.dials.insert(id, (peer, validator)),
            Err(_) => self.dialling.ended(peer, false, Instant::now()),
        }
    }

    fn on_event(&mut self, event: SwarmEvent<BehaviourEvent>) {
        match event {
            SwarmEvent::Behaviour(BehaviourEvent::Streams(connection)) => self.open(connection),
            SwarmEvent::Behaviour(BehaviourEvent::Mdns(mdns::Event::Discovered(found))) => {
                let mut nearby = Addresses::new();
                for (peer, at) in found.iter().filter_map(|(id, at)| Some((key::peer_of(id)?, at)))
                {
                    nearby.entry(peer).or_default().push(at.clone());
                }
                for (peer, addresses) in nearby {
                    let welcome = self.shared.peers.lock().check(peer, false, Instant::now());
                    let new = !self.swarm.is_connected(&key::id_of(peer));
                    if welcome.is_ok() && new && self.dials.len() < MAX_LOCAL_DIALS {
                        self.dial(peer, addresses);
                    }
                }
            }
            SwarmEvent::OutgoingConnectionError { connection_id, error, .. } => {
                let Some((peer, _)) = self.dials.remove(&connection_id) else { return };
                let now = Instant::now();
                self.dialling.ended(peer, false, now);
                if self.reserved.contains_key(&peer) || self.bootnodes.contains_key(&peer) {
                    match error {
                        DialError::WrongPeerId { obtained, .. } => {
                            self.log.other_id(peer, obtained, now);
                        }
                        _ => self.log.unreachable(peer, now),
                    }
                }
            }
            SwarmEvent::NewListenAddr { address, .. } => {
                let mut listening = self.shared.listening.lock();
                if !listening.contains(&address) {
                    listening.push(address);
                }
            }
            SwarmEvent::ExpiredListenAddr { address, .. } => {
                self.shared.listening.lock().retain(|other| *other != address);
            }
            _ => {}
        }
    }

    fn open(&mut self, connection: Connection) {
        let (id, address) = (connection.id, connection.address.clone());
        self.dials.remove(&id);
        let Some(peer) = key::peer_of(&connection.peer_id) else {
            self.swarm.close_connection(id);
            return;
        };
        self.make_room(peer);
        let (shared, notes) = (self.shared.clone(), self.notes.0.clone());
        self.tasks.spawn(Task { shared, notes, peer, connection }.run());
        self.connections.insert(id, Open { peer, address, linked: false });
    }

    /// Closes the oldest rather than refuse the newest, so that idlers cannot lock the door.
    fn make_room(&mut self, peer: Peer) {
        let peers = self.shared.peers.lock();
        // The table decides too, because a note that a connection is linked may be on its way.
        let unlinked = self.connections.iter().filter(|(id, open)| {
            !open.linked && peers.linked.get(&open.peer).is_none_or(|it| it.line.id != **id)
        });
        let own: Vec<_> = unlinked.clone().filter(|(_, open)| open.peer == peer).collect();
        let strangers: Vec<_> = unlinked.filter(|(_, open)| !peers.is_trusted(open.peer)).collect();
        let oldest = match (own.len(), strangers.len()) {
            (MAX_UNLINKED_PER_PEER.., _) => *own[0].0,
            (_, MAX_UNLINKED..) => *strangers[0].0,
            _ => return,
        };
        drop(peers);
        self.close(oldest, false);
    }

    fn close(&mut self, id: ConnectionId, mismatch: bool) {
        self.swarm.close_connection(id);
        if let Some(open) = self.connections.remove(&id) {
            self.dialling.ended(open.peer, mismatch, Instant::now());
        }
    }

    fn on_note(&mut self, note: Note) {
        match note {
            Note::Listens(peer, addresses) => self.swarm.behaviour_mut().locate(peer, addresses),
            Note::Linked(id) => {
                if let Some(open) = self.connections.get_mut(&id) {
                    open.linked = true;
                    tracing::debug!("Connected to {} at {}", key::id_of(open.peer), open.address);
                }
            }
            Note::Parted(id, parting) => {
                let mismatch =
                    matches!(parting, Parting::OtherChain { .. } | Parting::OtherVersion(_));
                if let Some(open) = self.connections.get(&id) {
                    self.log.parted(open.peer, &open.address, &parting, Instant::now());
                    if open.linked {
                        self.walks.hurry(Instant::now());
                    }
                }
                self.close(id, mismatch);
            }
        }
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        self.shared.peers.lock().linked.clear();
    }
}
