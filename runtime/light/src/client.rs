//! Follows one chain from session to session. It holds one header and one session.

use crate::{Error, Signed, read};
use alloc::vec::Vec;
use codec::{DecodeAll, Encode};
use mortise_primitives::{BlockNumber, Hash, Header, Session};

const CHECKPOINT_FORMAT: u8 = 1;

/// The last block that is known to be final, and the validators that can finalize the next.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LightClient {
    genesis: Hash,
    finalized: Header,
    session: Session,
}

impl LightClient {
    /// Starts from the genesis with this hash, which is all that it trusts.
    pub fn from_genesis(genesis: Hash, header: Header) -> Result<Self, Error> {
        if header.hash() != genesis || header.number != 0 {
            return Err(Error::OtherGenesis);
        }
        let session = header.digest.next_session()?;
        session.check()?;
        Ok(Self { genesis, finalized: header, session })
    }

    /// Goes on from a [`Self::checkpoint`], which it trusts.
    pub fn from_checkpoint(bytes: &[u8]) -> Result<Self, Error> {
        let mut rest =
            bytes.strip_prefix(&[CHECKPOINT_FORMAT]).ok_or(Error::MalformedCheckpoint)?;
        let (genesis, finalized, session) =
            <(_, _, Session)>::decode_all(&mut rest).or(Err(Error::MalformedCheckpoint))?;
        session.check()?;
        Ok(Self { genesis, finalized, session })
    }

    /// All that it knows, to keep or to give to somebody who trusts you.
    pub fn checkpoint(&self) -> Vec<u8> {
        (CHECKPOINT_FORMAT, self.genesis, &self.finalized, &self.session).encode()
    }

    /// The chain.
    pub fn genesis(&self) -> Hash {
        self.genesis
    }

    /// The last header that it verified.
    pub fn finalized(&self) -> &Header {
        &self.finalized
    }

    /// The validators that can finalize the block after that.
    pub fn session(&self) -> &Session {
        &self.session
    }

    /// The block to import next on the way to `tip`, a block that has a justification.
    pub fn next_towards(&self, tip: BlockNumber) -> Option<BlockNumber> {
        (tip > self.finalized.number).then(|| tip.min(self.session.last_block))
    }

    /// Moves on to a later block of the present session. An error changes nothing.
    pub fn import(&mut self, signed: Signed) -> Result<(), Error> {
        if signed.header.number <= self.finalized.number {
            return Err(Error::OlderBlock);
        }
        if let (_, Some(next)) = signed.verify(self.genesis, &self.session)? {
            self.session = next;
        }
        self.finalized = signed.header;
        Ok(())
    }

    /// What a read proof shows under `key` after the last verified block.
    pub fn read(&self, key: &[u8], proof: &[Vec<u8>]) -> Result<Option<Vec<u8>>, Error> {
        read(&self.finalized.state_root, proof, key)
    }
}
