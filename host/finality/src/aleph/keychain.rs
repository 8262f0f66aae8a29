//! Hashes and signatures for units and alerts. Each signature binds the chain and the session.
//!
//! The library checks a unit each time it comes, and after a fork it comes again with every child. So
//! the last [`REMEMBERED`] signatures that held are not checked twice.

use super::{
    Signature,
    mirror::{Alert, Newest},
};
use aleph_bft::{NodeCount, NodeIndex, PartialMultisignature, SignatureSet};
use codec::{DecodeAll, Encode};
use mortise_crypto::hashing::blake2_256;
use mortise_primitives::{Evidence, Hash, Session};
use mortise_signer::{Signer, Statement};
use quick_cache::sync::Cache;
use std::sync::Arc;

const REMEMBERED: usize = 16_384;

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
    genesis: Hash,
    pub(super) session: Arc<Session>,
    pub(super) seat: usize,
    signer: Arc<Signer>,
    held: Arc<Cache<[u8; 32], ()>>,
}

impl Keychain {
    pub(super) fn new(
        genesis: Hash,
        session: Arc<Session>,
        seat: usize,
        signer: Arc<Signer>,
    ) -> Self {
        Self { genesis, session, seat, signer, held: Cache::new(REMEMBERED).into() }
    }

    /// Whether these, by seat, are a quorum's signatures of the message and nothing else.
    pub(super) fn is_quorum(&self, message: &[u8], signatures: &[Option<Signature>]) -> bool {
        let mut given =
            signatures.iter().enumerate().filter_map(|(at, it)| Some((at, it.as_ref()?)));
        given.clone().count() >= self.session.quorum()
            && given.all(|(index, signature)| self.signed(index, message, signature))
    }

    /// Passes on an alert's fork as evidence, and says whether it holds.
    pub(super) fn accuse(&self, alert: &Alert) -> bool {
        let units = alert.fork.each_ref().map(|unit| (unit.unsigned(), unit.signature));
        self.signer.chain().accuse(Evidence::Units(units.into()), &self.session, Hash::default())
    }

    fn fingerprint(&self, index: usize, message: &[u8], signature: &Signature) -> [u8; 32] {
        blake2_256(&(self.genesis, self.session.id, index as u64, signature, message).encode())
    }

    fn statement(&self) -> Statement {
        Statement::Consensus { session: self.session.id }
    }

    fn signed(&self, index: usize, message: &[u8], signature: &Signature) -> bool {
        let Some(validator) = self.session.validators.get(index) else { return false };
        let fingerprint = self.fingerprint(index, message, signature);
        if self.held.get(&fingerprint).is_some() {
            return true;
        }
        let holds = self.statement().verify(self.genesis, &validator.seal, message, signature);
        if holds {
            self.held.insert(fingerprint, ());
        }
        holds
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
        let signature =
            signature.expect("a seat is taken only with its key, and a keystore forgets no key");
        self.held.insert(self.fingerprint(self.seat, message, &signature), ());
        signature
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
        let by_seat = set.size().into_iterator().map(|index| set.get(index).copied());
        self.is_quorum(message, &by_seat.collect::<Vec<_>>())
    }
}

#[cfg(test)]
mod tests {
    use super::{super::testing::keychains, *};
    use aleph_bft::{Keychain as _, MultiKeychain};

    const HASH: &[u8] = &[1; 32];

    #[test]
    fn a_signature_counts_only_for_its_signer_chain_and_session_but_for_our_own_stand_ins() {
        let all = keychains();
        let ours = &all[0];
        let holds = |by: &Keychain, message: &[u8], index| {
            ours.verify(message, &by.sign(message), NodeIndex(index))
        };

        assert!(holds(&all[1], HASH, 1));
        assert!(!holds(&all[1], HASH, 2) && !holds(&all[1], HASH, 4) && !holds(ours, HASH, 1));
        let next = Session { id: 1, ..(*ours.session).clone() }.into();
        assert!(!holds(&Keychain { session: next, ..all[1].clone() }, HASH, 1));
        let elsewhere = Keychain { genesis: Hash([9; 32]), ..ours.clone() };
        assert!(!elsewhere.verify(HASH, &all[1].sign(HASH), NodeIndex(1)));

        let none = |requester| Newest { requester, responder: 1, unit: None, salt: 9 }.encode();
        assert!(holds(ours, &none(0), 1));
        assert!(
            !holds(&all[2], &none(0), 1) && !holds(ours, &none(2), 1) && !holds(ours, &none(0), 4)
        );

        let two = ours.bootstrap_multi(&ours.sign(HASH), NodeIndex(0));
        let two = two.add_signature(&all[1].sign(HASH), NodeIndex(1));
        let with_third = |by: &Keychain| two.clone().add_signature(&by.sign(HASH), NodeIndex(2));
        assert!(ours.is_complete(HASH, &with_third(&all[2])));
        assert!(!ours.is_complete(HASH, &two) && !ours.is_complete(HASH, &with_third(&all[3])));
    }
}
