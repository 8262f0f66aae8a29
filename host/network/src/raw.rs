//! For tests: a peer that completes the handshake with one node, and then writes whatever bytes it is
//! told to. It keeps its link alive, so only the node can end it.

use crate::{
    NodeKey,
    address::{Endpoint, Reach},
    handshake::{self, Control, Hello, Parting},
    muxer,
    streams::{Opener, Streams},
    tcp::Tcp,
    wire::{self, Protocol},
};
use futures::{AsyncReadExt, AsyncWriteExt, StreamExt};
use libp2p::{Multiaddr, Stream, swarm::SwarmEvent};
use mortise_link::{Lane, Topic};
use mortise_primitives::Hash;
use std::{io, sync::Arc, time::Duration};
use tokio::{
    sync::{mpsc, watch},
    task::JoinSet,
};

/// The protocol version that nodes of this build speak.
pub const VERSION: u32 = wire::VERSION;

/// One connection to a node. Dropping it closes the connection.
pub struct RawPeer {
    opener: Opener,
    opened: mpsc::Receiver<(Protocol, Stream)>,
    /// The node's message streams, which it would take amiss to see closed.
    held: Vec<Stream>,
    connected: watch::Receiver<()>,
    tasks: JoinSet<()>,
}

/// A stream to write bytes on.
pub struct RawStream(pub(crate) Stream);

impl RawPeer {
    /// Links with the node at `address`, which ends in its peer id. The error says why it refused.
    pub async fn connect(
        address: &Multiaddr,
        key: &NodeKey,
        genesis: Hash,
        version: u32,
    ) -> io::Result<Self> {
        let (mut peer, RawStream(mut control)) = Self::link(address, key, genesis, version).await?;
        peer.tasks.spawn(async move {
            while Control::Alive.send(&mut control).await.is_ok() {
                tokio::time::sleep(Duration::from_secs(1)).await;
            }
        });
        Ok(peer)
    }

    /// The same, but hands over the hello stream and sends no keep-alives on it.
    pub async fn link(
        address: &Multiaddr,
        key: &NodeKey,
        genesis: Hash,
        version: u32,
    ) -> io::Result<(Self, RawStream)> {
        let peer = Self::dial(address, key, genesis).await?;
        let mut stream = peer.opener.open(Protocol::Hello).await?;
        let instance = rand::random();
        let hello = Hello { version, genesis, instance, addresses: vec![], proofs: vec![] };
        let greeting = async {
            hello.exchange(&mut stream).await?;
            // Accepting unasked serves whether this side leads or follows.
            _ = handshake::answer(&mut stream, Ok(1)).await;
            handshake::verdict(&mut stream).await
        };
        greeting.await.map_err(|parting: Parting| io::Error::other(parting))?;
        Ok((peer, RawStream(stream)))
    }

    /// Connects, and says no hello.
    pub async fn dial(address: &Multiaddr, key: &NodeKey, genesis: Hash) -> io::Result<Self> {
        let (endpoint, _) = Endpoint::parse(address).ok_or(io::ErrorKind::InvalidInput)?;
        let reach = Arc::new(Reach::new([endpoint].into(), true));
        let (tcp, _) = Tcp::bind(&[], reach, Arc::default()).map_err(io::Error::other)?;
        let mut swarm = muxer::swarm(tcp, key, Streams::new(genesis));
        swarm.dial(address.clone()).map_err(io::Error::other)?;
        let connection = loop {
            match swarm.select_next_some().await {
                SwarmEvent::Behaviour(connection) => break connection,
                SwarmEvent::OutgoingConnectionError { error, .. } => Err(io::Error::other(error))?,
                _ => {}
            }
        };
        let (alive, connected) = watch::channel(());
        let mut tasks = JoinSet::new();
        tasks.spawn(async move {
            while !matches!(swarm.select_next_some().await, SwarmEvent::ConnectionClosed { .. }) {}
            drop(alive);
        });
        let (opener, opened) = (connection.opener, connection.opened);
        Ok(Self { opener, opened, held: Vec::new(), connected, tasks })
    }

    /// Opens the stream of a hello.
    pub async fn hello(&self) -> io::Result<RawStream> {
        self.open(Protocol::Hello).await
    }

    /// Opens the stream of a topic.
    pub async fn topic(&self, topic: Topic) -> io::Result<RawStream> {
        self.open(Protocol::Messages(topic.into())).await
    }

    /// Opens the stream of a request.
    pub async fn lane(&self, lane: Lane) -> io::Result<RawStream> {
        self.open(Protocol::Request(lane)).await
    }

    pub(crate) async fn open(&self, protocol: Protocol) -> io::Result<RawStream> {
        self.opener.open(protocol).await.map(RawStream)
    }

    /// The stream of the node's next request, or `None` once the connection has closed.
    pub async fn next_request(&mut self) -> Option<(Lane, RawStream)> {
        loop {
            match self.opened.recv().await? {
                (Protocol::Request(lane), stream) => return Some((lane, RawStream(stream))),
                (_, stream) => self.held.push(stream),
            }
        }
    }

    /// Waits until the node has closed the connection.
    pub async fn dropped(&mut self) {
        _ = self.connected.changed().await;
    }
}

impl RawStream {
    /// Writes bytes as they are.
    pub async fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.0.write_all(bytes).await?;
        self.0.flush().await
    }

    /// Writes bytes after their length.
    pub async fn write_frame(&mut self, body: &[u8]) -> io::Result<()> {
        wire::send_frame(&mut self.0, body).await
    }

    /// Reads exactly `length` bytes.
    pub async fn read(&mut self, length: usize) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; length];
        self.0.read_exact(&mut bytes).await?;
        Ok(bytes)
    }
}
