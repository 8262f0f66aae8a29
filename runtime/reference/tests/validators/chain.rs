//! A chain that is always inside a block. Like a node, it learns its sessions from headers alone,
//! and checks each.

pub(crate) use mortise_framework::{prelude::*, primitives::SessionKeys};
pub(crate) use mortise_reference::{BALANCES, OFFENCES, RuntimeCall, SESSION, STAKING, UNIT};
pub(crate) use mortise_staking::RewardDestination;
pub(crate) use mortise_testkit::session_keys;

use mortise_crypto::bls;
use mortise_framework::{
    InherentData,
    api::{InherentExtrinsics, InitializeBlock},
    host::{hashing::twox_128, storage},
    primitives::{
        Commitment, Digest, DigestItem, Extrinsic, ForcedSession, Header, Justification, Session,
        Slot,
    },
};
use mortise_reference::{Runtime, call};
use mortise_testkit::{Keypair, Scheme, TestRuntime};

/// What each of the first validators has bonded.
pub(crate) const BOND: Balance = 1_000 * UNIT;
/// The sessions of the bonding period.
pub(crate) const BONDING: u64 = 8;
/// The people with funds are 1 to this.
pub(crate) const PEOPLE: u8 = 9;

pub(crate) fn wallet(person: u8) -> Keypair {
    Keypair::from_seed(Scheme::Sr25519, &[person; 32]).unwrap()
}

pub(crate) fn id(person: u8) -> AccountId {
    AccountId(wallet(person).account())
}

pub(crate) fn ids<const N: usize>(people: [u8; N]) -> Vec<AccountId> {
    people.map(id).into()
}

pub(crate) fn by(person: u8) -> Signed {
    Signed(id(person))
}

/// The seal key of `session_keys(seed)` signs.
pub(crate) fn seal(seed: u8, message: &[u8]) -> [u8; 64] {
    Keypair::from_seed(Scheme::Ed25519, &[seed; 32]).unwrap().sign(message).try_into().unwrap()
}

/// The BLS key of `session_keys(seed)` signs.
pub(crate) fn share(seed: u8, message: &[u8]) -> [u8; 96] {
    bls::Secret::from_seed(&[seed; 32]).sign(message)
}

/// The start of every key of a module or of one of its items.
pub(crate) fn prefix(names: &[&str]) -> Vec<u8> {
    names.iter().flat_map(|name| twox_128(name.as_bytes())).collect()
}

pub(crate) struct Chain {
    pub(crate) runtime: TestRuntime,
    pub(crate) genesis: Hash,
    /// The session of the open block.
    pub(crate) session: Session,
    /// The last finished block, once there is one.
    pub(crate) parent: Header,
    /// The seeds of the keys whose slots stay empty.
    pub(crate) silent: Vec<u8>,
    slot: Slot,
}

impl Chain {
    /// In block 1. People 1 to `validators` validate, each with the keys of its own number.
    pub(crate) fn new(validators: u8, session_blocks: u32) -> Self {
        Self::of(Preset {
            validators: (1..=validators).map(|each| (id(each), session_keys(each))).collect(),
            funded: (1..=PEOPLE).map(id).collect(),
            sudo: Some(id(1)),
            session_blocks: Some(session_blocks),
        })
    }

    pub(crate) fn of(preset: Preset) -> Self {
        let mut runtime = TestRuntime::with_preset::<Runtime>(call, preset);
        let digest = runtime.run(|| storage::get(&prefix(&["System", "Digest"]))).unwrap();
        let session = Digest::decode(&mut &digest[..]).unwrap().next_session().unwrap();
        let (genesis, slot) = (runtime.head(), Slot { start_millis: 0 });
        let mut chain =
            Self { runtime, genesis, session, parent: Header::default(), silent: vec![], slot };
        chain.open(None, InherentData::default());
        chain.act(|| STAKING.set_validator_count(Root, Compact(100))).unwrap();
        chain
    }

    pub(crate) fn number(&self) -> BlockNumber {
        self.parent.number + 1
    }

    pub(crate) fn close(&mut self) {
        self.parent = self.runtime.finish_block();
        let (progress, session) = (self.parent.digest.progress().unwrap(), &self.session);
        assert_eq!(
            (progress.session, progress.first_block, progress.last_block),
            (session.id, session.first_block, session.last_block),
        );
        if self.parent.number == session.last_block {
            let next = self.parent.digest.next_session().unwrap();
            assert_eq!((next.check(), next.hash()), (Ok(()), progress.next_session));
            assert_eq!((next.id, next.first_block), (session.id + 1, session.last_block + 1));
            self.session = next;
        }
    }

    /// Starts a block and applies the two inherents that it must have. Answers the others.
    pub(crate) fn open(
        &mut self,
        forced: Option<&ForcedSession>,
        data: InherentData,
    ) -> Vec<Extrinsic> {
        if let Some(forced) = forced {
            self.session = forced.session();
        }
        let silent = Vec::from_iter(self.silent.iter().map(|&seed| session_keys(seed).seal));
        loop {
            self.slot.start_millis += 250;
            let author = self.session.validators[self.session.author(self.slot).unwrap()];
            if !silent.contains(&author.seal) {
                break;
            }
        }
        let mut logs = vec![DigestItem::slot(self.slot)];
        logs.extend(forced.map(DigestItem::forced_session));
        let (parent_hash, number, digest) = (self.runtime.head(), self.number(), Digest { logs });
        let header = Header { parent_hash, number, digest, ..Header::default() };
        self.runtime.call(&InitializeBlock(header));
        let data = data.with(InherentData::TIMESTAMP, &self.slot.start_millis);
        let mut inherents = self.runtime.call(&InherentExtrinsics(data));
        inherents.drain(..2).for_each(|inherent| _ = self.runtime.apply(inherent).unwrap());
        inherents
    }

    pub(crate) fn next_block(&mut self) {
        self.close();
        self.open(None, InherentData::default());
    }

    /// Goes to the first block of a session.
    pub(crate) fn go_to(&mut self, session: u64) {
        while self.session.id < session {
            self.next_block();
        }
    }

    pub(crate) fn go_to_last_block(&mut self) {
        while self.number() < self.session.last_block {
            self.next_block();
        }
    }

    /// The next block starts a forced session of three blocks.
    pub(crate) fn force(&mut self, id: u64, validators: Vec<(AccountId, SessionKeys)>) {
        self.close();
        let (first_block, last_block) = (self.number(), self.number() + 2);
        let forced = ForcedSession { id, first_block, last_block, slot_millis: 250, validators };
        self.open(Some(&forced), InherentData::default());
    }

    /// The last finished block, as the validators with these first keys justify it.
    pub(crate) fn justify(&self, signers: &[u8]) -> (Commitment, Justification) {
        let commitment = Commitment::of(self.genesis, &self.parent).unwrap();
        (commitment, self.sign(&commitment, signers))
    }

    pub(crate) fn sign(&self, commitment: &Commitment, signers: &[u8]) -> Justification {
        let shares = Vec::from_iter(signers.iter().map(|&seed| share(seed, &commitment.message())));
        let places = Vec::from_iter(signers.iter().map(|&seed| self.place(seed)));
        Justification::aggregate(&self.session, &places, bls::aggregate(&shares).unwrap())
    }

    /// Starts the next block, whose author has a justification of this one. Answers whether the
    /// block holds it.
    pub(crate) fn next_block_justified(&mut self, signers: &[u8]) -> bool {
        self.close();
        let data = InherentData::default().with(InherentData::FINALITY, &self.justify(signers));
        let inherent = self.open(None, data).pop();
        inherent.map(|inherent| self.runtime.apply(inherent).unwrap()).is_some()
    }

    pub(crate) fn place(&self, seed: u8) -> usize {
        let seal = session_keys(seed).seal;
        self.session.validators.iter().position(|it| it.seal == seal).unwrap()
    }

    /// Panics unless the headers gave this session exactly the keys of these seeds.
    #[track_caller]
    pub(crate) fn assert_keys(&self, seeds: &[u8]) {
        let expected = seeds.iter().map(|&seed| session_keys(seed).verify().unwrap());
        assert_eq!(self.session.validators, Vec::from_iter(expected), "in {}", self.session.id);
    }

    pub(crate) fn read<T>(&mut self, read: impl FnOnce() -> T) -> T {
        self.runtime.run(read)
    }

    /// Makes a call as dispatch would, without a fee.
    pub(crate) fn act<T, E>(&mut self, call: impl FnOnce() -> Result<T, E>) -> Result<T, E> {
        self.read(|| mortise_framework::transact(call))
    }

    pub(crate) fn emitted(&mut self, event: impl Encode + TypeInfo + 'static) -> bool {
        self.runtime.emitted(event)
    }

    /// The keys and values of a module or an item.
    pub(crate) fn stored(&mut self, names: &[&str]) -> Vec<(Vec<u8>, Vec<u8>)> {
        let prefix = prefix(names);
        self.read(|| {
            let keys = std::iter::successors(Some(prefix.clone()), |key| storage::next_key(key));
            let keys = keys.take_while(|key| key.starts_with(&prefix));
            keys.filter_map(|key| Some((key.clone(), storage::get(&key)?))).collect()
        })
    }

    pub(crate) fn set_keys(&mut self, person: u8, seed: u8) -> Outcome<mortise_session::Error> {
        self.act(|| SESSION.set_keys(by(person), session_keys(seed), vec![]))
    }

    pub(crate) fn bond(&mut self, person: u8, value: Balance) -> Outcome<mortise_staking::Error> {
        self.act(|| STAKING.bond(by(person), Compact(value), RewardDestination::Stash))
    }

    pub(crate) fn unbond(&mut self, person: u8, value: Balance) -> Outcome<mortise_staking::Error> {
        self.act(|| STAKING.unbond(by(person), Compact(value)))
    }

    pub(crate) fn chill(&mut self, person: u8) {
        self.act(|| STAKING.chill(by(person))).unwrap();
    }

    /// Bonds, sets the keys of the person's own number, and stands.
    pub(crate) fn join(&mut self, person: u8, value: Balance) {
        self.bond(person, value).unwrap();
        self.set_keys(person, person).unwrap();
        self.act(|| STAKING.validate(by(person))).unwrap();
    }

    pub(crate) fn pair(&mut self, stash: u8, controller: u8) {
        self.act(|| STAKING.set_controller(by(stash), id(controller).into())).unwrap();
        self.act(|| STAKING.accept_stash(by(controller), id(stash).into())).unwrap();
    }

    pub(crate) fn validators(&mut self) -> Vec<AccountId> {
        self.read(|| SESSION.validators().to_vec())
    }

    pub(crate) fn candidates(&mut self) -> Vec<AccountId> {
        self.read(|| STAKING.candidates().to_vec())
    }

    pub(crate) fn free(&mut self, person: u8) -> Balance {
        self.read(|| BALANCES.free(&id(person)))
    }

    pub(crate) fn held(&mut self, person: u8) -> Balance {
        self.read(|| BALANCES.held(mortise_staking::HOLD, &id(person)))
    }
}
