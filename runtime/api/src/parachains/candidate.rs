//! A parachain's block, as the relay chain knows it.

use super::Attestation;
use alloc::vec::Vec;
use codec::{Decode, Encode};
use mortise_primitives::{AccountId, Balance, BlockNumber, Hash, StatementKind};
use scale_info::TypeInfo;

/// A parachain's number.
pub type ParaId = u32;
/// The relay chain itself, as the source or the destination of a message.
pub const RELAY: ParaId = 0;

/// A message between chains.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Message {
    /// Its destination when it is sent, and its source when it is taken.
    pub chain: ParaId,
    /// The account that sent it, on the word of its source.
    pub sender: AccountId,
    /// What it says.
    pub payload: Vec<u8>,
}

/// What a parachain's code says that a valid block does.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Effects {
    /// The hash of the head that it extends.
    pub parent: Hash,
    /// The new head, which only the parachain reads.
    pub head: Vec<u8>,
    /// The block's time, in Unix milliseconds.
    pub time: u64,
    /// How many messages it takes from the front of its queue.
    pub taken: u32,
    /// The hash of the list of those.
    pub taken_hash: Hash,
    /// The messages that it sends.
    pub sent: Vec<Message>,
}

/// Names a candidate, with what says whose duty it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode, TypeInfo)]
pub struct Subject {
    /// The session of its relay parent.
    pub session: u64,
    /// The final relay block on whose state it was built.
    pub relay_parent: BlockNumber,
    /// The parachain.
    pub para: ParaId,
    /// The hash of its receipt.
    pub hash: Hash,
}

/// All that the relay chain records of a candidate.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Receipt {
    /// The session of its relay parent.
    pub session: u64,
    /// The final relay block on whose state it was built.
    pub relay_parent: BlockNumber,
    /// The parachain.
    pub para: ParaId,
    /// The candidate before it, unless it follows the registered head.
    pub previous: Option<Subject>,
    /// The hash of the validation code.
    pub code: Hash,
    /// The hash of the block data: the block with its witness.
    pub data: Hash,
    /// The length of that.
    pub data_bytes: u32,
    /// Into how many pieces it is coded: one for each validator.
    pub pieces: u32,
    /// Their Merkle root.
    pub pieces_root: Hash,
    /// What the block does.
    pub effects: Effects,
    /// What the parachain's account pays for its messages.
    pub fee: Balance,
    /// The collator's ed25519 key.
    pub collator: [u8; 32],
    /// Its signature of all the above.
    pub signature: [u8; 64],
}

impl Receipt {
    /// What statements call it.
    pub fn subject(&self) -> Subject {
        let Self { session, relay_parent, para, .. } = *self;
        Subject { session, relay_parent, para, hash: Hash::of(&self.encode()) }
    }

    /// What the collator signs.
    pub fn message(&self, relay: Hash) -> Vec<u8> {
        let encoded = self.encode();
        let unsigned = Hash::of(&encoded[..encoded.len() - self.signature.len()]);
        StatementKind::Collation.message(relay, unsigned)
    }
}

/// A candidate with the attestations that make it includable.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Backed {
    /// The candidate.
    pub receipt: Receipt,
    /// That it is valid, from most of its group, by ascending seat.
    pub validity: Vec<Attestation>,
    /// That they keep their pieces, from a quorum of all validators, by ascending seat.
    pub availability: Vec<Attestation>,
}
