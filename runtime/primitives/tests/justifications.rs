//! Each rule of the verifier, tripped alone, and the encodings that outside verifiers rely on.

use codec::Encode;
use mortise_crypto::bls::{self, Secret};
use mortise_primitives::{
    BlockId, Commitment, Hash, Justification, JustificationError as Error, Session, SessionError,
    Slot, Validator,
};

const COMMITMENT: Commitment = Commitment {
    genesis: Hash([0xaa; 32]),
    session: 7,
    block: BlockId { hash: Hash([0xbb; 32]), number: 0x0102 },
    outbound_root: Hash([0xcc; 32]),
    next_session: Hash([0xdd; 32]),
};

fn secret(index: usize) -> Secret {
    Secret::from_seed(&[index as u8; 32])
}

fn session(size: usize) -> Session {
    let validator = |index| Validator { seal: [index as u8; 32], bls: secret(index).public() };
    let validators = (0..size).map(validator).collect();
    Session { id: 7, first_block: 201, last_block: 300, slot_millis: 250, protocol: 1, validators }
}

fn sum(signers: &[usize], commitment: &Commitment) -> [u8; 96] {
    let shares: Vec<_> =
        signers.iter().map(|&index| secret(index).sign(&commitment.message())).collect();
    bls::aggregate(&shares).unwrap()
}

fn verify(bitmap: &[u8], signers: &[usize], commitment: &Commitment) -> Result<(), Error> {
    let signature = sum(signers, commitment);
    Justification::Aggregate { signers: bitmap.to_vec(), signature }.verify(commitment, &session(4))
}

#[test]
fn a_quorum_is_more_than_two_thirds() {
    let quorums = [1, 2, 3, 4, 6, 7, 100].map(|size| session(size).quorum());
    assert_eq!(quorums, [1, 2, 3, 3, 5, 5, 67]);
    assert_eq!(verify(&[0b1101], &[0, 2, 3], &COMMITMENT), Ok(()));
    let too_few = Error::TooFewSigners { signed: 2, needed: 3 };
    assert_eq!(verify(&[0b0101], &[0, 2], &COMMITMENT), Err(too_few));
}

#[test]
fn each_verifier_takes_its_own_kind_alone() {
    let (key, signature) = (secret(0).public(), sum(&[0], &COMMITMENT));
    let by_key = Justification::Threshold { signature };
    assert_eq!(by_key.encode(), [&[3][..], &signature].concat());
    assert_eq!(by_key.verify_by_key(&COMMITMENT, &key), Ok(()));
    assert_eq!(by_key.verify_by_key(&COMMITMENT, &secret(1).public()), Err(Error::BadSignature));
    assert_eq!(by_key.verify(&COMMITMENT, &session(1)), Err(Error::OtherKind));
    let by_session = Justification::Aggregate { signers: vec![1], signature };
    assert_eq!(by_session.verify(&COMMITMENT, &session(1)), Ok(()));
    assert_eq!(by_session.verify_by_key(&COMMITMENT, &key), Err(Error::OtherKind));
}

#[test]
fn the_bitmap_must_name_exactly_the_signers() {
    assert_eq!(verify(&[0b0111, 0], &[0, 1, 2], &COMMITMENT), Err(Error::BitmapLength));
    assert_eq!(verify(&[], &[0, 1, 2], &COMMITMENT), Err(Error::BitmapLength));
    assert_eq!(verify(&[0b1_0111], &[0, 1, 2], &COMMITMENT), Err(Error::StrayBits));
    assert_eq!(verify(&[0b0111], &[0, 1, 3], &COMMITMENT), Err(Error::BadSignature));
    assert_eq!(verify(&[0b0111], &[0, 0, 1], &COMMITMENT), Err(Error::BadSignature));
}

#[test]
fn a_session_cannot_justify_outside_itself() {
    let at = |number| Commitment { block: BlockId { number, ..COMMITMENT.block }, ..COMMITMENT };
    for outside in [Commitment { session: 8, ..COMMITMENT }, at(200), at(301)] {
        assert_eq!(verify(&[0b0111], &[0, 1, 2], &outside), Err(Error::WrongSession(7)));
    }
    for inside in [at(201), at(300)] {
        assert_eq!(verify(&[0b0111], &[0, 1, 2], &inside), Ok(()));
    }
}

#[test]
fn the_signature_binds_every_field() {
    let other = Hash([1; 32]);
    let changed = [
        Commitment { genesis: other, ..COMMITMENT },
        Commitment { session: 8, ..COMMITMENT },
        Commitment { block: BlockId { hash: other, ..COMMITMENT.block }, ..COMMITMENT },
        Commitment { block: BlockId { number: 250, ..COMMITMENT.block }, ..COMMITMENT },
        Commitment { outbound_root: other, ..COMMITMENT },
        Commitment { next_session: other, ..COMMITMENT },
    ];
    for signed in changed {
        let justification =
            Justification::aggregate(&session(4), &[0, 1, 2], sum(&[0, 1, 2], &signed));
        assert_eq!(justification.verify(&COMMITMENT, &session(4)), Err(Error::BadSignature));
    }
}

#[test]
fn the_encodings_are_as_documented() {
    let first_word =
        hex::encode("mortise-commit:") + "01" + "0000000000000007" + "0000000000000102";
    let hashes = ["aa", "bb", "cc", "dd"].map(|byte| byte.repeat(32)).concat();
    assert_eq!(hex::encode(COMMITMENT.message()), first_word + &hashes);
    let justification = Justification::aggregate(&session(10), &[0, 3, 9], [0xee; 96]);
    assert_eq!(hex::encode(justification.encode()), format!("01080902{}", "ee".repeat(96)));
}

#[test]
fn a_session_that_no_chain_could_run_is_named() {
    let changed = |change: fn(&mut Session)| {
        let mut session = session(2);
        change(&mut session);
        session.check()
    };
    assert_eq!(changed(|_| ()), Ok(()));
    assert_eq!(changed(|each| each.validators.clear()), Err(SessionError::Size(0)));
    let crowd = |each: &mut Session| each.validators.resize(1025, each.validators[0]);
    assert_eq!(changed(crowd), Err(SessionError::Size(1025)));
    let shared = Err(SessionError::SharedKey);
    assert_eq!(changed(|each| each.validators[1].seal = each.validators[0].seal), shared);
    assert_eq!(changed(|each| each.validators[1].bls = each.validators[0].bls), shared);
    assert_eq!(changed(|each| each.last_block = 200), Err(SessionError::NoBlocks));
    assert_eq!(changed(|each| each.slot_millis = 0), Err(SessionError::NoSlots));
}

#[test]
fn validators_take_slots_in_turn() {
    let authors =
        [0, 250, 500, 750, 751].map(|start_millis| session(3).author(Slot { start_millis }));
    assert_eq!(authors, [Some(0), Some(1), Some(2), Some(0), None]);
}
