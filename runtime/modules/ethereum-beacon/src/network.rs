//! The settings of a beacon chain. A fork is data, so following one needs no new runtime unless it
//! changes more than where things are.

use crate::{Error, MAX_COMMITTEE, ssz};
use mortise_framework::prelude::*;

/// The most forks in a schedule.
pub const MAX_FORKS: usize = 32;
const DOMAIN_SYNC_COMMITTEE: [u8; 4] = [7, 0, 0, 0];

/// A schedule of forks, oldest first.
pub type Forks = BoundedVec<Fork, MAX_FORKS>;

/// A beacon chain.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Network {
    /// Tells the chain's signatures from those of every other.
    pub genesis_validators_root: Hash,
    /// The start of slot 0, in Unix seconds.
    pub genesis_time: u64,
    /// The length of a slot.
    pub slot_seconds: u64,
    /// The slots that one sync committee serves for.
    pub period_slots: u64,
    /// The members of a sync committee.
    pub committee_size: u32,
    /// The forks from Capella on.
    pub forks: Forks,
}

/// A fork of the beacon chain.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Fork {
    /// Its first slot.
    pub slot: u64,
    /// Its version.
    pub version: [u8; 4],
    /// Where its states and blocks have what a light client reads.
    pub layout: Layout,
}

/// Generalized indices, as the consensus specification's light client has them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Layout {
    /// The root of the finalized block, in a state.
    pub finalized_root: u32,
    /// The current sync committee, in a state.
    pub current_committee: u32,
    /// The next sync committee, in a state.
    pub next_committee: u32,
    /// The hash of the execution block, in a block's body.
    pub execution_hash: u32,
    /// The number of the execution block, if a block's body has it.
    pub execution_number: Option<u32>,
}

impl Layout {
    /// Capella's.
    pub const CAPELLA: Self = Self {
        finalized_root: 105,
        current_committee: 54,
        next_committee: 55,
        execution_hash: 412,
        execution_number: Some(406),
    };
    /// Deneb's, whose execution payload has over 16 fields.
    pub const DENEB: Self =
        Self { execution_hash: 812, execution_number: Some(806), ..Self::CAPELLA };
    /// Electra's and Fulu's, whose state has over 32 fields.
    pub const ELECTRA: Self =
        Self { finalized_root: 169, current_committee: 86, next_committee: 87, ..Self::DENEB };
}

impl Network {
    pub(crate) fn check(&self) -> Result<(), Error> {
        let size = self.committee_size as usize;
        ensure!(self.slot_seconds > 0 && self.period_slots > 0, Error::BadSettings);
        ensure!(size.is_multiple_of(8) && (8..=MAX_COMMITTEE).contains(&size), Error::BadSettings);
        ensure!(self.forks.is_sorted_by(|a, b| a.slot < b.slot), Error::BadSettings);
        Ok(())
    }

    /// The sync committee period that `slot` is in.
    pub fn period(&self, slot: u64) -> u64 {
        slot.checked_div(self.period_slots).unwrap_or_default()
    }

    /// The fork that `slot` is in.
    pub fn fork(&self, slot: u64) -> Result<&Fork, Error> {
        self.forks.iter().rfind(|fork| fork.slot <= slot).ok_or(Error::UnknownFork)
    }

    /// What a sync committee signs in `slot` for the block with this root.
    pub fn signed_root(&self, block_root: Hash, slot: u64) -> Result<Hash, Error> {
        let version = self.fork(slot.saturating_sub(1))?.version;
        let fork_data = ssz::pair(ssz::chunk(&version), self.genesis_validators_root);
        let domain = ssz::chunk(&[&DOMAIN_SYNC_COMMITTEE, &fork_data.0[..]].concat());
        Ok(ssz::pair(block_root, domain))
    }

    /// The slot at a time in Unix seconds.
    pub(crate) fn slot_at(&self, time: u64) -> u64 {
        time.saturating_sub(self.genesis_time).checked_div(self.slot_seconds).unwrap_or_default()
    }
}
