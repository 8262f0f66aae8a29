//! The checks themselves, which keep no state.

use alloc::vec::Vec;
use codec::{Decode, Encode};
use mortise_host_functions::trie::{self, ProofError};
use mortise_primitives::{
    Commitment, DigestError, Hash, Header, Justification, JustificationError, Session, SessionError,
};
use scale_info::TypeInfo;

/// Why something that a node or a relay supplied is not believed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum Error {
    #[error("the header is not the genesis of this chain")]
    OtherGenesis,
    #[error("the block is not later than the last one that was verified")]
    OlderBlock,
    #[error("the header announces another session than the one that was signed")]
    WrongNextSession,
    #[error("the proof lacks a node or value on the way to the key")]
    IncompleteProof,
    #[error("a node of the proof does not decode")]
    MalformedProof,
    #[error("the checkpoint is damaged, or of a later release")]
    MalformedCheckpoint,
    #[error(transparent)]
    Digest(#[from] DigestError),
    #[error(transparent)]
    Session(#[from] SessionError),
    #[error(transparent)]
    Justification(#[from] JustificationError),
}

/// A header, and what is said to make it final.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Signed {
    /// The sealed header.
    pub header: Header,
    /// Its justification.
    pub justification: Justification,
}

impl Signed {
    /// Checks that `session`, which the caller trusts, finalized the block. If that ends the
    /// session, it answers the next one too.
    pub fn verify(
        &self,
        genesis: Hash,
        session: &Session,
    ) -> Result<(Commitment, Option<Session>), Error> {
        let commitment = Commitment::of(genesis, &self.header)?;
        self.justification.verify(&commitment, session)?;
        if self.header.number != session.last_block {
            return Ok((commitment, None));
        }
        let next = self.header.digest.next_session()?;
        if next.hash() != commitment.next_session || Some(next.id) != session.id.checked_add(1) {
            return Err(Error::WrongNextSession);
        }
        next.check()?;
        Ok((commitment, Some(next)))
    }
}

/// What a read proof shows under `key` in the state with this root: its value, or that it has none.
pub fn read(state_root: &Hash, proof: &[Vec<u8>], key: &[u8]) -> Result<Option<Vec<u8>>, Error> {
    trie::read_proof(&state_root.0, proof, key).map_err(|error| match error {
        ProofError::Incomplete => Error::IncompleteProof,
        ProofError::Malformed => Error::MalformedProof,
    })
}
