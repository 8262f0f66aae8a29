//! What is said on the hello stream: who we are, whether we link, and then keep-alives and records.
//!
//! A refusal is a code and never text, so that nothing a peer writes reaches the log.

use crate::{
    address,
    record::Record,
    wire::{self, Broken, VERSION},
};
use codec::{Decode, DecodeAll, Encode};
use futures::{AsyncRead, AsyncWrite};
use mortise_primitives::Hash;
use std::io;

/// The most records in one frame.
pub(crate) const MAX_RECORDS: usize = 32;
/// The most validator keys that one node is heard as.
pub(crate) const MAX_KEYS: usize = 4;
/// Room for [`MAX_RECORDS`] of the largest records.
const MAX_FRAME_BYTES: usize = 80 << 10;

/// A node's first frame. Every later version starts with the same two fields.
#[derive(Encode, Decode)]
pub(crate) struct Hello {
    pub version: u32,
    pub genesis: Hash,
    pub instance: u64,
    pub addresses: Vec<Vec<u8>>,
    /// The sender's own records, so that a validator is known before slots are counted.
    pub proofs: Vec<Record>,
}

/// Every frame after the first.
#[derive(Debug, PartialEq, Encode, Decode)]
pub(crate) enum Control {
    #[codec(index = 0)]
    Accept { rank: u64 },
    #[codec(index = 1)]
    Refuse(Refusal),
    #[codec(index = 2)]
    Alive,
    #[codec(index = 3)]
    Records(Vec<Record>),
}

/// Why a node of the same chain and version will not link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, thiserror::Error)]
pub(crate) enum Refusal {
    #[codec(index = 0)]
    #[error("no free slot")]
    Full,
    #[codec(index = 1)]
    #[error("banned for now")]
    Banned,
    #[codec(index = 2)]
    #[error("only reserved nodes are accepted")]
    NotReserved,
    #[codec(index = 3)]
    #[error("already connected")]
    Duplicate,
}

/// Why a connection did not become a link, or is one no longer.
#[derive(Debug, PartialEq, thiserror::Error)]
pub(crate) enum Parting {
    #[error("it is on another chain: its genesis is {theirs}, ours is {ours}")]
    OtherChain { theirs: Hash, ours: Hash },
    #[error("it speaks protocol version {0} and this node {VERSION}; upgrade the older of the two")]
    OtherVersion(u32),
    #[error("this node refused it: {0}")]
    Refused(Refusal),
    #[error("it refused this node: {0}")]
    WasRefused(Refusal),
    #[error("the connection ended")]
    Broken(Broken),
}

impl<E: Into<Broken>> From<E> for Parting {
    fn from(error: E) -> Self {
        Self::Broken(error.into())
    }
}

impl Hello {
    /// Sends this hello, and returns the peer's if the two nodes can talk.
    pub(crate) async fn exchange(
        &self,
        stream: &mut (impl AsyncRead + AsyncWrite + Unpin),
    ) -> Result<Self, Parting> {
        wire::send_frame(stream, &self.encode()).await?;
        let frame = wire::read_frame(stream, MAX_FRAME_BYTES).await?;
        let malformed = || Broken::invalid("a malformed hello");
        let (version, genesis) = <(u32, Hash)>::decode(&mut &frame[..]).or(Err(malformed()))?;
        if genesis != self.genesis {
            return Err(Parting::OtherChain { theirs: genesis, ours: self.genesis });
        }
        if version != self.version {
            return Err(Parting::OtherVersion(version));
        }
        let hello = Self::decode_all(&mut &frame[..]).ok().filter(|hello| {
            address::within_limits(&hello.addresses) && hello.proofs.len() <= MAX_KEYS
        });
        Ok(hello.ok_or(malformed())?)
    }
}

impl Control {
    pub(crate) async fn send(&self, stream: &mut (impl AsyncWrite + Unpin)) -> io::Result<()> {
        wire::send_frame(stream, &self.encode()).await
    }

    pub(crate) async fn read(stream: &mut (impl AsyncRead + Unpin)) -> Result<Self, Broken> {
        let frame = wire::read_frame(stream, MAX_FRAME_BYTES).await?;
        match Self::decode_all(&mut &frame[..]) {
            Ok(Self::Records(records)) if records.len() > MAX_RECORDS => {
                Err(Broken::invalid("too many address records"))
            }
            control => control.or(Err(Broken::invalid("a malformed control message"))),
        }
    }
}

/// Sends this node's verdict.
pub(crate) async fn answer(
    stream: &mut (impl AsyncWrite + Unpin),
    verdict: Result<u64, Refusal>,
) -> Result<(), Parting> {
    let sent =
        verdict.map_or_else(Control::Refuse, |rank| Control::Accept { rank }).send(stream).await;
    verdict.map_err(Parting::Refused)?;
    Ok(sent?)
}

/// Reads the peer's verdict, and the rank in it.
pub(crate) async fn verdict(stream: &mut (impl AsyncRead + Unpin)) -> Result<u64, Parting> {
    match Control::read(stream).await? {
        Control::Accept { rank } => Ok(rank),
        Control::Refuse(refusal) => Err(Parting::WasRefused(refusal)),
        Control::Alive | Control::Records(_) => Err(Broken::invalid("no verdict").into()),
    }
}
