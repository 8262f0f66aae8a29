//! The protocols, their names, and the frames that all of them are made of.
//!
//! A frame's length is checked against its limit before anything is allocated for it.

use bytes::Bytes;
use futures::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use libp2p::StreamProtocol;
use mortise_link::{Lane, MAX_CONSENSUS_BYTES, Offence, Topic};
use mortise_primitives::Hash;
use std::io;

/// Nodes talk only to nodes of the same version.
pub(crate) const VERSION: u32 = 1;
/// In place of a response's length: the request is refused.
pub(crate) const REFUSED: u32 = u32::MAX;

/// A stream of one-way messages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Channel {
    Announcements,
    Transactions,
    Consensus,
}

impl Channel {
    pub(crate) const ALL: [Self; 3] = [Self::Announcements, Self::Transactions, Self::Consensus];

    pub(crate) fn max_bytes(self) -> usize {
        match self {
            Self::Announcements => Topic::Announcements.max_bytes(),
            Self::Transactions => Topic::Transactions.max_bytes(),
            Self::Consensus => MAX_CONSENSUS_BYTES,
        }
    }
}

impl From<Topic> for Channel {
    fn from(topic: Topic) -> Self {
        match topic {
            Topic::Announcements => Self::Announcements,
            Topic::Transactions => Self::Transactions,
        }
    }
}

/// What a stream is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Protocol {
    Hello,
    Messages(Channel),
    Request(Lane),
}

impl Protocol {
    pub(crate) const ALL: [Self; 9] = [
        Self::Hello,
        Self::Messages(Channel::Announcements),
        Self::Messages(Channel::Transactions),
        Self::Messages(Channel::Consensus),
        Self::Request(Lane::Urgent),
        Self::Request(Lane::Bulk),
        Self::Request(Lane::Warp),
        Self::Request(Lane::Threshold),
        Self::Request(Lane::Parachains),
    ];

    pub(crate) fn name(self, genesis: Hash) -> StreamProtocol {
        let word = match self {
            // The same on every chain and in every version, so that a refusal can give its reason.
            Self::Hello => return StreamProtocol::new("/mortise/hello"),
            Self::Messages(Channel::Announcements) => "announcements",
            Self::Messages(Channel::Transactions) => "transactions",
            Self::Messages(Channel::Consensus) => "consensus",
            Self::Request(Lane::Urgent) => "urgent",
            Self::Request(Lane::Bulk) => "bulk",
            Self::Request(Lane::Warp) => "warp",
            Self::Request(Lane::Threshold) => "threshold",
            Self::Request(Lane::Parachains) => "parachains",
        };
        protocol_name(genesis, word)
    }
}

pub(crate) fn protocol_name(genesis: Hash, word: &str) -> StreamProtocol {
    let name = format!("/mortise/{}/{word}/{VERSION}", hex::encode(genesis.0));
    StreamProtocol::try_from_owned(name).expect("the name starts with a slash")
}

/// Why a connection cannot go on.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Broken {
    /// It closed or fell silent, which is nobody's fault.
    Closed,
    Offence(Offence),
}

impl Broken {
    pub(crate) fn invalid(what: &'static str) -> Self {
        Self::Offence(Offence::Invalid(what))
    }
}

impl From<io::Error> for Broken {
    fn from(_: io::Error) -> Self {
        Self::Closed
    }
}

impl From<tokio::time::error::Elapsed> for Broken {
    fn from(_: tokio::time::error::Elapsed) -> Self {
        Self::Closed
    }
}

pub(crate) async fn read_prefix(stream: &mut (impl AsyncRead + Unpin)) -> io::Result<u32> {
    let mut prefix = [0; 4];
    stream.read_exact(&mut prefix).await?;
    Ok(u32::from_le_bytes(prefix))
}

pub(crate) fn length(prefix: u32, max_bytes: usize) -> Result<usize, Broken> {
    let length = usize::try_from(prefix).ok().filter(|length| *length <= max_bytes);
    length.ok_or(Broken::invalid("an oversized message"))
}

pub(crate) async fn read_body(
    stream: &mut (impl AsyncRead + Unpin),
    length: usize,
) -> io::Result<Bytes> {
    let mut body = vec![0; length];
    stream.read_exact(&mut body).await?;
    Ok(body.into())
}

pub(crate) async fn read_frame(
    stream: &mut (impl AsyncRead + Unpin),
    max_bytes: usize,
) -> Result<Bytes, Broken> {
    let length = length(read_prefix(stream).await?, max_bytes)?;
    Ok(read_body(stream, length).await?)
}

/// Writes a frame without flushing it.
pub(crate) async fn write_frame(
    stream: &mut (impl AsyncWrite + Unpin),
    body: &[u8],
) -> io::Result<()> {
    let length = u32::try_from(body.len()).map_err(io::Error::other)?;
    // The length travels with the start of the body, or it would cost a packet of its own.
    let (start, rest) = body.split_at(body.len().min(8 << 10));
    stream.write_all(&[&length.to_le_bytes(), start].concat()).await?;
    stream.write_all(rest).await
}

pub(crate) async fn send_frame(
    stream: &mut (impl AsyncWrite + Unpin),
    body: &[u8],
) -> io::Result<()> {
    write_frame(stream, body).await?;
    stream.flush().await
}
