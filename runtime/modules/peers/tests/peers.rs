//! A made-up chain of four validators, with sessions of ten blocks.

use mortise_crypto::bls;
use mortise_framework::{
    prelude::*,
    primitives::{
        Commitment, Digest, DigestItem, Header, Justification, Progress, Session, Validator,
    },
};
use mortise_peers::{Error, KEPT_BLOCKS, Peers, PeersConfig, SignedHeader, Testimony};
use mortise_testkit::{ALICE, TestChain};
use mortise_trie::{Overlay, Trie};

const FAR: Hash = Hash([1; 32]);
const WINDOW: u32 = 5;
const QUORUM: &[usize] = &[0, 1, 3];

fn secret(session: u64, seat: usize) -> bls::Secret {
    bls::Secret::from_seed(&Hash::of(&(session, seat as u8).encode()).0)
}

fn session(id: u64) -> Session {
    let validator = |seat| Validator { seal: [seat as u8; 32], bls: secret(id, seat).public() };
    let (first_block, validators) = (10 * id as u32 + 1, (0..4).map(validator).collect());
    Session {
        id,
        first_block,
        last_block: first_block + 9,
        slot_millis: 1,
        protocol: 1,
        validators,
    }
}

fn header(number: u32) -> Header {
    let Session { id, first_block, last_block, .. } = session(u64::from(number - 1) / 10);
    let (next, outbound_root) = (session(id + 1), Hash::of(&number.encode()));
    let progress =
        Progress { session: id, first_block, last_block, outbound_root, next_session: next.hash() };
    let logs = vec![DigestItem::progress(&progress), DigestItem::next_session(&next)];
    Header { number, digest: Digest { logs }, ..Header::default() }
}

fn testify(commitment: Commitment, seats: &[usize]) -> Testimony {
    let shares = Vec::from_iter(
        seats.iter().map(|&seat| secret(commitment.session, seat).sign(&commitment.message())),
    );
    let justification = Justification::aggregate(
        &session(commitment.session),
        seats,
        bls::aggregate(&shares).unwrap(),
    );
    Testimony { commitment, justification }
}

fn commitment(number: u32) -> Commitment {
    Commitment::of(FAR, &header(number)).unwrap()
}

fn sign(header: Header) -> SignedHeader {
    let justification = testify(Commitment::of(FAR, &header).unwrap(), QUORUM).justification;
    SignedHeader { header, justification }
}

struct Follower(TestChain, &'static Peers);

impl Follower {
    fn new() -> Self {
        let mut chain = TestChain::dev();
        let peers = chain.install(PeersConfig { freeze_window: WINDOW });
        chain.transact(|| peers.start(Root, FAR, session(0))).unwrap();
        Self(chain, peers)
    }

    fn import(&mut self, signed: SignedHeader) -> Outcome<Error> {
        self.0.transact(|| self.1.import(Signed(ALICE), FAR, signed.into()))
    }

    fn freeze(&mut self, one: Commitment, other: Commitment) -> Outcome<Error> {
        self.0.transact(|| {
            self.1.freeze(
                Signed(ALICE),
                testify(one, QUORUM).into(),
                testify(other, &[1, 2, 3]).into(),
            )
        })
    }

    fn has_root_of(&mut self, number: u32) -> bool {
        self.0.run(|| self.1.verify_outbound_root(&FAR, commitment(number).outbound_root)).is_ok()
    }
}

#[test]
fn it_follows_from_session_to_session_and_keeps_the_last_roots() {
    let mut follower = Follower::new();
    (1..=25).for_each(|number| follower.import(sign(header(number))).unwrap());
    let oldest = 26 - KEPT_BLOCKS as u32;
    assert_eq!(
        [oldest - 1, oldest, 25, 26].map(|it| follower.has_root_of(it)),
        [false, true, true, false]
    );
}

#[test]
fn each_fault_of_a_header_is_refused_by_name() {
    let mut follower = Follower::new();
    follower.import(sign(header(3))).unwrap();
    let with = |testimony: Testimony| SignedHeader {
        header: header(4),
        justification: testimony.justification,
    };
    let mut misleading = header(10);
    misleading.digest.logs[1] = DigestItem::next_session(&Session { id: 1, ..session(2) });
    let stray = Justification::Aggregate { signers: vec![0xff], signature: [0; 96] };
    for (signed, error) in [
        (sign(header(3)), Error::OlderBlock),
        (sign(header(11)), Error::WrongSession),
        (with(testify(commitment(4), &[0, 1])), Error::TooFewSigners),
        (with(testify(commitment(5), QUORUM)), Error::BadSignature),
        (
            with(testify(Commitment { genesis: Hash::default(), ..commitment(4) }, QUORUM)),
            Error::BadSignature,
        ),
        (
            SignedHeader { justification: Justification::Forced, ..sign(header(4)) },
            Error::BadSignature,
        ),
        (SignedHeader { justification: stray, ..sign(header(4)) }, Error::BadBitmap),
        (sign(misleading), Error::MalformedHeader),
    ] {
        assert_eq!(follower.import(signed), Err(error.into()));
    }
    let unknown = follower
        .0
        .transact(|| follower.1.import(Signed(ALICE), Hash::default(), sign(header(4)).into()));
    assert_eq!(unknown, Err(Error::UnknownPeer.into()));
}

#[test]
fn a_storage_proof_is_read_against_an_imported_block() {
    let mut overlay = Overlay::new(Trie::in_memory());
    overlay.set(b"key".into(), vec![7; 40]);
    let trie = overlay.into_update().unwrap().into_trie();
    let (mut follower, header) =
        (Follower::new(), Header { state_root: Hash(trie.root()), ..header(2) });
    follower.import(sign(header.clone())).unwrap();
    let mut proof = trie.prove(&[b"key".into()]).unwrap();
    let mut read = |block, key: &[u8], proof: &[Vec<u8>]| {
        follower.0.run(|| follower.1.verify_storage(&FAR, block, key, proof)).ok()
    };
    assert_eq!(read(header.hash(), b"key", &proof), Some(Some(vec![7; 40])));
    assert_eq!(read(header.hash(), b"other", &proof), Some(None));
    assert_eq!(read(Hash::default(), b"key", &proof), None);
    proof.iter_mut().filter(|it| **it == [7; 40]).for_each(|value| value[0] = 8);
    assert_eq!(read(header.hash(), b"key", &proof), None);
}

#[test]
fn two_commitments_that_cannot_both_be_true_freeze_it_until_governance_starts_it_again() {
    let forks = [
        Commitment { outbound_root: FAR, ..commitment(4) },
        Commitment { next_session: FAR, ..commitment(5) },
    ];
    for fork in forks {
        let mut follower = Follower::new();
        follower.import(sign(header(10))).unwrap();
        for harmless in [commitment(4), commitment(5), commitment(14)] {
            assert_eq!(follower.freeze(commitment(4), harmless), Err(Error::NoConflict.into()));
        }
        let (real, unsigned) = (testify(commitment(4), QUORUM), testify(fork, &[0]));
        for (one, other) in [(real.clone(), unsigned.clone()), (unsigned, real)] {
            let refusal =
                follower.0.transact(|| follower.1.freeze(Signed(ALICE), one.into(), other.into()));
            assert_eq!(refusal, Err(Error::TooFewSigners.into()));
        }
        follower.freeze(commitment(4), fork).unwrap();
        assert_eq!(follower.import(sign(header(11))), Err(Error::Frozen.into()));
        assert!(!follower.has_root_of(10));

        follower.0.transact(|| follower.1.start(Root, FAR, session(1))).unwrap();
        assert!(!follower.has_root_of(10));
        assert_eq!(follower.freeze(commitment(4), fork), Err(Error::WrongSession.into()));
        follower.import(sign(header(11))).unwrap();
    }
}

#[test]
fn a_session_that_was_left_long_ago_cannot_freeze_it_and_is_forgotten() {
    let (mut follower, fork) =
        (Follower::new(), Commitment { outbound_root: FAR, ..commitment(4) });
    follower.import(sign(header(10))).unwrap();
    follower.0.advance_blocks(WINDOW + 1);
    assert_eq!(follower.freeze(commitment(4), fork), Err(Error::TooLate.into()));
    follower.import(sign(header(20))).unwrap();
    assert_eq!(follower.freeze(commitment(4), fork), Err(Error::WrongSession.into()));
}

#[test]
fn a_signed_hand_over_must_name_a_sound_session_with_the_next_id() {
    for next in [Session { id: 2, ..session(1) }, Session { validators: vec![], ..session(1) }] {
        let mut last = header(10);
        let progress = Progress { next_session: next.hash(), ..last.digest.progress().unwrap() };
        last.digest.logs = vec![DigestItem::progress(&progress), DigestItem::next_session(&next)];
        assert_eq!(Follower::new().import(sign(last)), Err(Error::MalformedHeader.into()));
    }
}

#[test]
fn keys_that_also_sign_for_another_chain_are_in_no_conflict() {
    let other = Commitment { genesis: Hash::default(), ..commitment(4) };
    assert_eq!(Follower::new().freeze(commitment(4), other), Err(Error::NoConflict.into()));
}

#[test]
fn the_root_of_an_empty_outbox_proves_nothing() {
    let (mut follower, empty) = (Follower::new(), Hash::default());
    follower.0.run(|| follower.1.assume_outbound_root(FAR, empty));
    assert!(follower.0.run(|| follower.1.verify_outbound_root(&FAR, empty)).is_err());
}
