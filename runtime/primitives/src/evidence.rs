//! Proof that a validator signed twice, and the one verifier of it.

use crate::{BlockId, Commitment, Hash, Header, Session};
use alloc::{boxed::Box, vec::Vec};
use codec::{Decode, DecodeAll, Encode};
use mortise_host_functions::{
    bls,
    signatures::{self, Scheme},
};
use scale_info::TypeInfo;

/// Two signatures of one validator, in one session, that no honest validator makes.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
#[non_exhaustive]
pub enum Evidence {
    /// Two sealed headers for one slot.
    #[codec(index = 0)]
    Blocks(Box<[Header; 2]>),
    /// Two commitments for one height.
    #[codec(index = 1)]
    Commitments {
        /// The signer's place in the session.
        signer: u32,
        /// Each commitment, with its BLS signature.
        signed: Box<[(Commitment, [u8; 96]); 2]>,
    },
    /// Two consensus units for one round, each with its ed25519 signature.
    #[codec(index = 2)]
    Units(Box<[(Vec<u8>, [u8; 64]); 2]>),
}

/// Why evidence proves nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EvidenceError {
    /// It is over [`Evidence::MAX_BYTES`], or a header or unit in it is not one.
    #[error("the evidence is malformed")]
    Malformed,
    /// Something in it is from another chain or session.
    #[error("the evidence is not from this session of this chain")]
    WrongSession,
    /// The two are the same, or are for different slots, heights, rounds or signers.
    #[error("the evidence shows no conflict")]
    NoConflict,
    /// The validator did not sign both.
    #[error("a signature in the evidence does not hold")]
    BadSignature,
}

use EvidenceError::{BadSignature, Malformed, NoConflict, WrongSession};

/// A unit of `aleph-bft`, without its signature. Its key signs fork alerts in the same way, and only
/// the length of `parents` keeps an alert from passing for a unit, so all of it is decoded.
#[derive(Decode)]
struct Unit {
    round: u16,
    creator: u64,
    parents: Vec<Option<u16>>,
    _parents_hash: Hash,
    _proposal: Option<(BlockId, Vec<Hash>)>,
    session: u64,
}

impl Evidence {
    /// The most that evidence takes when encoded.
    pub const MAX_BYTES: usize = 1 << 20;

    /// The id of the session that it claims to be from.
    pub fn session(&self) -> Result<u64, EvidenceError> {
        match self {
            Self::Blocks(headers) => Ok(headers[0].digest.progress().or(Err(Malformed))?.session),
            Self::Commitments { signed, .. } => Ok(signed[0].0.session),
            Self::Units(units) => Ok(Unit::read(&units[0].0)?.session),
        }
    }

    /// The place in `session` of the validator that it accuses. This checks no signature.
    pub fn accused(&self, session: &Session) -> Result<usize, EvidenceError> {
        let place = match self {
            Self::Blocks(headers) => session.author(headers[0].digest.slot().or(Err(Malformed))?),
            Self::Commitments { signer, .. } => usize::try_from(*signer).ok(),
            Self::Units(units) => usize::try_from(Unit::read(&units[0].0)?.creator).ok(),
        };
        place.filter(|&place| place < session.validators.len()).ok_or(WrongSession)
    }

    /// Checks the evidence against `session`, which the caller trusts, and answers the offender's
    /// place in it. A seal does not name its chain, so headers must have the `next_session` hash
    /// that this chain's blocks of that session have.
    pub fn verify(
        &self,
        genesis: Hash,
        session: &Session,
        next_session: Hash,
    ) -> Result<usize, EvidenceError> {
        ensure(self.encoded_size() <= Self::MAX_BYTES, Malformed)?;
        let place = self.accused(session)?;
        let offender = &session.validators[place];
        let sealed = |message: &[u8], signature: &[u8]| {
            signatures::verify(Scheme::Ed25519, signature, message, &offender.seal)
        };
        let signed = match self {
            Self::Blocks(headers) => {
                let [a, b] = headers.each_ref().map(|it| unseal(it, session, next_session));
                let ((a, seal_a), (b, seal_b)) = (a?, b?);
                // Unsealed, since anybody may be able to give one header a second seal.
                ensure(a.digest.slot() == b.digest.slot() && a != b, NoConflict)?;
                sealed(&a.hash().0, &seal_a) && sealed(&b.hash().0, &seal_b)
            }
            Self::Commitments { signed, .. } => {
                let [(a, _), (b, _)] = &**signed;
                let is_ours = |it: &Commitment| (it.genesis, it.session) == (genesis, session.id);
                ensure(is_ours(a) && is_ours(b), WrongSession)?;
                ensure(a.block.number == b.block.number && a != b, NoConflict)?;
                signed.iter().all(|(it, by)| bls::verify(by, &it.message(), &offender.bls))
            }
            Self::Units(units) => {
                let (a, b) = (Unit::read(&units[0].0)?, Unit::read(&units[1].0)?);
                let is_ours = |unit: &Unit| {
                    unit.session == session.id && unit.parents.len() == session.validators.len()
                };
                ensure(is_ours(&a) && is_ours(&b), WrongSession)?;
                let same_place = (a.round, a.creator) == (b.round, b.creator);
                ensure(same_place && units[0].0 != units[1].0, NoConflict)?;
                units.iter().all(|(unit, by)| sealed(&unit_message(genesis, session.id, unit), by))
            }
        };
        ensure(signed, BadSignature).map(|()| place)
    }
}

impl Unit {
    fn read(mut encoded: &[u8]) -> Result<Self, EvidenceError> {
        Self::decode_all(&mut encoded).or(Err(Malformed))
    }
}

fn unseal(
    header: &Header,
    session: &Session,
    next_session: Hash,
) -> Result<(Header, [u8; 64]), EvidenceError> {
    let mut unsealed = header.clone();
    let seal = unsealed.digest.take_seal().or(Err(Malformed))?;
    let progress = unsealed.digest.progress().or(Err(Malformed))?;
    ensure((progress.session, progress.next_session) == (session.id, next_session), WrongSession)?;
    Ok((unsealed, seal))
}

/// What a seal key signs for a unit.
fn unit_message(genesis: Hash, session: u64, unit: &[u8]) -> Vec<u8> {
    crate::StatementKind::Consensus.message(genesis, (session, Hash::of(unit)))
}

fn ensure(holds: bool, otherwise: EvidenceError) -> Result<(), EvidenceError> {
    holds.then_some(()).ok_or(otherwise)
}
