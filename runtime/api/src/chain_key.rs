//! The making and handing on of the chain key, and its randomness beacon. `docs/chain-key.md` has
//! the protocol. A runtime without a chain key lacks these methods.

use crate::call;
use alloc::{boxed::Box, vec::Vec};
use codec::{Decode, Encode};
use mortise_primitives::{Extrinsic, Hash, StatementKind};
use scale_info::TypeInfo;

/// A compressed point of G1.
pub type Key = [u8; 48];
/// A compressed point of G2.
pub type Signature = [u8; 96];
/// A validator's place among the players, or among the dealers.
pub type Seat = u32;

/// A validator that is to get a share.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Player {
    /// Its seal key.
    pub seal: [u8; 32],
    /// The key, of this round alone, that its share is encrypted to. Without one it gets none.
    pub envelope: Option<Key>,
}

/// How many shares make a signature: the quorum of finality.
pub fn needed(players: &[Player]) -> usize {
    mortise_primitives::quorum(players.len())
}

/// What a round is waiting for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode, TypeInfo)]
pub enum Phase {
    /// Each player's envelope key.
    Enrol,
    /// Each dealer's dealing.
    Deal,
    /// Each player's complaints, even if it has none.
    Check,
    /// The same verdict from a quorum of the players.
    Confirm,
}

/// One attempt to share the key among the validators of a session.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Round {
    /// No two rounds of a chain have the same.
    pub id: u64,
    /// The session.
    pub session: u64,
    /// Its validators.
    pub players: Vec<Player>,
    /// How far it is.
    pub phase: Phase,
    /// Who may still post in this phase.
    pub awaited: Vec<Seat>,
    /// The dealers that have posted a dealing, ascending.
    pub dealt: Vec<Seat>,
}

/// A dealer's secret, split among the players.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Dealing {
    /// The public key of each coefficient of its polynomial. The first is that of the secret.
    pub commitments: Vec<Key>,
    /// The proof of possession of the secret.
    pub proof: Signature,
    /// The one-time key of the encryption.
    pub ephemeral: Key,
    /// Each player's piece, encrypted.
    pub pieces: Vec<[u8; 32]>,
}

/// Lets anybody see that a dealer gave a player a wrong piece.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Complaint {
    /// The dealer.
    pub dealer: Seat,
    /// What decrypts that piece, and no other.
    pub opening: Signature,
}

/// What follows from the dealings and complaints of a round.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Verdict {
    /// The chain key.
    pub key: Key,
    /// The public key of each player's share.
    pub shares: Vec<Key>,
    /// The dealers whose pieces make up the shares.
    pub dealers: Vec<Seat>,
    /// The dealers that were shown to cheat.
    pub excluded: Vec<Seat>,
}

/// What a round that succeeded left.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Sharing {
    /// The round.
    pub round: u64,
    /// The session from which it signs.
    pub session: u64,
    /// Who holds the shares.
    pub players: Vec<Player>,
    /// Whether the dealers split shares of an earlier round, and not secrets of their own.
    pub is_reshared: bool,
    /// What a quorum of the players confirmed.
    pub verdict: Verdict,
}

/// What a validator has to say in a phase.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub enum Post {
    /// Its envelope key, with the proof of possession.
    Envelope(Key, Signature),
    /// Its dealing.
    Dealing(Dealing),
    /// Its complaints.
    Complaints(Vec<Complaint>),
    /// The verdict that it computed, under which its own share is right.
    Verdict(Verdict),
}

impl Post {
    /// The phase that it belongs in.
    pub fn phase(&self) -> Phase {
        match self {
            Self::Envelope(..) => Phase::Enrol,
            Self::Dealing(_) => Phase::Deal,
            Self::Complaints(_) => Phase::Check,
            Self::Verdict(_) => Phase::Confirm,
        }
    }
}

/// A post and its place.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Posting {
    /// The round.
    pub round: u64,
    /// Its author.
    pub seat: Seat,
    /// What it says.
    pub post: Post,
}

impl Posting {
    /// What its author's seal key signs.
    pub fn message(&self, genesis: Hash) -> Vec<u8> {
        StatementKind::ChainKeyPost.message(genesis, self)
    }
}

/// What the chain key signs for a draw of the beacon.
pub fn beacon_message(genesis: Hash, draw: u64) -> Vec<u8> {
    (b"mortise-beacon:\x01", genesis, draw.to_be_bytes()).encode()
}

/// Where the chain key stands.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Status {
    /// The sharing that signs. Its holders are the dealers of `round`; without it, the players are.
    pub active: Option<Sharing>,
    /// The sharing that waits for its session.
    pub coming: Option<Sharing>,
    /// The round under way.
    pub round: Option<Round>,
    /// How many rounds were started.
    pub rounds: u64,
    /// The draw of the beacon that waits for its signature.
    pub draw: Option<u64>,
}

impl Status {
    /// Who posts in the present phase of `round`, by seat.
    pub fn authors<'a>(active: Option<&'a Sharing>, round: &'a Round) -> &'a [Player] {
        active.filter(|_| round.phase == Phase::Deal).map_or(&round.players, |it| &it.players)
    }
}

/// What was posted in a round, by ascending seat.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Transcript {
    /// The dealings. Once the round has succeeded, only those that its shares are made of.
    pub dealings: Vec<(Seat, Dealing)>,
    /// The complaints of each player that had any, while the round lasts.
    pub complaints: Vec<(Seat, Vec<Complaint>)>,
}

/// What a node sends to the chain.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub enum Submission {
    /// A posting, with its author's signature.
    Post(Box<Posting>, [u8; 64]),
    /// The chain key's signature for a draw.
    Reveal(u64, Signature),
}

/// Asks where the chain key stands.
#[derive(Encode, Decode)]
pub struct GetStatus;
call!(GetStatus, "ChainKey_status" -> Status);

/// Asks what was posted in the round under way, or in that of the active or the coming sharing.
#[derive(Encode, Decode)]
pub struct GetTranscript(pub u64);
call!(GetTranscript, "ChainKey_transcript" -> Transcript);

/// Asks for the unsigned transaction of a submission.
#[derive(Encode, Decode)]
pub struct MakeTransaction(pub Submission);
call!(MakeTransaction, "ChainKey_transaction" -> Extrinsic);
