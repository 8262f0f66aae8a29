//! What a host, a runtime and a light client must agree on: blocks, sessions and finality proofs.
//! `docs/formats.md` gives every encoding byte by byte.

#![no_std]

extern crate alloc;

mod block;
mod digest;
#[cfg(not(mortise_web))]
mod evidence;
mod finality;
mod id;
mod session;
mod statement;

pub use block::{Block, BlockId, Extrinsic, Header};
pub use digest::{Digest, DigestError, DigestItem, ENGINE, Slot};
#[cfg(not(mortise_web))]
pub use evidence::{Evidence, EvidenceError};
pub use finality::{Commitment, Justification, JustificationError};
pub use id::{AccountId, Hash};
pub use session::{ForcedSession, Progress, Session, SessionError, SessionKeys, Validator};
#[doc(hidden)]
pub use {session::quorum, statement::StatementKind};

/// A block's height. Genesis is 0.
pub type BlockNumber = u32;
/// An amount of the chain's currency, in its smallest unit.
pub type Balance = u128;
/// The number of transactions that an account has sent.
pub type Nonce = u32;

/// The storage key of the runtime that matches the rest of the state.
pub const CODE_KEY: &[u8] = b":code";
/// The storage key of a runtime that is to build the next block and then replace [`CODE_KEY`].
pub const PENDING_CODE_KEY: &[u8] = b":pending_code";
