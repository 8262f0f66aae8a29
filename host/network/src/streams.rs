//! Hands each libp2p connection over as a source of plain streams, and limits how many inbound
//! connections may be encrypting at once.

use crate::{address, wire::Protocol};
use futures::future;
use libp2p::{
    Multiaddr, PeerId, Stream, StreamProtocol,
    core::{
        Endpoint,
        transport::PortUse,
        upgrade::{InboundUpgrade, ReadyUpgrade, UpgradeInfo},
    },
    swarm::{
        ConnectionDenied, ConnectionHandler, ConnectionHandlerEvent, ConnectionId, FromSwarm,
        NetworkBehaviour, SubstreamProtocol, ToSwarm, handler::ConnectionEvent,
    },
};
use mortise_link::Peer;
use mortise_primitives::Hash;
use std::{
    collections::{BTreeMap, HashMap, VecDeque},
    convert::Infallible,
    io,
    net::{IpAddr, Ipv6Addr},
    task::{Context, Poll},
};
use tokio::sync::{mpsc, oneshot};

/// The most inbound connections that have not yet proven a peer id.
const MAX_PENDING: usize = 256;
/// The most of those from one IPv4 address or IPv6 /64, loopback aside.
const MAX_PENDING_PER_SOURCE: usize = 16;
/// The most streams that wait for their connection's task. More are reset.
const MAX_UNCLAIMED_STREAMS: usize = 48;

type Opening = (Protocol, oneshot::Sender<Stream>);

/// An encrypted connection to a node that has said nothing yet.
#[derive(Debug)]
pub(crate) struct Connection {
    pub id: ConnectionId,
    pub peer_id: PeerId,
    pub address: Multiaddr,
    pub inbound: bool,
    pub opener: Opener,
    pub opened: mpsc::Receiver<(Protocol, Stream)>,
}

/// Opens streams on one connection. Its callers' budgets bound its queue.
#[derive(Clone, Debug)]
pub(crate) struct Opener(mpsc::UnboundedSender<Opening>);

impl Opener {
    pub(crate) async fn open(&self, protocol: Protocol) -> io::Result<Stream> {
        let (reply, stream) = oneshot::channel();
        _ = self.0.send((protocol, reply));
        stream.await.map_err(io::Error::other)
    }
}

pub(crate) struct Streams {
    names: Names,
    pending: HashMap<ConnectionId, IpAddr>,
    established: VecDeque<Connection>,
    /// Where validators and reserved peers were last seen. Strangers cannot crowd these out.
    pub trusted_at: BTreeMap<Peer, IpAddr>,
}

impl Streams {
    pub(crate) fn new(genesis: Hash) -> Self {
        Self {
            names: Names(Protocol::ALL.map(|protocol| Name(protocol, protocol.name(genesis)))),
            pending: HashMap::new(),
            established: VecDeque::new(),
            trusted_at: BTreeMap::new(),
        }
    }

    fn admit_pending(&mut self, id: ConnectionId, ip: IpAddr) -> bool {
        let source = match ip {
            IpAddr::V6(ip) => Ipv6Addr::from_bits(ip.to_bits() >> 64 << 64).into(),
            ip => ip,
        };
        let from_source = self.pending.values().filter(|other| **other == source).count();
        let source_limit = if ip.is_loopback() { MAX_PENDING } else { MAX_PENDING_PER_SOURCE };
        let admitted = from_source < source_limit
            && (self.pending.len() < MAX_PENDING || self.trusted_at.values().any(|at| *at == ip));
        if admitted {
            self.pending.insert(id, source);
        }
        admitted
    }

    fn establish(
        &mut self,
        id: ConnectionId,
        peer_id: PeerId,
        address: &Multiaddr,
        inbound: bool,
    ) -> Handler {
        self.pending.remove(&id);
        let (opener, openings) = mpsc::unbounded_channel();
        let (deliver, opened) = mpsc::channel(MAX_UNCLAIMED_STREAMS);
        let (address, opener) = (address.clone(), Opener(opener));
        self.established.push_back(Connection { id, peer_id, address, inbound, opener, opened });
        Handler { names: self.names.clone(), openings, deliver }
    }
}

impl NetworkBehaviour for Streams {
    type ConnectionHandler = Handler;
    type ToSwarm = Connection;

    fn handle_pending_inbound_connection(
        &mut self,
        id: ConnectionId,
        _: &Multiaddr,
        remote: &Multiaddr,
    ) -> Result<(), ConnectionDenied> {
        match address::ip_of(remote).is_some_and(|ip| self.admit_pending(id, ip)) {
            true => Ok(()),
            false => Err(ConnectionDenied::new("too many pending connections")),
        }
    }

    fn handle_established_inbound_connection(
        &mut self,
        id: ConnectionId,
        peer: PeerId,
        _: &Multiaddr,
        remote: &Multiaddr,
    ) -> Result<Handler, ConnectionDenied> {
        Ok(self.establish(id, peer, remote, true))
    }

    fn handle_established_outbound_connection(
        &mut self,
        id: ConnectionId,
        peer: PeerId,
        remote: &Multiaddr,
        _: Endpoint,
        _: PortUse,
    ) -> Result<Handler, ConnectionDenied> {
        Ok(self.establish(id, peer, remote, false))
    }

    fn on_swarm_event(&mut self, event: FromSwarm) {
        if let FromSwarm::ListenFailure(failure) = event {
            self.pending.remove(&failure.connection_id);
        }
    }

    fn on_connection_handler_event(&mut self, _: PeerId, _: ConnectionId, event: Infallible) {
        match event {}
    }

    /// Needs no waker: the swarm polls again after it establishes a connection.
    fn poll(&mut self, _: &mut Context) -> Poll<ToSwarm<Connection, Infallible>> {
        self.established.pop_front().map(ToSwarm::GenerateEvent).map_or(Poll::Pending, Poll::Ready)
    }
}

pub(crate) struct Handler {
    names: Names,
    openings: mpsc::UnboundedReceiver<Opening>,
    deliver: mpsc::Sender<(Protocol, Stream)>,
}

impl ConnectionHandler for Handler {
    type FromBehaviour = Infallible;
    type ToBehaviour = Infallible;
    type InboundProtocol = Names;
    type OutboundProtocol = ReadyUpgrade<StreamProtocol>;
    type InboundOpenInfo = ();
    type OutboundOpenInfo = oneshot::Sender<Stream>;

    fn listen_protocol(&self) -> SubstreamProtocol<Names> {
        SubstreamProtocol::new(self.names.clone(), ())
    }

    /// The driver closes connections.
    fn connection_keep_alive(&self) -> bool {
        true
    }

    fn poll(
        &mut self,
        cx: &mut Context,
    ) -> Poll<ConnectionHandlerEvent<Self::OutboundProtocol, Self::OutboundOpenInfo, Infallible>>
    {
        while let Poll::Ready(Some((wanted, reply))) = self.openings.poll_recv(cx) {
            let name = self.names.0.iter().find(|name| name.0 == wanted);
            if let Some(Name(_, name)) = name.filter(|_| !reply.is_closed()) {
                let protocol = SubstreamProtocol::new(ReadyUpgrade::new(name.clone()), reply);
                return Poll::Ready(ConnectionHandlerEvent::OutboundSubstreamRequest { protocol });
            }
        }
        Poll::Pending
    }

    fn on_behaviour_event(&mut self, event: Infallible) {
        match event {}
    }

    fn on_connection_event(
        &mut self,
        event: ConnectionEvent<Names, Self::OutboundProtocol, (), Self::OutboundOpenInfo>,
    ) {
        match event {
            ConnectionEvent::FullyNegotiatedInbound(it) => _ = self.deliver.try_send(it.protocol),
            ConnectionEvent::FullyNegotiatedOutbound(it) => _ = it.info.send(it.protocol),
            _ => {}
        }
    }
}

#[derive(Clone)]
pub(crate) struct Name(Protocol, StreamProtocol);

impl AsRef<str> for Name {
    fn as_ref(&self) -> &str {
        self.1.as_ref()
    }
}

/// Accepts a stream of any of our protocols.
#[derive(Clone)]
pub(crate) struct Names([Name; Protocol::ALL.len()]);

impl UpgradeInfo for Names {
    type Info = Name;
    type InfoIter = [Name; Protocol::ALL.len()];

    fn protocol_info(&self) -> Self::InfoIter {
        self.0.clone()
    }
}

impl InboundUpgrade<Stream> for Names {
    type Output = (Protocol, Stream);
    type Error = Infallible;
    type Future = future::Ready<Result<Self::Output, Infallible>>;

    fn upgrade_inbound(self, stream: Stream, name: Name) -> Self::Future {
        future::ok((name.0, stream))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strangers_cannot_use_up_the_pending_connections_of_a_trusted_peer() {
        let mut streams = Streams::new(Hash([0; 32]));
        let ip = |last| IpAddr::from([203, 0, 113, last]);
        streams.trusted_at.insert(Peer([1; 32]), ip(200));
        let mut ids = (0..).map(ConnectionId::new_unchecked);
        let mut admitted =
            |last| ids.by_ref().take(20).filter(|id| streams.admit_pending(*id, ip(last))).count();
        assert_eq!(admitted(0), MAX_PENDING_PER_SOURCE);
        assert_eq!(
            (1..100).map(&mut admitted).sum::<usize>(),
            MAX_PENDING - MAX_PENDING_PER_SOURCE
        );
        assert_eq!(admitted(200), MAX_PENDING_PER_SOURCE);
    }
}
