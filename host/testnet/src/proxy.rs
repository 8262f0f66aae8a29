//! A TCP proxy that holds every byte back for a fixed time, each way, and keeps their order.
//!
//! It carries at most `MAX_CONNECTIONS`, and each direction of one holds at most `MAX_HELD_BYTES`.
//! Beyond that it stops reading, as a full network would.

use std::{
    io::{self, ErrorKind},
    net::{Ipv4Addr, SocketAddr},
    time::Duration,
};
use tokio::{
    net::{
        TcpListener, TcpStream,
        tcp::{OwnedReadHalf, OwnedWriteHalf},
    },
    sync::{Semaphore, SemaphorePermit, mpsc},
    task::JoinSet,
    time::{Instant, sleep, sleep_until},
};

const MAX_CONNECTIONS: usize = 512;
const MAX_HELD_BYTES: usize = 4 << 20;
const READ_BYTES: usize = 64 << 10;
/// What a read counts as besides its bytes, so that tiny ones are bounded too.
const ENTRY_BYTES: usize = 128;
const ACCEPT_RETRY: Duration = Duration::from_millis(100);

pub(crate) struct Proxy {
    listener: TcpListener,
    pub(crate) address: SocketAddr,
}

/// The bytes of one read, or none for the end of the stream.
struct Held<'a> {
    due: Instant,
    bytes: Vec<u8>,
    _room: SemaphorePermit<'a>,
}

impl Proxy {
    /// Takes a free port on loopback. Connections wait there until the proxy runs.
    pub(crate) fn bind() -> io::Result<Self> {
        let listener = std::net::TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
        listener.set_nonblocking(true)?;
        Ok(Self { address: listener.local_addr()?, listener: TcpListener::from_std(listener)? })
    }

    /// Never ends. Dropping it closes every connection.
    pub(crate) async fn run(self, target: SocketAddr, delay: Duration) {
        let mut links = JoinSet::new();
        loop {
            tokio::select! {
                accepted = self.listener.accept(), if links.len() < MAX_CONNECTIONS => match accepted {
                    Ok((near, _)) => _ = links.spawn(link(near, target, delay)),
                    // Most likely out of file descriptors, until some link closes.
                    Err(_) => sleep(ACCEPT_RETRY).await,
                },
                Some(_) = links.join_next() => {}
            }
        }
    }
}

async fn link(near: TcpStream, target: SocketAddr, delay: Duration) -> io::Result<()> {
    let far = TcpStream::connect(target).await?;
    near.set_nodelay(true)?;
    far.set_nodelay(true)?;
    let ((from_near, to_near), (from_far, to_far)) = (near.into_split(), far.into_split());
    _ = tokio::join!(carry(from_near, to_far, delay), carry(from_far, to_near, delay));
    Ok(())
}

/// One direction. Reading goes on while earlier bytes wait, so that delays do not add up.
async fn carry(from: OwnedReadHalf, to: OwnedWriteHalf, delay: Duration) -> io::Result<()> {
    let room = Semaphore::new(MAX_HELD_BYTES);
    let (hold, mut held) = mpsc::unbounded_channel();
    let reading = async {
        let mut buffer = vec![0; READ_BYTES];
        loop {
            // A reset travels as an end does: behind the bytes that were sent before it.
            let count = read(&from, &mut buffer).await.unwrap_or(0);
            let due = Instant::now() + delay;
            let room = room.acquire_many((count + ENTRY_BYTES) as u32).await;
            let _room = room.expect("the semaphore is never closed");
            _ = hold.send(Held { due, bytes: buffer[..count].to_vec(), _room });
            if count == 0 {
                return std::future::pending().await;
            }
        }
    };
    let writing = async {
        while let Some(next) = held.recv().await {
            sleep_until(next.due).await;
            if next.bytes.is_empty() {
                break;
            }
            write(&to, &next.bytes).await?;
        }
        Ok(())
    };
    tokio::select! {
        never = reading => never,
        ended = writing => ended,
    }
}

async fn read(from: &OwnedReadHalf, buffer: &mut [u8]) -> io::Result<usize> {
    loop {
        from.readable().await?;
        match from.try_read(buffer) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => {}
            read => return read,
        }
    }
}

async fn write(to: &OwnedWriteHalf, mut bytes: &[u8]) -> io::Result<()> {
    while !bytes.is_empty() {
        to.writable().await?;
        match to.try_write(bytes) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => {}
            written => bytes = &bytes[written?..],
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use tokio::io::{AsyncReadExt, AsyncWriteExt};

    const DELAY: Duration = Duration::from_millis(30);

    async fn delayed_pair() -> (TcpStream, TcpStream) {
        let server = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap();
        let proxy = Proxy::bind().unwrap();
        let near = TcpStream::connect(proxy.address).await.unwrap();
        tokio::spawn(proxy.run(server.local_addr().unwrap(), DELAY));
        (near, server.accept().await.unwrap().0)
    }

    #[tokio::test]
    async fn no_byte_arrives_early_in_either_direction() {
        let (mut sender, mut receiver) = delayed_pair().await;
        for byte in 0..4 {
            let sent = Instant::now();
            sender.write_u8(byte).await.unwrap();
            assert_eq!(receiver.read_u8().await.unwrap(), byte);
            assert!(sent.elapsed() >= DELAY);
            (sender, receiver) = (receiver, sender);
        }
    }

    #[tokio::test]
    async fn more_than_it_holds_arrives_in_order_and_then_the_end() {
        let (mut near, mut far) = delayed_pair().await;
        let sent = (0..251).collect::<Vec<u8>>().repeat(3 * MAX_HELD_BYTES / 251);
        let mut received = Vec::new();
        let sending = async {
            near.write_all(&sent).await?;
            near.shutdown().await
        };
        tokio::try_join!(sending, far.read_to_end(&mut received)).unwrap();
        assert!(received == sent);

        far.write_u8(7).await.unwrap();
        assert_eq!(near.read_u8().await.unwrap(), 7, "the other direction stays open");
    }
}
