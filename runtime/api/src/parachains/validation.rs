//! What a Mortise runtime that is a parachain takes and answers.

use super::{Effects, Message, ParaId};
use crate::call;
use alloc::vec::Vec;
use codec::{Decode, Encode};
use mortise_primitives::{Block, Hash, Header, Session};
use scale_info::TypeInfo;

/// The storage key under which a block leaves its number, the messages that it took, and those that
/// it sent.
pub const MAIL_KEY: &[u8] = b":mail";

/// Asks a validation code what a block does. The call fails unless the block is valid. Its storage
/// is the witness.
#[derive(Encode, Decode)]
pub struct ValidateBlock {
    /// The hash of the code itself.
    pub code: Hash,
    /// The hash of the head that the block must extend.
    pub parent: Hash,
    /// The key that signed the receipt.
    pub collator: [u8; 32],
    /// What only the code reads.
    pub input: Vec<u8>,
}
call!(ValidateBlock, "Parachain_validate_block" -> Effects);

/// The head of a Mortise runtime: all that its next block is held to.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Head {
    /// The last block's sealed header.
    pub header: Header,
    /// The collators that may seal the next.
    pub session: Session,
    /// The hash of the runtime at `:code`.
    pub code: Hash,
}

/// The input of a Mortise runtime's [`ValidateBlock`].
#[derive(Clone, Debug, Encode, Decode)]
pub struct BlockInput {
    /// The head that the block extends.
    pub parent: Head,
    /// The sealed block.
    pub block: Block,
    /// The validation code, if it is not yet the runtime in the parent's state.
    pub new_code: Option<Vec<u8>>,
}

/// What the relay chain has for a parachain's next block, and would take from it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Mail {
    /// The front of its queue.
    pub inbound: Vec<Message>,
    /// The destinations that have no room for its messages.
    pub full: Vec<ParaId>,
    /// How many messages it may send.
    pub most: u32,
}
