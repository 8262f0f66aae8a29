//! Finds strangers, through Kademlia and mDNS.
//!
//! A walk through Kademlia connects to the nodes that it passes, and those fill the free slots. The
//! routing table is bounded by its buckets, and stores no values.

use crate::{Config, key, streams::Streams, wire};
use libp2p::{
    Multiaddr, PeerId,
    kad::{self, store::MemoryStore},
    mdns,
    swarm::{NetworkBehaviour, behaviour::toggle::Toggle},
};
use mortise_link::Peer;
use std::time::{Duration, Instant};

const SHORTEST_REST: Duration = Duration::from_millis(500);
const LONGEST_REST: Duration = Duration::from_secs(30);

#[derive(NetworkBehaviour)]
#[behaviour(prelude = "libp2p::swarm::derive_prelude")]
pub(super) struct Behaviour {
    pub streams: Streams,
    kademlia: Toggle<kad::Behaviour<MemoryStore>>,
    mdns: Toggle<mdns::tokio::Behaviour>,
}

impl Behaviour {
    pub(super) fn new(config: &Config) -> Self {
        let id = key::id_of(config.node_key.peer());
        let kademlia = (!config.reserved_only).then(|| {
            let mut options = kad::Config::new(wire::protocol_name(config.genesis, "kad"));
            options.set_kbucket_inserts(kad::BucketInserts::Manual);
            options.set_record_filtering(kad::StoreInserts::FilterBoth);
            options.set_query_timeout(Duration::from_secs(20));
            let mut kademlia = kad::Behaviour::with_config(id, MemoryStore::new(id), options);
            kademlia.set_mode(Some(kad::Mode::Server));
            kademlia
        });
        let mdns = (config.mdns && !config.reserved_only).then(|| {
            mdns::tokio::Behaviour::new(mdns::Config::default(), id)
                .inspect_err(|error| tracing::warn!("Going on without mDNS: {error}"))
        });
        Self {
            streams: Streams::new(config.genesis),
            kademlia: kademlia.into(),
            mdns: mdns.and_then(Result::ok).into(),
        }
    }

    /// Replaces what the routing table says of a peer with what the peer itself says.
    pub(super) fn locate(&mut self, peer: Peer, addresses: Vec<Multiaddr>) {
        let (Some(kademlia), id) = (self.kademlia.as_mut(), key::id_of(peer)) else { return };
        kademlia.remove_peer(&id);
        for address in addresses {
            kademlia.add_address(&id, address);
        }
    }
}

/// Walks to random keys, ever more seldom: a small network never fills the slots.
pub(super) struct Walks {
    next: Instant,
    rest: Duration,
}

impl Walks {
    pub(super) fn new(now: Instant) -> Self {
        Self { next: now, rest: SHORTEST_REST }
    }

    pub(super) fn step(&mut self, behaviour: &mut Behaviour, now: Instant) {
        let Some(kademlia) = behaviour.kademlia.as_mut().filter(|_| now >= self.next) else {
            return;
        };
        if kademlia.iter_queries().next().is_none() && kademlia.kbuckets().next().is_some() {
            kademlia.get_closest_peers(PeerId::random());
            self.next = now + self.rest;
            self.rest = (self.rest * 2).min(LONGEST_REST);
        }
    }

    /// A peer has left.
    pub(super) fn hurry(&mut self, now: Instant) {
        *self = Self::new(self.next.min(now + SHORTEST_REST));
    }
}
