//! What a relayer submits, and the proofs in it.

use crate::{
    Aggregate, Error, Network, ProvenCommittee,
    ssz::{self, MerkleBranch},
};
use mortise_ethereum::{BlockId, Header, RawHeader};
use mortise_framework::prelude::*;

/// The header of a beacon block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
#[allow(missing_docs)]
pub struct BeaconHeader {
    pub slot: u64,
    pub proposer_index: u64,
    pub parent_root: Hash,
    pub state_root: Hash,
    pub body_root: Hash,
}

/// A beacon block, with the execution block that it names.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct BeaconBlock {
    /// Its header.
    pub header: BeaconHeader,
    /// The hash of the execution block.
    pub execution_hash: Hash,
    /// The branch of that hash in the body.
    pub hash_branch: MerkleBranch,
    /// The number of the execution block.
    pub number: NumberProof,
}

/// Shows the number of an execution block.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
#[allow(missing_docs)]
pub enum NumberProof {
    /// By its branch in the body of the beacon block.
    InBody { number: u64, branch: MerkleBranch },
    /// By the execution block's header, for a fork whose bodies have only its hash.
    Header(RawHeader),
}

/// A block to start from, with the sync committee of its period.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
#[allow(missing_docs)]
pub struct Bootstrap {
    pub block: BeaconBlock,
    pub committee: ProvenCommittee,
}

/// A sync committee's signature of a block, in whose state an earlier block is final.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Update {
    /// The block that was signed.
    pub attested: BeaconHeader,
    /// The block that is final in its state.
    pub finalized: BeaconBlock,
    /// The branch of that block's root in the state.
    pub finality_branch: MerkleBranch,
    /// The next sync committee in the state.
    pub next_committee: Option<ProvenCommittee>,
    /// The signature.
    pub aggregate: Aggregate,
    /// The slot in which it was made.
    pub signature_slot: u64,
}

impl BeaconHeader {
    /// Its SSZ root, by which the block is known.
    pub fn root(&self) -> Hash {
        let [slot, proposer] = [self.slot, self.proposer_index].map(ssz::number);
        ssz::merkleize([slot, proposer, self.parent_root, self.state_root, self.body_root].into())
    }
}

impl BeaconBlock {
    /// The execution block, if the proofs hold.
    pub(crate) fn execution(&self, network: &Network) -> Result<BlockId, Error> {
        let layout = network.fork(self.header.slot)?.layout;
        let proves = |branch, leaf, index| ssz::proves(branch, leaf, index, self.header.body_root);
        let hash = self.execution_hash;
        ensure!(proves(&self.hash_branch, hash, layout.execution_hash), Error::BadExecutionProof);
        let number = match (&self.number, layout.execution_number) {
            (NumberProof::InBody { number, branch }, Some(index)) => {
                proves(branch, ssz::number(*number), index).then_some(*number)
            }
            (NumberProof::Header(header), _) => {
                Header::read(header).filter(|header| header.hash == hash).map(|it| it.number)
            }
            (NumberProof::InBody { .. }, None) => None,
        };
        Ok(BlockId { number: number.ok_or(Error::BadExecutionProof)?, hash })
    }
}

impl Update {
    /// Checks everything but the signature and the times, and answers the execution block.
    pub(crate) fn check_proofs(&self, network: &Network) -> Result<BlockId, Error> {
        let (layout, state) = (network.fork(self.attested.slot)?.layout, self.attested.state_root);
        let root = self.finalized.header.root();
        let is_final = ssz::proves(&self.finality_branch, root, layout.finalized_root, state);
        ensure!(is_final, Error::BadFinalityProof);
        if let Some(next) = &self.next_committee {
            next.check(network.committee_size, layout.next_committee, state)?;
        }
        self.finalized.execution(network)
    }
}
