//! Checks a configuration and builds the driver from it.

use super::{Addresses, Behaviour, Driver, Herald, Walks};
use crate::{
    Config, Error,
    address::{Endpoint, MAX_ADDRESS_BYTES, Reach, Scope},
    muxer,
    network::Shared,
    record::Seal,
    tcp::Tcp,
};
use libp2p::Multiaddr;
use mortise_link::{Inboxes, Peer};
use std::{sync::Arc, time::Instant};
use tokio::sync::mpsc;

impl Driver {
    pub(crate) fn new(
        config: Config,
        seal: Option<Seal>,
    ) -> Result<(Self, Arc<Shared>, Inboxes), Error> {
        let me = config.node_key.peer();
        let reserved = by_peer(&config.reserved, me)?;
        let mut bootnodes = by_peer(&config.bootnodes, me)?;
        bootnodes.retain(|_, _| !config.reserved_only);
        let public_addresses = config.public_addresses.iter().map(|address| public(address, me));
        let public_addresses = public_addresses.collect::<Result<Vec<_>, _>>()?;

        let configured = reserved.values().chain(bootnodes.values()).flatten();
        let configured = configured.filter_map(|address| Some(Endpoint::parse(address)?.0));
        let reach = Reach::new(configured.collect(), config.reserved_only);
        let own = if public_addresses.is_empty() { &config.listen } else { &public_addresses };
        own.iter().for_each(|address| reach.extend(Scope::of(address)));
        if config.mdns {
            reach.extend(Scope::Private);
        }

        let (shared, inboxes) = Shared::new(&config, reserved.keys().copied().collect());
        let (tcp, listening) = Tcp::bind(&config.listen, Arc::new(reach), shared.traffic.clone())?;
        *shared.listening.lock() = listening;
        let now = Instant::now();
        let mut driver = Self {
            swarm: muxer::swarm(tcp, &config.node_key, Behaviour::new(&config)),
            shared: shared.clone(),
            bootnodes,
            reserved,
            reserved_only: config.reserved_only,
            public_addresses,
            herald: seal.map(|seal| Herald::new(seal, config.node_key, now)),
            dialling: Default::default(),
            dials: Default::default(),
            walks: Walks::new(now),
            connections: Default::default(),
            tasks: Default::default(),
            notes: mpsc::unbounded_channel(),
            log: Default::default(),
        };
        driver.advertise(false, now);
        Ok((driver, shared, inboxes))
    }
}

/// Leaves out this node, so that all nodes can be given one list.
fn by_peer(addresses: &[Multiaddr], me: Peer) -> Result<Addresses, Error> {
    let mut peers = Addresses::new();
    for address in addresses {
        let Some((_, Some(peer))) = Endpoint::parse(address) else {
            return Err(Error::PeerAddress(address.clone()));
        };
        peers.entry(peer).or_default().push(address.iter().take(2).collect());
    }
    peers.remove(&me);
    Ok(peers)
}

fn public(address: &Multiaddr, me: Peer) -> Result<Multiaddr, Error> {
    let bare: Multiaddr = address.iter().take(2).collect();
    let ours = Endpoint::parse(address).is_some_and(|(_, peer)| peer.is_none_or(|it| it == me));
    let usable = ours && bare.len() <= MAX_ADDRESS_BYTES && Scope::of(&bare) != Scope::Nowhere;
    usable.then_some(bare).ok_or_else(|| Error::PublicAddress(address.clone()))
}
