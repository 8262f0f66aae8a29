//! Follows one chain by its chain key alone, whatever sessions lie between two blocks.

use crate::{Error, Signed, read};
use alloc::vec::Vec;
use mortise_primitives::{Commitment, Hash, Header};

/// The last block that the chain key is known to have signed.
///
/// It trusts more than a [`LightClient`](crate::LightClient) does: a quorum of any past set of
/// validators that kept its shares can sign, and a false proof names nobody.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct KeyClient {
    key: [u8; 48],
    genesis: Hash,
    finalized: Header,
}

impl KeyClient {
    /// Starts from any block that `key` signed. The signature covers `genesis` too.
    pub fn new(key: [u8; 48], genesis: Hash, signed: Signed) -> Result<Self, Error> {
        signed.justification.verify_by_key(&Commitment::of(genesis, &signed.header)?, &key)?;
        Ok(Self { key, genesis, finalized: signed.header })
    }

    /// Moves on to any later block. An error changes nothing.
    pub fn import(&mut self, signed: Signed) -> Result<(), Error> {
        if signed.header.number <= self.finalized.number {
            return Err(Error::OlderBlock);
        }
        Self::new(self.key, self.genesis, signed).map(|later| *self = later)
    }

    /// The chain.
    pub fn genesis(&self) -> Hash {
        self.genesis
    }

    /// The last header that it verified.
    pub fn finalized(&self) -> &Header {
        &self.finalized
    }

    /// What a read proof shows under `key` after the last verified block.
    pub fn read(&self, key: &[u8], proof: &[Vec<u8>]) -> Result<Option<Vec<u8>>, Error> {
        read(&self.finalized.state_root, proof, key)
    }
}
