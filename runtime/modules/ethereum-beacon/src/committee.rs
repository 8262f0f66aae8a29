//! A sync committee, and its signature.

use crate::{
    Error,
    ssz::{self, MerkleBranch},
};
use mortise_framework::{host::bls, prelude::*};

/// The most members of a sync committee.
pub const MAX_COMMITTEE: usize = 512;
/// The bit of a compressed point that tells it from its negation.
pub(crate) const SIGN: u8 = 0x20;

/// The validators that sign blocks for light clients during one period.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Committee {
    /// Their BLS keys. A validator can have several seats.
    pub keys: BoundedVec<[u8; 48], MAX_COMMITTEE>,
    /// The sum of the keys.
    pub aggregate: [u8; 48],
}

/// A committee, with its branch in a state.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
#[allow(missing_docs)]
pub struct ProvenCommittee {
    pub committee: Committee,
    pub branch: MerkleBranch,
}

/// What some members of a committee signed together.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Aggregate {
    /// A bit for each member, lowest first, which is set if it signed.
    pub bits: BoundedVec<u8, { MAX_COMMITTEE / 8 }>,
    /// The sum of their signatures.
    pub signature: [u8; 96],
}

impl Committee {
    /// Its SSZ root.
    pub fn root(&self) -> Hash {
        let key_root = |key: &[u8; 48]| ssz::pair(ssz::chunk(&key[..32]), ssz::chunk(&key[32..]));
        let keys = ssz::merkleize(self.keys.iter().map(key_root).collect());
        ssz::pair(keys, key_root(&self.aggregate))
    }

    /// Checks that at least two thirds of the members signed `message`.
    pub(crate) fn check(&self, aggregate: &Aggregate, message: Hash) -> Result<(), Error> {
        ensure!(aggregate.bits.len() * 8 == self.keys.len(), Error::WrongCommitteeSize);
        ensure!(aggregate.has_two_thirds(), Error::TooFewSigners);
        // The signers' key is everybody's less the absent ones', which are far fewer to decompress.
        let mut keys = Vec::from([self.aggregate]);
        for (place, key) in self.keys.iter().enumerate() {
            if (aggregate.bits[place / 8] >> (place % 8)) & 1 == 0 {
                let mut negated = *key;
                negated[0] ^= SIGN;
                keys.push(negated);
            }
        }
        ensure!(
            bls::verify_aggregate(&aggregate.signature, &message.0, &keys),
            Error::BadSignature
        );
        Ok(())
    }
}

impl ProvenCommittee {
    pub(crate) fn check(&self, size: u32, index: u32, state_root: Hash) -> Result<(), Error> {
        // With another size, the root would be that of another shape of tree.
        ensure!(self.committee.keys.len() == size as usize, Error::WrongCommitteeSize);
        let root = self.committee.root();
        ensure!(ssz::proves(&self.branch, root, index, state_root), Error::BadCommitteeProof);
        Ok(())
    }
}

impl Aggregate {
    /// How many members did not sign.
    pub fn absent(&self) -> usize {
        self.bits.iter().map(|byte| byte.count_zeros() as usize).sum()
    }

    /// Whether at least two thirds of the members signed.
    pub fn has_two_thirds(&self) -> bool {
        self.absent() * 3 <= self.bits.len() * 8
    }
}
