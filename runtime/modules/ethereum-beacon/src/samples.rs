//! Made-up beacon blocks, for tests and benchmarks.

use crate::{
    Aggregate, BeaconBlock, BeaconHeader, Bootstrap, Committee, Network, NumberProof,
    ProvenCommittee, Update,
    ssz::{self, MerkleBranch},
};
use mortise_ethereum::BlockId;
use mortise_framework::prelude::*;

/// A Merkle tree with these leaves at these generalized indices, and zeros beside their paths.
struct Tree(Vec<(u32, Hash)>);

impl Tree {
    fn node(&self, index: u32) -> Hash {
        let is_above = |leaf: u32| {
            leaf.ilog2().checked_sub(index.ilog2()).is_some_and(|up| leaf >> up == index)
        };
        match self.0.iter().find(|(leaf, _)| is_above(*leaf)) {
            Some(&(leaf, hash)) if leaf == index => hash,
            Some(_) => ssz::pair(self.node(2 * index), self.node(2 * index + 1)),
            None => Hash::default(),
        }
    }

    fn branch(&self, index: u32) -> MerkleBranch {
        let siblings = (0..index.ilog2()).map(|up| self.node((index >> up) ^ 1));
        Vec::from_iter(siblings).try_into().expect("an index has at most 32 bits")
    }
}

fn header(slot: u64, state_root: Hash, body_root: Hash) -> BeaconHeader {
    BeaconHeader { slot, proposer_index: 1, parent_root: Hash::default(), state_root, body_root }
}

fn layout(network: &Network, slot: u64) -> crate::Layout {
    network.fork(slot).expect("the slot is in a fork").layout
}

/// A block in `slot` that names `execution`.
pub fn block(network: &Network, slot: u64, execution: BlockId) -> BeaconBlock {
    let layout = layout(network, slot);
    let number = layout.execution_number.map(|index| (index, ssz::number(execution.number)));
    let body = Tree(number.into_iter().chain([(layout.execution_hash, execution.hash)]).collect());
    let branch = number.map(|(index, _)| body.branch(index)).unwrap_or_default();
    BeaconBlock {
        header: header(slot, Hash::default(), body.node(1)),
        execution_hash: execution.hash,
        hash_branch: body.branch(layout.execution_hash),
        number: NumberProof::InBody { number: execution.number, branch },
    }
}

/// `block`, with a state whose current committee is `committee`.
pub fn bootstrap(network: &Network, mut block: BeaconBlock, committee: Committee) -> Bootstrap {
    let index = layout(network, block.header.slot).current_committee;
    let state = Tree([(index, committee.root())].into());
    block.header.state_root = state.node(1);
    Bootstrap { block, committee: ProvenCommittee { committee, branch: state.branch(index) } }
}

/// An update that nobody has signed, of a block in the slot `attested`.
pub fn update(
    network: &Network,
    attested: u64,
    finalized: BeaconBlock,
    next: Option<Committee>,
) -> Update {
    let layout = layout(network, attested);
    let next_root = next.as_ref().map(Committee::root).unwrap_or_default();
    let state = Tree(
        [(layout.finalized_root, finalized.header.root()), (layout.next_committee, next_root)]
            .into(),
    );
    let branch = state.branch(layout.next_committee);
    Update {
        attested: header(attested, state.node(1), Hash::default()),
        finalized,
        finality_branch: state.branch(layout.finalized_root),
        next_committee: next.map(|committee| ProvenCommittee { committee, branch }),
        aggregate: Aggregate { bits: Default::default(), signature: [0; 96] },
        signature_slot: attested + 1,
    }
}
