//! A client's socket, which fails once the client stops reading or stays silent.
//!
//! While a write waits, no request is read either. Otherwise a client could keep asking, and have
//! the server hold every answer that it does not collect.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::{Instant, Sleep, sleep};

use crate::unread::Unread;

pub(crate) struct Socket<S> {
    stream: S,
    pub(crate) unread: Arc<Unread>,
    patience: Patience,
    silent_until: Pin<Box<Sleep>>,
    /// Set while a write waits for the client.
    stalled_until: Option<Pin<Box<Sleep>>>,
    /// A read that waits for that write.
    reader: Option<Waker>,
    _slot: OwnedSemaphorePermit,
}

#[derive(Clone, Copy)]
pub(crate) struct Patience {
    pub(crate) stall: Duration,
    pub(crate) silence: Duration,
}

impl<S> Socket<S> {
    pub(crate) fn new(
        stream: S,
        patience: Patience,
        slot: OwnedSemaphorePermit,
        unread: Unread,
    ) -> Self {
        let silent_until = Box::pin(sleep(patience.silence));
        let unread = Arc::new(unread);
        Self {
            stream,
            unread,
            patience,
            silent_until,
            stalled_until: None,
            reader: None,
            _slot: slot,
        }
    }

    fn is_cut_off(&self) -> bool {
        self.stalled_until.as_ref().is_some_and(|deadline| deadline.is_elapsed())
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Socket<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        if self.is_cut_off() {
            return Poll::Ready(Err(io::ErrorKind::TimedOut.into()));
        }
        if self.stalled_until.is_some() {
            self.reader = Some(context.waker().clone());
        } else if let Poll::Ready(read) = Pin::new(&mut self.stream).poll_read(context, buffer) {
            let deadline = Instant::now() + self.patience.silence;
            self.silent_until.as_mut().reset(deadline);
            return Poll::Ready(read);
        }
        ready!(self.silent_until.as_mut().poll(context));
        Poll::Ready(Err(io::ErrorKind::TimedOut.into()))
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Socket<S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let written =
            if let Poll::Ready(written) = Pin::new(&mut self.stream).poll_write(context, bytes) {
                self.stalled_until = None;
                self.unread.release(*written.as_ref().unwrap_or(&0));
                written
            } else {
                let stall = self.patience.stall;
                let deadline = self.stalled_until.get_or_insert_with(|| Box::pin(sleep(stall)));
                ready!(deadline.as_mut().poll(context));
                Err(io::ErrorKind::TimedOut.into())
            };
        if let Some(reader) = self.reader.take() {
            reader.wake();
        }
        Poll::Ready(written)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream, duplex, split};
    use tokio::sync::Semaphore;

    use super::*;

    const SHORT: Duration = Duration::from_millis(20);
    const LONG: Duration = Duration::from_secs(3600);

    /// The server's end and the client's, with four bytes of buffer each way.
    fn pair(stall: Duration, silence: Duration) -> (Socket<DuplexStream>, DuplexStream) {
        let (server, client) = duplex(4);
        let slot = Arc::new(Semaphore::new(1)).try_acquire_owned().unwrap();
        (
            Socket::new(server, Patience { stall, silence }, slot, Unread::new(Arc::default())),
            client,
        )
    }

    #[tokio::test]
    async fn a_client_that_does_not_read_is_not_listened_to_and_is_cut_off() {
        let (server, mut client) = pair(SHORT, LONG);
        let (mut reader, mut writer) = split(server);
        client.write_u8(7).await.unwrap();
        let (written, read) = tokio::join!(writer.write_all(&[0; 5]), reader.read_u8());
        assert_eq!(written.unwrap_err().kind(), io::ErrorKind::TimedOut);
        assert_eq!(read.unwrap_err().kind(), io::ErrorKind::TimedOut);
    }

    #[tokio::test]
    async fn a_client_that_catches_up_is_listened_to_again() {
        let (server, mut client) = pair(LONG, LONG);
        let (mut reader, mut writer) = split(server);
        client.write_u8(7).await.unwrap();
        let (written, read, _) =
            tokio::join!(writer.write_all(&[0; 5]), reader.read_u8(), client.read_u32());
        assert_eq!((written.unwrap(), read.unwrap()), ((), 7));
    }

    #[tokio::test]
    async fn a_silent_client_is_cut_off() {
        let (mut server, _client) = pair(LONG, SHORT);
        assert_eq!(server.read_u8().await.unwrap_err().kind(), io::ErrorKind::TimedOut);
    }
}
