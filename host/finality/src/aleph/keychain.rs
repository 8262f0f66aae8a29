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

#[cfg(test)]
mod tests {
    use super::*;
    use aleph_bft::{Keychain as _, MultiKeychain};
    use codec::Encode;
    use mortise_keystore::{KeyType, Keystore};
    use mortise_service::{DevAccount, Folder, Preset, THREAD_STACK_BYTES, open_chain};

    const HASH: &[u8] = &[1; 32];

    fn keychains() -> [Keychain; 4] {
        let base = tempfile::tempdir().unwrap();
        let folder = Folder::new(base.path(), "test");
        let chain = Arc::new(open_chain(&Preset::Local.spec(None), &folder, None).unwrap());
        let keystore = Keystore::open(&folder.keystore()).unwrap();
        for account in DevAccount::ALL {
            keystore.insert_transient(KeyType::Seal, &account.uri()).unwrap();
        }
        let (genesis, session) = (chain.genesis_hash(), chain.best_lineage().session);
        let signer = Arc::new(Signer::open(chain, keystore.into(), base.path()).unwrap());
        [0, 1, 2, 3].map(|seat| Keychain {
            genesis,
            session: session.clone(),
            seat,
            signer: signer.clone(),
        })
    }

    #[test]
    fn a_signature_counts_only_for_its_signer_chain_and_session_but_for_our_own_stand_ins() {
        let thread = std::thread::Builder::new().stack_size(THREAD_STACK_BYTES);
        let all = thread.spawn(keychains).unwrap().join().unwrap();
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
