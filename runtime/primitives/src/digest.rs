//! A header's digest: Substrate's items, and what Mortise keeps in them.
//!
//! A block's digest is its slot first, then any forced session, then the runtime's items, then the seal.

use crate::{ForcedSession, Progress, Session};
use alloc::vec::Vec;
use codec::{Decode, DecodeAll, Encode};
use scale_info::TypeInfo;

/// The engine id of Mortise's digest items and justifications.
pub const ENGINE: [u8; 4] = *b"MRTS";

/// The items of a header.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode, TypeInfo)]
#[scale_info(replace_segment("mortise_primitives", "sp_runtime"))]
pub struct Digest {
    /// The items, in order.
    pub logs: Vec<DigestItem>,
}

/// One item of a digest.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
#[scale_info(replace_segment("mortise_primitives", "sp_runtime"))]
pub enum DigestItem {
    /// Anything that a runtime wants in its headers.
    #[codec(index = 0)]
    Other(Vec<u8>),
    /// From the runtime to a consensus engine.
    #[codec(index = 4)]
    Consensus([u8; 4], Vec<u8>),
    /// The author's signature. The runtime never sees it.
    #[codec(index = 5)]
    Seal([u8; 4], Vec<u8>),
    /// From the author to the runtime.
    #[codec(index = 6)]
    PreRuntime([u8; 4], Vec<u8>),
    /// This block replaced the runtime.
    #[codec(index = 8)]
    RuntimeEnvironmentUpdated,
}

/// A turn to author, named by its start in Unix milliseconds rather than by a count, so that a
/// chain can change the length of its slots.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub struct Slot {
    /// When the slot starts, and the timestamp of its block.
    pub start_millis: u64,
}

/// Why a digest does not say what was asked of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum DigestError {
    /// The named item is absent or out of place.
    #[error("the digest has no {0}")]
    Missing(&'static str),
    /// The named item is there twice.
    #[error("the digest has more than one {0}")]
    Repeated(&'static str),
    /// The named item does not decode.
    #[error("the digest's {0} is malformed")]
    Malformed(&'static str),
}

/// The first byte of a payload. A changed payload takes a new tag.
mod tag {
    pub(super) const SLOT: u8 = 1;
    pub(super) const FORCED_SESSION: u8 = 2;
    pub(super) const PROGRESS: u8 = 1;
    pub(super) const NEXT_SESSION: u8 = 2;
}

impl DigestItem {
    /// The first item of every block. In genesis it is the launch time.
    pub fn slot(slot: Slot) -> Self {
        Self::PreRuntime(ENGINE, (tag::SLOT, slot).encode())
    }

    /// The second item of the first block of a forced session.
    pub fn forced_session(forced: &ForcedSession) -> Self {
        Self::PreRuntime(ENGINE, (tag::FORCED_SESSION, forced).encode())
    }

    /// The item that a runtime adds to every block.
    pub fn progress(progress: &Progress) -> Self {
        Self::Consensus(ENGINE, (tag::PROGRESS, progress).encode())
    }

    /// The item that a runtime adds to the first and the last block of each session.
    pub fn next_session(session: &Session) -> Self {
        Self::Consensus(ENGINE, (tag::NEXT_SESSION, session).encode())
    }

    /// The last item of every block after genesis.
    pub fn seal(signature: &[u8]) -> Self {
        Self::Seal(ENGINE, signature.to_vec())
    }
}

impl Digest {
    /// The slot in which the block was authored.
    pub fn slot(&self) -> Result<Slot, DigestError> {
        let Some(DigestItem::PreRuntime(ENGINE, payload)) = self.logs.first() else {
            return Err(DigestError::Missing("slot"));
        };
        match DecodeAll::decode_all(&mut payload.as_slice()) {
            Ok((tag::SLOT, slot)) => Ok(slot),
            _ => Err(DigestError::Malformed("slot")),
        }
    }

    /// The forced session that starts with the block, if one does. A host lets no block have this
    /// item unless its chain spec says so.
    pub fn forced_session(&self) -> Result<Option<ForcedSession>, DigestError> {
        let Some(DigestItem::PreRuntime(ENGINE, payload)) = self.logs.get(1) else {
            return Ok(None);
        };
        let Some(mut payload) = payload.strip_prefix(&[tag::FORCED_SESSION]) else {
            return Ok(None);
        };
        let forced = ForcedSession::decode_all(&mut payload);
        forced.map(Some).or(Err(DigestError::Malformed("forced session")))
    }

    /// Where the block stands in its session.
    pub fn progress(&self) -> Result<Progress, DigestError> {
        self.consensus(tag::PROGRESS, "session progress")
    }

    /// The session after the block's own. Only genesis, and the first and last block of a session,
    /// have it.
    pub fn next_session(&self) -> Result<Session, DigestError> {
        self.consensus(tag::NEXT_SESSION, "next session")
    }

    /// Removes the seal, leaving the digest as its author signed it.
    pub fn take_seal(&mut self) -> Result<[u8; 64], DigestError> {
        match self.logs.pop_if(|item| matches!(item, DigestItem::Seal(ENGINE, _))) {
            Some(DigestItem::Seal(_, seal)) => {
                seal.try_into().or(Err(DigestError::Malformed("seal")))
            }
            _ => Err(DigestError::Missing("seal")),
        }
    }

    fn consensus<T: Decode>(&self, tag: u8, name: &'static str) -> Result<T, DigestError> {
        let mut payloads = self.logs.iter().filter_map(|item| match item {
            DigestItem::Consensus(ENGINE, payload) => payload.strip_prefix(&[tag]),
            _ => None,
        });
        let mut payload = payloads.next().ok_or(DigestError::Missing(name))?;
        if payloads.next().is_some() {
            return Err(DigestError::Repeated(name));
        }
        T::decode_all(&mut payload).or(Err(DigestError::Malformed(name)))
    }
}
