//! A validator's signed word on which node it is, and where.
//!
//! The node signs too. Otherwise a validator could claim another's node, and have that node's
//! messages credited to itself or its callers sent astray.

use crate::{NodeKey, address, key};
use codec::{Decode, Encode};
use libp2p::Multiaddr;
use mortise_link::{Peer, ValidatorKey};
use mortise_primitives::Hash;
use mortise_signer::Statement;
use std::sync::Arc;

const FORMAT: u8 = 1;

/// Signs a [`Statement::Address`] with a seal key, if this node holds it.
pub(crate) type Seal = Arc<dyn Fn(&ValidatorKey, &[u8]) -> Option<[u8; 64]> + Send + Sync>;

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub(crate) struct Claim {
    pub validator: ValidatorKey,
    pub node: [u8; 32],
    /// Of two records, the one with the higher sequence is the newer.
    pub sequence: u64,
    pub addresses: Vec<Vec<u8>>,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub(crate) struct Record {
    pub claim: Claim,
    pub by_validator: [u8; 64],
    pub by_node: [u8; 64],
}

impl Claim {
    pub(crate) fn sign(self, genesis: Hash, seal: &Seal, node_key: &NodeKey) -> Option<Record> {
        let by_validator = seal(&self.validator, &self.content())?;
        let by_node = node_key.sign(&self.node_message(genesis));
        Some(Record { claim: self, by_validator, by_node })
    }

    fn content(&self) -> Vec<u8> {
        (FORMAT, self).encode()
    }

    fn node_message(&self, genesis: Hash) -> Vec<u8> {
        (b"mortise-address", genesis, FORMAT, self).encode()
    }
}

impl Record {
    pub(crate) fn peer(&self) -> Peer {
        Peer(self.claim.node)
    }

    pub(crate) fn addresses(&self) -> Vec<Multiaddr> {
        address::decode(&self.claim.addresses)
    }

    pub(crate) fn verify(&self, genesis: Hash) -> bool {
        let Self { claim, by_validator, by_node } = self;
        address::within_limits(&claim.addresses)
            && Statement::Address.verify(genesis, &claim.validator, &claim.content(), by_validator)
            && key::verify(self.peer(), &claim.node_message(genesis), by_node)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tests::{GENESIS, seal};

    #[test]
    fn a_record_needs_both_signatures_its_chain_and_few_addresses() {
        let (node, (validator, seal)) = (NodeKey::generate(), seal(1));
        let claim = Claim { validator, node: node.peer().0, sequence: 1, addresses: vec![] };
        let valid = |claim: Claim, node| claim.sign(GENESIS, &seal, node).unwrap().verify(GENESIS);
        assert!(valid(claim.clone(), &node));

        let other_node = NodeKey::generate();
        assert!(!valid(claim.clone(), &other_node));
        assert!(!valid(Claim { addresses: vec![vec![]; 9], ..claim.clone() }, &node));
        assert!(!valid(Claim { addresses: vec![vec![0; 257]], ..claim.clone() }, &node));
        let record = claim.sign(GENESIS, &seal, &node).unwrap();
        assert!(!record.verify(Hash([9; 32])));
        assert!(!Record { by_validator: record.by_node, ..record }.verify(GENESIS));
    }
}
