//! What relay chains, their validators and collators say of parachains. `docs/parachains.md` has the
//! protocol. A runtime without parachains lacks these methods.

mod candidate;
mod statement;
mod validation;

pub use candidate::{Backed, Effects, Message, ParaId, RELAY, Receipt, Subject};
pub use statement::{Attestation, Misconduct, Roster, Seat, Statement, Vote};
pub use validation::{BlockInput, Head, MAIL_KEY, Mail, ValidateBlock};

use crate::call;
use alloc::vec::Vec;
use codec::{Decode, Encode};
use mortise_primitives::{AccountId, Balance, BlockNumber, Extrinsic, Hash};
use scale_info::TypeInfo;

/// The most parachains of one relay chain.
pub const MAX_PARACHAINS: usize = 16;
/// The longest validation code.
pub const MAX_CODE_BYTES: usize = 2 << 20;
/// The longest head, which has room for two sessions of 128 collators.
pub const MAX_HEAD_BYTES: usize = 24 << 10;
/// The longest block with its witness.
pub const MAX_DATA_BYTES: usize = 3 << 20;
/// The longest payload of a message.
pub const MAX_PAYLOAD_BYTES: usize = 1 << 10;
/// The most messages that one candidate sends.
pub const MAX_SENT: usize = 8;
/// The most messages that one candidate takes.
pub const MAX_TAKEN: usize = 16;
/// For how many blocks after its relay parent a candidate can be included.
pub const MAX_AGE: BlockNumber = 32;

/// The account that pays for a parachain's messages. Nobody has its key.
pub fn account_of(para: ParaId) -> AccountId {
    AccountId(Hash::of(&(b"mortise-parachain", para).encode()).0)
}

/// Where a parachain stands.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Para {
    /// Its id.
    pub id: ParaId,
    /// The hash of its validation code.
    pub code: Hash,
    /// The hash of the code that replaces that, and the block from which it does.
    pub next_code: Option<(Hash, BlockNumber)>,
    /// The candidate that made its head, and that candidate's collator.
    pub last: Option<(Subject, [u8; 32])>,
}

impl Para {
    /// What the next candidate must name as the one before it.
    pub fn previous(&self) -> Option<Subject> {
        self.last.map(|(subject, _)| subject)
    }
}

/// What a validator needs to know.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Status {
    /// This session's, if it began with any parachain.
    pub roster: Option<Roster>,
    /// Every parachain, by ascending id.
    pub paras: Vec<Para>,
}

/// What a collator needs to know to build a block.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Terms {
    /// The parachain.
    pub para: Para,
    /// Its head.
    pub head: Vec<u8>,
    /// What the block may take and send.
    pub mail: Mail,
    /// The fee of each message that it sends.
    pub message_fee: Balance,
}

/// Asks where the parachains stand.
#[derive(Encode, Decode)]
pub struct GetStatus;
call!(GetStatus, "Parachains_status" -> Status);

/// Asks for a parachain's terms.
#[derive(Encode, Decode)]
pub struct GetTerms(pub ParaId);
call!(GetTerms, "Parachains_terms" -> Option<Terms>);

/// Asks for a parachain's present or next code, by its hash.
#[derive(Encode, Decode)]
pub struct GetCode(pub ParaId, pub Hash);
call!(GetCode, "Parachains_code" -> Option<Vec<u8>>);

/// Asks whether a candidate could be included, given attestations.
#[derive(Encode, Decode)]
pub struct IsAdmissible(pub Receipt);
call!(IsAdmissible, "Parachains_is_admissible" -> bool);

/// Asks for the unsigned transaction that reports misconduct, unless the chain has no use for it.
#[derive(Encode, Decode)]
pub struct ReportMisconduct(pub Misconduct);
call!(ReportMisconduct, "Parachains_report" -> Option<Extrinsic>);
