//! Hashes and signatures for units and alerts. Each signature binds the chain and the session.

use super::{Signature, mirror::Newest};
use aleph_bft::{NodeCount, NodeIndex, PartialMultisignature, SignatureSet};
use codec::DecodeAll;
use mortise_crypto::hashing::blake2_256;
use mortise_primitives::{Hash, Session};
use mortise_signer::{Signer, Statement};
use std::sync::Arc;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Blake2;

impl aleph_bft::Hasher for Blake2 {
    type Hash = [u8; 32];

    fn hash(bytes: &[u8]) -> [u8; 32] {
        blake2_256(bytes)
    }
}

#[derive(Clone)]
pub(super) struct Keychain {
    pub(super) genesis: Hash,
    pub(super) session: Arc<Session>,
    pub(super) seat: usize,
    pub(super) signer: Arc<Signer>,
}

impl Keychain {
    fn statement(&self) -> Statement {
        Statement::Consensus { session: self.session.id }
    }

    fn signed(&self, index: usize, message: &[u8], signature: &Signature) -> bool {
        self.session.validators.get(index).is_some_and(|validator| {
            self.statement().verify(self.genesis, &validator.seal, message, signature)
        })
    }

    /// Whether this is an empty answer to our own start-up question, which we may give in a silent
    /// validator's name. Units and alerts are signed by their hashes, which are longer.
    fn is_stand_in(&self, mut message: &[u8]) -> bool {
        Newest::decode_all(&mut message)
            .is_ok_and(|answer| answer.requester == self.seat as u64 && answer.unit.is_none())
    }
}

impl aleph_bft::Index for Keychain {
    fn index(&self) -> NodeIndex {
        NodeIndex(self.seat)
    }
}

impl aleph_bft::Keychain for Keychain {
    type Signature = Signature;

    fn node_count(&self) -> NodeCount {
        NodeCount(self.session.validators.len())
    }

    fn sign(&self, message: &[u8]) -> Signature {
        let key = &self.session.validators[self.seat].seal;
        let signature = self.signer.state(key, self.statement(), message);
        signature.expect("a seat is taken only with its key, and a keystore forgets no key")
    }

    fn verify(&self, message: &[u8], signature: &Signature, index: NodeIndex) -> bool {
        self.signed(index.0, message, signature)
            || (index.0 < self.session.validators.len()
                && self.is_stand_in(message)
                && self.signed(self.seat, message, signature))
    }
}

impl aleph_bft::MultiKeychain for Keychain {
    type PartialMultisignature = SignatureSet<Signature>;

    fn bootstrap_multi(&self, signature: &Signature, index: NodeIndex) -> SignatureSet<Signature> {
        SignatureSet::with_size(NodeCount(self.session.validators.len()))
            .add_signature(signature, index)
    }

    fn is_complete(&self, message: &[u8], set: &SignatureSet<Signature>) -> bool {
        set.item_count() >= self.session.quorum()
            && set.iter().all(|(index, signature)| self.signed(index.0, message, signature))
    }
}
