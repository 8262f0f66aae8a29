//! What protocols need of a network, whether it is libp2p or a simulation.
//!
//! Each [`Topic`] and [`Lane`] has its own bounded queues, so that none waits behind another. A
//! message may be lost at any time: protocols ask again.

use bytes::Bytes;
use std::{fmt, pin::Pin, time::Duration};
use tokio::sync::{mpsc, oneshot};

/// A node's ed25519 network key, which its connections prove.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Peer(pub [u8; 32]);

impl Peer {
    /// An ed25519 peer id is the key behind this: an identity multihash of a protobuf message.
    pub const ID_PREFIX: [u8; 6] = [0x00, 36, 0x08, 0x01, 0x12, 32];

    /// Its libp2p peer id, as people and clients see it.
    pub fn id(&self) -> String {
        bs58::encode([&Self::ID_PREFIX[..], &self.0].concat()).into_string()
    }
}

/// A validator's seal key.
pub type ValidatorKey = [u8; 32];

/// A kind of one-way message between any two peers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Topic {
    /// New blocks and finality.
    Announcements,
    /// Transactions for the pool.
    Transactions,
}

/// A kind of request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Lane {
    /// Blocks at the tip, and those that consensus waits for.
    Urgent,
    /// Ranges of older blocks.
    Bulk,
    /// Session proofs and chunks of state.
    Warp,
    /// The chain key's newest justification. A peer that lacks the lane seems to be gone.
    Threshold,
    /// Parachains' collations, pieces and blocks. A peer may lack it too.
    Parachains,
}

/// The most bytes in a message between validators.
pub const MAX_CONSENSUS_BYTES: usize = 4 << 20;
/// The first byte of such a message if it is for the chain key, and not for finality.
pub const CHAIN_KEY_SHARE: u8 = 3;
/// And if it has statements on a parachain's candidate.
pub const PARACHAIN_NOTICE: u8 = 4;

impl Topic {
    /// Every topic.
    pub const ALL: [Self; 2] = [Self::Announcements, Self::Transactions];

    /// The most bytes in one message.
    pub const fn max_bytes(self) -> usize {
        match self {
            Self::Announcements => 256 << 10,
            Self::Transactions => 5 << 20,
        }
    }
}

impl Lane {
    /// Every lane.
    pub const ALL: [Self; 5] =
        [Self::Urgent, Self::Bulk, Self::Warp, Self::Threshold, Self::Parachains];
    /// The most bytes in a request.
    pub const MAX_REQUEST_BYTES: usize = 16 << 10;
    /// The most bytes in any response: the largest block, and a little.
    pub const MAX_RESPONSE_BYTES: usize = 17 << 20;

    /// The most bytes in a response on this lane.
    pub const fn max_response_bytes(self) -> usize {
        match self {
            Self::Urgent | Self::Bulk | Self::Warp => Self::MAX_RESPONSE_BYTES,
            Self::Threshold => 1 << 10,
            Self::Parachains => 4 << 20,
        }
    }

    /// How long a request may take, to the last byte of its response.
    pub const fn timeout(self) -> Duration {
        match self {
            Self::Urgent | Self::Threshold | Self::Parachains => Duration::from_secs(5),
            Self::Bulk | Self::Warp => Duration::from_secs(15),
        }
    }
}

/// What a peer did wrong, and for the log, why.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Offence {
    /// Something that no honest node does. The peer is dropped and banned for a while.
    Invalid(&'static str),
    /// It left a request hanging, or would not serve what it announced. A few of these drop it.
    Stalled(&'static str),
    /// Something that an honest node does now and then. Only a flood of these drops it.
    Wasteful(&'static str),
}

/// Why a request got no response. The network has not judged the peer for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RequestError {
    /// The peer is not connected, or left.
    #[error("the peer is gone")]
    Gone,
    /// The peer, or this node, is too busy.
    #[error("the request was refused")]
    Refused,
    /// [`Lane::timeout`] passed.
    #[error("the request timed out")]
    TimedOut,
}

/// A response on its way.
pub type Response = Pin<Box<dyn Future<Output = Result<Bytes, RequestError>> + Send>>;

/// The sending side of a network. No method waits.
pub trait Link: Send + Sync {
    /// Sends a message, unless the peer is gone or its queue is full.
    fn send(&self, peer: Peer, topic: Topic, message: Bytes);
    /// Asks a peer. Dropping the response cancels the request.
    fn request(&self, peer: Peer, lane: Lane, request: Bytes) -> Response;
    /// Lowers a peer's reputation.
    fn report(&self, peer: Peer, offence: Offence);
    /// Names the validators, of the sessions now and next, to keep direct links with. Only they are
    /// heard on [`Inboxes::consensus`].
    fn set_validators(&self, validators: Vec<ValidatorKey>);
    /// Sends a message to each connected peer that has proven it holds the validator's key.
    fn send_to_validator(&self, validator: &ValidatorKey, message: Bytes);
}

/// A network that tells who is connected, for protocols that choose whom to ask.
pub trait Directory: Link {
    /// The connected peers.
    fn connected(&self) -> Vec<Peer>;
    /// One of them that has proven to be this validator.
    fn peer_of(&self, validator: &ValidatorKey) -> Option<Peer>;
    /// Whether a peer is a validator, or reserved.
    fn is_trusted(&self, peer: Peer) -> bool;
    /// From now on, keeps a link with every validator, as validators do.
    fn seek_validators(&self);
}

/// What happens on a topic. A peer's messages come between its joining and its leaving, and those two
/// are never lost.
#[derive(Debug)]
pub enum Event {
    /// A peer on this chain is connected.
    Joined(Peer),
    /// It no longer is.
    Left(Peer),
    /// It sent this.
    Message(Peer, Bytes),
}

/// A message from a peer that has proven it holds a validator's key.
#[derive(Debug)]
pub struct ValidatorMessage {
    /// The node that sent it.
    pub peer: Peer,
    /// The validator that it is.
    pub validator: ValidatorKey,
    /// What it sent.
    pub message: Bytes,
}

/// A peer's request.
#[derive(Debug)]
pub struct Request {
    /// Who asks.
    pub peer: Peer,
    /// What it asks.
    pub body: Bytes,
    /// Takes the response. Dropping it refuses the request.
    pub respond: oneshot::Sender<Bytes>,
}

/// The receiving side of a network. Dropping an inbox discards what would have come to it.
pub struct Inboxes {
    /// [`Topic::Announcements`].
    pub announcements: mpsc::Receiver<Event>,
    /// [`Topic::Transactions`].
    pub transactions: mpsc::Receiver<Event>,
    /// Messages between validators.
    pub consensus: mpsc::Receiver<ValidatorMessage>,
    /// [`Lane::Urgent`].
    pub urgent: mpsc::Receiver<Request>,
    /// [`Lane::Bulk`].
    pub bulk: mpsc::Receiver<Request>,
    /// [`Lane::Warp`].
    pub warp: mpsc::Receiver<Request>,
    /// [`Lane::Threshold`].
    pub threshold: mpsc::Receiver<Request>,
    /// [`Lane::Parachains`].
    pub parachains: mpsc::Receiver<Request>,
}

/// The start of the key, in hex.
impl fmt::Display for Peer {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0[..6].iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

impl fmt::Debug for Peer {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "Peer({self})")
    }
}
