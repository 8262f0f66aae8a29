//! As much of a WebSocket client as JSON-RPC needs, blocking, with nothing of the product in it.

use serde_json::Value;
use std::{
    io::{self, BufRead, BufReader, Read, Write},
    net::TcpStream,
    time::{Duration, Instant},
};

/// It only ends a test that would hang.
const PATIENCE: Duration = Duration::from_secs(120);
const WHOLE_TEXT: u8 = 0x81;
const PING: u8 = 0x89;
const PONG: u8 = 0x8a;
/// The mask bit, and the mark of a 16-bit or a 64-bit length.
const MASKED: u8 = 0x80;
const MEDIUM: u8 = 126;
const LONG: u8 = 127;

pub(crate) struct Socket(BufReader<TcpStream>);

impl Socket {
    pub(crate) fn connect(address: &str) -> io::Result<Self> {
        let mut stream = TcpStream::connect(address)?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(PATIENCE))?;
        let request = format!(
            "GET / HTTP/1.1\r\nHost: {address}\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\
             Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
        );
        stream.write_all(request.as_bytes())?;
        let (mut reader, mut head) = (BufReader::new(stream), String::new());
        while !head.ends_with("\r\n\r\n") && reader.read_line(&mut head)? > 0 {}
        assert!(head.starts_with("HTTP/1.1 101"), "{head}");
        Ok(Self(reader))
    }

    pub(crate) fn send(&mut self, message: &Value) -> io::Result<()> {
        self.write(WHOLE_TEXT, message.to_string().as_bytes())
    }

    pub(crate) fn receive(&mut self) -> io::Result<Value> {
        let start = Instant::now();
        while start.elapsed() < PATIENCE {
            let [kind, length] = self.read()?;
            let length = match length {
                MEDIUM => u16::from_be_bytes(self.read()?).into(),
                LONG => u64::from_be_bytes(self.read()?),
                short => short.into(),
            };
            let mut payload = vec![0; length as usize];
            self.0.read_exact(&mut payload)?;
            match kind {
                WHOLE_TEXT => return Ok(serde_json::from_slice(&payload)?),
                PING => self.write(PONG, &payload)?,
                other => return Err(io::Error::other(format!("a frame of kind {other:#x}"))),
            }
        }
        Err(io::ErrorKind::TimedOut.into())
    }

    fn read<const N: usize>(&mut self) -> io::Result<[u8; N]> {
        let mut bytes = [0; N];
        self.0.read_exact(&mut bytes).map(|()| bytes)
    }

    fn write(&mut self, kind: u8, payload: &[u8]) -> io::Result<()> {
        let length = match u16::try_from(payload.len()).expect("a short message").to_be_bytes() {
            [0, short @ ..MEDIUM] => vec![MASKED | short],
            [high, low] => vec![MASKED | MEDIUM, high, low],
        };
        // A mask of zeros leaves the payload as it is.
        self.0.get_mut().write_all(&[&[kind], &length[..], &[0; 4], payload].concat())
    }
}
