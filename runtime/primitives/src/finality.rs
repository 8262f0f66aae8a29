//! Commitments, justifications, and the one verifier of them.

use crate::{BlockId, DigestError, Hash, Header, Session};
use alloc::{vec, vec::Vec};
use codec::{Decode, Encode};
use mortise_host_functions::bls;
use scale_info::TypeInfo;

/// What validators sign to finalize a block and all before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Commitment {
    /// The chain.
    pub genesis: Hash,
    /// The id of the session whose validators sign.
    pub session: u64,
    /// The block.
    pub block: BlockId,
    /// The Keccak root of all outbound messages up to the block.
    pub outbound_root: Hash,
    /// The [`Session::hash`] of the session after.
    pub next_session: Hash,
}

impl Commitment {
    /// The commitment to a sealed header.
    pub fn of(genesis: Hash, header: &Header) -> Result<Self, DigestError> {
        let progress = header.digest.progress()?;
        Ok(Self {
            genesis,
            session: progress.session,
            block: header.id(),
            outbound_root: progress.outbound_root,
            next_session: progress.next_session,
        })
    }

    /// The signed message: five EVM words, of which the first has the domain and version.
    pub fn message(&self) -> [u8; 160] {
        let mut words =
            [[0; 32], self.genesis.0, self.block.hash.0, self.outbound_root.0, self.next_session.0];
        words[0][..16].copy_from_slice(b"mortise-commit:\x01");
        words[0][16..24].copy_from_slice(&self.session.to_be_bytes());
        words[0][24..].copy_from_slice(&u64::from(self.block.number).to_be_bytes());
        words.as_flattened().try_into().expect("five words are 160 bytes")
    }
}

/// The proof that a quorum signed a commitment. The first byte of its encoding names its kind.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
#[non_exhaustive]
pub enum Justification {
    /// Who signed, and the sum of their signatures.
    #[codec(index = 1)]
    Aggregate {
        /// Bit `i % 8` of byte `i / 8`, from the least significant, is validator `i`.
        signers: Vec<u8>,
        /// The aggregate BLS signature of the commitment's message.
        signature: [u8; 96],
    },
    /// Nobody signed: a chain spec forces a session after the block. It proves nothing to anyone who
    /// lacks that spec.
    #[codec(index = 2)]
    Forced,
    /// The chain key's signature, which takes a quorum of its holders and does not say which.
    #[codec(index = 3)]
    Threshold {
        /// The BLS signature of the commitment's message.
        signature: [u8; 96],
    },
}

/// Why a justification proves nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum JustificationError {
    /// The commitment is for another session, or for a block outside this one.
    #[error("the block is not in session {0}")]
    WrongSession(u64),
    /// The bitmap is not exactly as long as the session needs.
    #[error("the signer bitmap has the wrong length")]
    BitmapLength,
    /// A bit is set past the last validator.
    #[error("the signer bitmap names a validator that does not exist")]
    StrayBits,
    /// Fewer than a quorum signed.
    #[error("only {signed} validators signed, of the {needed} needed")]
    TooFewSigners {
        /// The bits set.
        signed: usize,
        /// The quorum.
        needed: usize,
    },
    /// The named validators did not sign this commitment.
    #[error("the signature does not hold")]
    BadSignature,
    /// It rests on an override of the chain spec.
    #[error("the block is final only by an override that this chain spec lacks")]
    Forced,
    /// It is by the chain key and a session's was wanted, or the other way round.
    #[error("the justification is of a kind that this verifier does not accept")]
    OtherKind,
}

impl Justification {
    /// Names the validators, by index, whose signatures were summed into `signature`.
    pub fn aggregate(session: &Session, signers: &[usize], signature: [u8; 96]) -> Self {
        let size = session.validators.len();
        let mut bitmap = vec![0; size.div_ceil(8)];
        for &index in signers.iter().filter(|&&index| index < size) {
            bitmap[index / 8] |= 1 << (index % 8);
        }
        Self::Aggregate { signers: bitmap, signature }
    }

    /// Checks that a quorum of `session`, which the caller trusts, signed `commitment`.
    pub fn verify(
        &self,
        commitment: &Commitment,
        session: &Session,
    ) -> Result<(), JustificationError> {
        let (signers, signature) = match self {
            Self::Aggregate { signers, signature } => (signers, signature),
            Self::Forced => return Err(JustificationError::Forced),
            Self::Threshold { .. } => return Err(JustificationError::OtherKind),
        };
        let blocks = session.first_block..=session.last_block;
        if commitment.session != session.id || !blocks.contains(&commitment.block.number) {
            return Err(JustificationError::WrongSession(session.id));
        }
        if signers.len() != session.validators.len().div_ceil(8) {
            return Err(JustificationError::BitmapLength);
        }
        let keys = (0..signers.len() * 8)
            .filter(|index| signers[index / 8] >> (index % 8) & 1 == 1)
            .map(|index| session.validators.get(index).map(|validator| validator.bls))
            .collect::<Option<Vec<_>>>()
            .ok_or(JustificationError::StrayBits)?;
        let (signed, needed) = (keys.len(), session.quorum());
        if signed < needed {
            return Err(JustificationError::TooFewSigners { signed, needed });
        }
        if !bls::verify_aggregate(signature, &commitment.message(), &keys) {
            return Err(JustificationError::BadSignature);
        }
        Ok(())
    }

    /// Checks that the chain key, which the caller trusts, signed `commitment`.
    pub fn verify_by_key(
        &self,
        commitment: &Commitment,
        chain_key: &[u8; 48],
    ) -> Result<(), JustificationError> {
        let Self::Threshold { signature } = self else { return Err(JustificationError::OtherKind) };
        let holds = bls::verify(signature, &commitment.message(), chain_key);
        holds.then_some(()).ok_or(JustificationError::BadSignature)
    }
}
