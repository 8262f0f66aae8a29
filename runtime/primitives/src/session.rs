//! Sessions: runs of blocks that one set of validators authors and finalizes.

use crate::{AccountId, BlockNumber, Hash, Slot};
use alloc::{collections::BTreeSet, vec::Vec};
use codec::{Decode, Encode};
use mortise_host_functions::{bls, hashing::keccak_256};
use scale_info::TypeInfo;

/// The keys that a validator signs with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Validator {
    /// The ed25519 key that seals blocks.
    pub seal: [u8; 32],
    /// The BLS key that signs commitments.
    pub bls: [u8; 48],
}

/// A validator's keys as it registers them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct SessionKeys {
    /// The ed25519 key that seals blocks.
    pub seal: [u8; 32],
    /// The BLS key that signs commitments.
    pub bls: [u8; 48],
    /// The proof of possession of the BLS key.
    pub proof: [u8; 96],
}

impl SessionKeys {
    /// The keys, if the proof of possession holds.
    pub fn verify(&self) -> Option<Validator> {
        bls::verify_possession(&self.proof, &self.bls)
            .then_some(Validator { seal: self.seal, bls: self.bls })
    }
}

/// Everything needed to check a session's seals and justifications.
///
/// The genesis header announces session 0, which starts at block 1. Each later one is announced by
/// the session before, and starts right after it.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Session {
    /// The validator set id. It rises by one every session.
    pub id: u64,
    /// The session's first block.
    pub first_block: BlockNumber,
    /// The session's last block, which always gets a justification.
    pub last_block: BlockNumber,
    /// The length of a slot.
    pub slot_millis: u32,
    /// The version of the finality protocol that the validators run.
    pub protocol: u32,
    /// The validators, in the order of their turns and of their bits in a justification.
    pub validators: Vec<Validator>,
}

/// Why no chain could run a session.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SessionError {
    /// There are no validators, or more than [`Session::MAX_VALIDATORS`].
    #[error("a session needs 1 to {max} validators, not {0}", max = Session::MAX_VALIDATORS)]
    Size(usize),
    /// Two validators share a key, so one signer would count twice.
    #[error("two validators share a key")]
    SharedKey,
    /// The last block comes before the first.
    #[error("the session has no blocks")]
    NoBlocks,
    /// Slots have no length.
    #[error("the session's slots have no length")]
    NoSlots,
}

/// More than two thirds of `size`.
pub const fn quorum(size: usize) -> usize {
    size * 2 / 3 + 1
}

impl Session {
    /// The finality protocol that this release runs.
    pub const PROTOCOL: u32 = 1;
    /// The most validators that a session can have.
    pub const MAX_VALIDATORS: usize = 1024;

    /// Checks what every session must satisfy.
    pub fn check(&self) -> Result<(), SessionError> {
        let size = self.validators.len();
        if !(1..=Self::MAX_VALIDATORS).contains(&size) {
            return Err(SessionError::Size(size));
        }
        let mut keys = BTreeSet::<&[u8]>::new();
        if !self.validators.iter().all(|each| keys.insert(&each.seal) && keys.insert(&each.bls)) {
            return Err(SessionError::SharedKey);
        }
        if self.last_block < self.first_block {
            return Err(SessionError::NoBlocks);
        }
        if self.slot_millis == 0 {
            return Err(SessionError::NoSlots);
        }
        Ok(())
    }

    /// The fewest signers that finalize a block: more than two thirds.
    pub fn quorum(&self) -> usize {
        quorum(self.validators.len())
    }

    /// The index of the validator whose turn `slot` is, or `None` if no slot starts then.
    pub fn author(&self, slot: Slot) -> Option<usize> {
        let length = u64::from(self.slot_millis);
        let turn =
            slot.start_millis.checked_div(length)?.checked_rem(self.validators.len() as u64)?;
        slot.start_millis.is_multiple_of(length).then_some(turn as usize)
    }

    /// The Keccak hash by which a commitment names this session.
    ///
    /// Each list of keys is hashed apart, so that a contract can tell that the BLS keys have not
    /// changed without reading them.
    pub fn hash(&self) -> Hash {
        let seals: Vec<_> = self.validators.iter().map(|validator| validator.seal).collect();
        let bls: Vec<_> = self.validators.iter().map(|validator| validator.bls).collect();
        let parts: [&[u8]; 9] = [
            b"mortise-session\x01",
            &self.id.to_be_bytes(),
            &u64::from(self.first_block).to_be_bytes(),
            &u64::from(self.last_block).to_be_bytes(),
            &u64::from(self.slot_millis).to_be_bytes(),
            &u64::from(self.protocol).to_be_bytes(),
            &(self.validators.len() as u64).to_be_bytes(),
            &keccak_256(seals.as_flattened()),
            &keccak_256(bls.as_flattened()),
        ];
        Hash(keccak_256(&parts.concat()))
    }
}

/// A session that a chain spec imposes in place of the announced ones, on a chain whose validators
/// can no longer finalize. The session before ends early, and the ids between the two are never used.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct ForcedSession {
    /// The validator set id.
    pub id: u64,
    /// The session's first block, which has this in its digest.
    pub first_block: BlockNumber,
    /// The session's last block.
    pub last_block: BlockNumber,
    /// The length of a slot.
    pub slot_millis: u32,
    /// Each validator's account and keys, in the order of their turns.
    pub validators: Vec<(AccountId, SessionKeys)>,
}

impl ForcedSession {
    /// The session itself. Whoever forced it has checked the proofs of possession.
    pub fn session(&self) -> Session {
        let keys = self.validators.iter().map(|(_, keys)| keys);
        Session {
            id: self.id,
            first_block: self.first_block,
            last_block: self.last_block,
            slot_millis: self.slot_millis,
            protocol: Session::PROTOCOL,
            validators: keys.map(|keys| Validator { seal: keys.seal, bls: keys.bls }).collect(),
        }
    }
}

/// What every header says about its session: with the header's hash and number, all of its
/// commitment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Progress {
    /// The id of the block's session.
    pub session: u64,
    /// The session's first block. The header before it holds the session in full.
    pub first_block: BlockNumber,
    /// The session's last block.
    pub last_block: BlockNumber,
    /// The Keccak root of all outbound messages so far, or zero while there are none.
    pub outbound_root: Hash,
    /// The [`Session::hash`] of the session after this one.
    pub next_session: Hash,
}
