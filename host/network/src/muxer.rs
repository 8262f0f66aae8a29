//! Noise and yamux over TCP.
//!
//! libp2p's own yamux adapter lets one peer fill a receive window of a gigabyte, and waits for ever
//! to close on a peer that does not read. This one bounds both.

use crate::{NodeKey, tcp::Tcp};
use futures::{AsyncRead, AsyncWrite, FutureExt, future, ready};
use libp2p::{
    Swarm, Transport,
    core::{
        muxing::{StreamMuxer, StreamMuxerEvent},
        upgrade::{InboundConnectionUpgrade, OutboundConnectionUpgrade, UpgradeInfo, Version},
    },
    noise,
    swarm::{self, NetworkBehaviour},
};
use std::{
    collections::VecDeque,
    convert::Infallible,
    pin::Pin,
    task::{Context, Poll},
    time::Duration,
};
use tokio::time::{Sleep, sleep};
use yamux::{ConnectionError, Mode};

/// The most streams on a connection. One more closes it.
const MAX_STREAMS: usize = 160;
/// The most unread bytes on all of a connection's streams.
const MAX_WINDOW_BYTES: usize = 64 << 20;
/// How long connecting and encrypting may take.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(8);
const CLOSE_TIMEOUT: Duration = Duration::from_secs(2);

pub(crate) fn swarm<B: NetworkBehaviour>(tcp: Tcp, key: &NodeKey, behaviour: B) -> Swarm<B> {
    let identity = key.identity();
    let noise = noise::Config::new(&identity).expect("an ed25519 key can always sign");
    let transport = tcp.upgrade(Version::V1Lazy).authenticate(noise).multiplex(Yamux);
    // Lazy negotiation sends a request along with its protocol's name, which saves a round trip.
    let config = swarm::Config::with_tokio_executor()
        .with_substream_upgrade_protocol_override(Version::V1Lazy);
    let id = identity.public().to_peer_id();
    Swarm::new(transport.timeout(CONNECT_TIMEOUT).boxed(), behaviour, id, config)
}

#[derive(Clone)]
struct Yamux;

struct Muxer<S> {
    connection: yamux::Connection<S>,
    /// Bounded by [`MAX_STREAMS`].
    opened: VecDeque<yamux::Stream>,
    close_by: Option<Pin<Box<Sleep>>>,
}

impl UpgradeInfo for Yamux {
    type Info = &'static str;
    type InfoIter = [&'static str; 1];

    fn protocol_info(&self) -> Self::InfoIter {
        ["/yamux/1.0.0"]
    }
}

impl<S: AsyncRead + AsyncWrite + Unpin> InboundConnectionUpgrade<S> for Yamux {
    type Output = Muxer<S>;
    type Error = Infallible;
    type Future = future::Ready<Result<Muxer<S>, Infallible>>;

    fn upgrade_inbound(self, socket: S, _: Self::Info) -> Self::Future {
        future::ok(Muxer::new(socket, Mode::Server))
    }
}

impl<S: AsyncRead + AsyncWrite + Unpin> OutboundConnectionUpgrade<S> for Yamux {
    type Output = Muxer<S>;
    type Error = Infallible;
    type Future = future::Ready<Result<Muxer<S>, Infallible>>;

    fn upgrade_outbound(self, socket: S, _: Self::Info) -> Self::Future {
        future::ok(Muxer::new(socket, Mode::Client))
    }
}

impl<S: AsyncRead + AsyncWrite + Unpin> Muxer<S> {
    fn new(socket: S, mode: Mode) -> Self {
        let mut config = yamux::Config::default();
        config.set_max_num_streams(MAX_STREAMS);
        config.set_max_connection_receive_window(Some(MAX_WINDOW_BYTES));
        let connection = yamux::Connection::new(socket, config, mode);
        Self { connection, opened: VecDeque::new(), close_by: None }
    }

    /// Moves frames both ways until the peer opens a stream.
    fn poll_opened(&mut self, cx: &mut Context) -> Poll<Result<yamux::Stream, ConnectionError>> {
        self.connection.poll_next_inbound(cx).map(|next| next.ok_or(ConnectionError::Closed)?)
    }
}

impl<S: AsyncRead + AsyncWrite + Unpin> StreamMuxer for Muxer<S> {
    type Substream = yamux::Stream;
    type Error = ConnectionError;

    fn poll_inbound(
        mut self: Pin<&mut Self>,
        cx: &mut Context,
    ) -> Poll<Result<yamux::Stream, ConnectionError>> {
        match self.opened.pop_front() {
            Some(stream) => Poll::Ready(Ok(stream)),
            None => self.poll_opened(cx),
        }
    }

    fn poll_outbound(
        mut self: Pin<&mut Self>,
        cx: &mut Context,
    ) -> Poll<Result<yamux::Stream, ConnectionError>> {
        self.connection.poll_new_outbound(cx)
    }

    fn poll_close(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<Result<(), ConnectionError>> {
        let close_by = self.close_by.get_or_insert_with(|| Box::pin(sleep(CLOSE_TIMEOUT)));
        match close_by.poll_unpin(cx) {
            Poll::Ready(()) => Poll::Ready(Err(ConnectionError::Closed)),
            Poll::Pending => self.connection.poll_close(cx),
        }
    }

    fn poll(
        mut self: Pin<&mut Self>,
        cx: &mut Context,
    ) -> Poll<Result<StreamMuxerEvent, ConnectionError>> {
        let stream = ready!(self.poll_opened(cx))?;
        self.opened.push_back(stream);
        // One stream a turn, so that the swarm can take it before the next arrives.
        cx.waker().wake_by_ref();
        Poll::Pending
    }
}
