//! TCP for libp2p, tuned for latency, with the system's resolver.
//!
//! libp2p's own transport lets two nodes share a port and cannot limit unsent bytes. Every dial of
//! every behaviour passes through here, so this is also where [`Reach`] is enforced.

use crate::{
    Error,
    address::{self, Endpoint, Host, Reach, Scope},
};
use futures::{AsyncRead, AsyncWrite, FutureExt, StreamExt, future, future::BoxFuture, ready};
use if_watch::{IfEvent, tokio::IfWatcher};
use libp2p::{
    Multiaddr, Transport, TransportError,
    core::transport::{DialOpts, ListenerId, TransportEvent},
};
use socket2::{Domain, SockRef, Type};
use std::{
    collections::VecDeque,
    io,
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs},
    pin::Pin,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    task::{Context, Poll},
    time::Duration,
    vec::IntoIter,
};
use tokio::{
    io::ReadBuf,
    net::{TcpListener, TcpStream},
    sync::Semaphore,
    time::{Sleep, sleep},
};

/// How many of a name's addresses are tried.
const MAX_RESOLVED: usize = 4;
/// The pause after a failed `accept`, which mostly means that file descriptors ran out.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

type Event = TransportEvent<future::Ready<io::Result<Socket>>, io::Error>;

/// Bytes through all sockets.
#[derive(Default)]
pub(crate) struct Traffic {
    pub received: AtomicU64,
    pub sent: AtomicU64,
}

struct Listener {
    id: ListenerId,
    socket: TcpListener,
    bound: SocketAddr,
}

pub(crate) struct Tcp {
    listeners: Vec<Listener>,
    interfaces: Option<IfWatcher>,
    events: VecDeque<Event>,
    pause: Option<Pin<Box<Sleep>>>,
    reach: Arc<Reach>,
    traffic: Arc<Traffic>,
}

impl Tcp {
    /// Listens at once. Returns an address of each listener too: loopback, for one on all interfaces.
    pub(crate) fn bind(
        listen: &[Multiaddr],
        reach: Arc<Reach>,
        traffic: Arc<Traffic>,
    ) -> Result<(Self, Vec<Multiaddr>), Error> {
        let mut listeners = Vec::new();
        for address in listen {
            let Some((Endpoint { host: Host::Ip(ip), port }, None)) = Endpoint::parse(address)
            else {
                return Err(Error::ListenAddress(address.clone()));
            };
            let wanted = SocketAddr::new(ip, port);
            match Listener::bind(wanted) {
                Ok(listener) => listeners.push(listener),
                Err(error) if error.kind() == io::ErrorKind::AddrInUse => {
                    return Err(Error::PortInUse(wanted));
                }
                Err(error) if ip == Ipv6Addr::UNSPECIFIED && listen.len() > 1 => {
                    tracing::debug!("Not listening on IPv6: {error}");
                }
                Err(error) => return Err(Error::Listen(wanted, error)),
            }
        }

        let everywhere = listeners.iter().any(|listener| listener.bound.ip().is_unspecified());
        let interfaces = everywhere.then(IfWatcher::new).and_then(|watcher| {
            watcher.inspect_err(|error| tracing::warn!("Cannot list interfaces: {error}")).ok()
        });
        let addresses: Vec<_> = listeners.iter().map(Listener::address).collect();
        let events = listeners.iter().map(|listener| Event::NewAddress {
            listener_id: listener.id,
            listen_addr: listener.address(),
        });
        let events = events.collect();
        Ok((Self { listeners, interfaces, events, pause: None, reach, traffic }, addresses))
    }

    fn poll_interfaces(&mut self, cx: &mut Context) {
        while let Some(Poll::Ready(event)) = self.interfaces.as_mut().map(|i| i.poll_next_unpin(cx))
        {
            let (ip, up) = match event {
                Some(Ok(IfEvent::Up(network))) => (network.addr(), true),
                Some(Ok(IfEvent::Down(network))) => (network.addr(), false),
                Some(Err(_)) | None => return self.interfaces = None,
            };
            for &Listener { id: listener_id, bound, .. } in &self.listeners {
                let covered = bound.ip().is_unspecified() && bound.is_ipv4() == ip.is_ipv4();
                if covered && Scope::of_ip(ip) > Scope::Loopback {
                    let listen_addr = address::multiaddr((ip, bound.port()).into());
                    self.events.push_back(match up {
                        true => Event::NewAddress { listener_id, listen_addr },
                        false => Event::AddressExpired { listener_id, listen_addr },
                    });
                }
            }
        }
    }

    fn poll_accept(&self, cx: &mut Context) -> Poll<io::Result<Event>> {
        for listener in &self.listeners {
            let Poll::Ready((stream, remote)) = listener.socket.poll_accept(cx)? else { continue };
            return Poll::Ready(Ok(Event::Incoming {
                listener_id: listener.id,
                upgrade: future::ready(Socket::new(stream, self.traffic.clone())),
                local_addr: listener.address(),
                send_back_addr: address::multiaddr(remote),
            }));
        }
        Poll::Pending
    }
}

impl Listener {
    fn bind(address: SocketAddr) -> io::Result<Self> {
        let socket = socket2::Socket::new(Domain::for_address(address), Type::STREAM, None)?;
        if address.is_ipv6() {
            socket.set_only_v6(true)?;
        }
        // A restart gets its port back at once; a second listener is still refused.
        #[cfg(unix)]
        socket.set_reuse_address(true)?;
        socket.set_nonblocking(true)?;
        socket.bind(&address.into())?;
        socket.listen(1024)?;
        let socket = TcpListener::from_std(socket.into())?;
        Ok(Self { id: ListenerId::next(), bound: socket.local_addr()?, socket })
    }

    fn address(&self) -> Multiaddr {
        let ip = match self.bound.ip() {
            IpAddr::V4(Ipv4Addr::UNSPECIFIED) => Ipv4Addr::LOCALHOST.into(),
            IpAddr::V6(Ipv6Addr::UNSPECIFIED) => Ipv6Addr::LOCALHOST.into(),
            ip => ip,
        };
        address::multiaddr(SocketAddr::new(ip, self.bound.port()))
    }
}

/// A lookup cannot be cancelled and holds a blocking thread, so only a few are for peers' names.
async fn resolve(name: String, port: u16, configured: bool) -> io::Result<IntoIter<SocketAddr>> {
    static LEARNED: Semaphore = Semaphore::const_new(32);
    let permit = if configured { None } else { LEARNED.acquire().await.ok() };
    let lookup = move || {
        let _permit = permit;
        (name, port).to_socket_addrs()
    };
    tokio::task::spawn_blocking(lookup).await?
}

async fn connect(endpoint: Endpoint, reach: Arc<Reach>) -> io::Result<TcpStream> {
    let configured = reach.is_configured(&endpoint);
    let mut sockets = match endpoint.host {
        Host::Ip(ip) => vec![SocketAddr::new(ip, endpoint.port)],
        Host::Name { name, v4, v6 } => {
            let found = resolve(name, endpoint.port, configured).await?;
            found.filter(|socket| if socket.is_ipv4() { v4 } else { v6 }).collect()
        }
    };
    sockets.retain(|socket| configured || reach.allows(socket.ip()));
    if sockets.is_empty() {
        return Err(io::Error::other("no address that this node may dial"));
    }
    let attempts = sockets.into_iter().take(MAX_RESOLVED).map(|to| TcpStream::connect(to).boxed());
    let (stream, _) = future::select_ok(attempts).await?;
    if configured {
        reach.extend(Scope::of_ip(stream.peer_addr()?.ip()));
    }
    Ok(stream)
}

impl Transport for Tcp {
    type Output = Socket;
    type Error = io::Error;
    type ListenerUpgrade = future::Ready<io::Result<Socket>>;
    type Dial = BoxFuture<'static, io::Result<Socket>>;

    /// The listeners are fixed by [`Tcp::bind`].
    fn listen_on(&mut self, _: ListenerId, at: Multiaddr) -> Result<(), TransportError<io::Error>> {
        Err(TransportError::MultiaddrNotSupported(at))
    }

    fn remove_listener(&mut self, _: ListenerId) -> bool {
        false
    }

    fn dial(
        &mut self,
        address: Multiaddr,
        _: DialOpts,
    ) -> Result<Self::Dial, TransportError<io::Error>> {
        let Some((endpoint, _)) = Endpoint::parse(&address) else {
            return Err(TransportError::MultiaddrNotSupported(address));
        };
        let (reach, traffic) = (self.reach.clone(), self.traffic.clone());
        Ok(async move { Socket::new(connect(endpoint, reach).await?, traffic) }.boxed())
    }

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<Event> {
        self.poll_interfaces(cx);
        if let Some(event) = self.events.pop_front() {
            return Poll::Ready(event);
        }
        loop {
            if let Some(pause) = &mut self.pause {
                ready!(pause.poll_unpin(cx));
                self.pause = None;
            }
            match ready!(self.poll_accept(cx)) {
                Ok(event) => return Poll::Ready(event),
                Err(error) => tracing::debug!("Cannot accept a connection: {error}"),
            }
            self.pause = Some(Box::pin(sleep(ACCEPT_PAUSE)));
        }
    }
}

/// A connection that counts its bytes.
pub(crate) struct Socket {
    stream: TcpStream,
    traffic: Arc<Traffic>,
}

impl Socket {
    fn new(stream: TcpStream, traffic: Arc<Traffic>) -> io::Result<Self> {
        let options = SockRef::from(&stream);
        options.set_tcp_nodelay(true)?;
        // A vote cannot overtake what the kernel already holds, so bulk data waits in its stream
        // instead. A kernel without the option only costs latency.
        #[cfg(target_os = "linux")]
        options.set_tcp_notsent_lowat(32 << 10).ok();
        Ok(Self { stream, traffic })
    }
}

impl AsyncRead for Socket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context,
        into: &mut [u8],
    ) -> Poll<io::Result<usize>> {
        let mut into = ReadBuf::new(into);
        ready!(tokio::io::AsyncRead::poll_read(Pin::new(&mut self.stream), cx, &mut into))?;
        self.traffic.received.fetch_add(into.filled().len() as u64, Relaxed);
        Poll::Ready(Ok(into.filled().len()))
    }
}

impl AsyncWrite for Socket {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let sent =
            ready!(tokio::io::AsyncWrite::poll_write(Pin::new(&mut self.stream), cx, bytes))?;
        self.traffic.sent.fetch_add(sent as u64, Relaxed);
        Poll::Ready(Ok(sent))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_close(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        tokio::io::AsyncWrite::poll_shutdown(Pin::new(&mut self.stream), cx)
    }
}
