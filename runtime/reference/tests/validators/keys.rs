//! Session keys: when they take effect, and whose they are.

use crate::chain::*;
use mortise_session::{Error, Event};

fn proof(seed: u8, sender: u8) -> Vec<u8> {
    let message = [&b"POP_"[..], &id(sender).0].concat();
    [&seal(seed, &message)[..], &share(seed, &message)].concat()
}

fn set_proven(chain: &mut Chain, person: u8, seed: u8) -> Outcome<Error> {
    chain.act(|| SESSION.set_keys(by(person), session_keys(seed), proof(seed, person)))
}

fn owner(chain: &mut Chain, seed: u8) -> Option<AccountId> {
    chain.read(|| SESSION.seal_owner(&session_keys(seed).seal))
}

#[test]
fn keys_set_in_any_block_of_a_session_sign_from_the_third_after() {
    for (blocks, session, wait) in
        [(1, 0, 0), (1, 2, 0), (3, 0, 0), (3, 1, 0), (3, 1, 1), (3, 1, 2)]
    {
        let mut chain = Chain::new(2, blocks);
        chain.go_to(session);
        (0..wait).for_each(|_| chain.next_block());
        chain.set_keys(2, 20).unwrap();
        assert!(chain.emitted(Event::KeysSet { validator: id(2) }));
        for ahead in 0..=4 {
            chain.go_to(session + ahead);
            chain.assert_keys(if ahead < 3 { &[1, 2] } else { &[1, 20] });
        }
    }
}

#[test]
fn a_validator_can_go_back_to_its_earlier_keys() {
    // At once, while they are remembered, and once they are forgotten.
    for back in [1, 4, BONDING + 4] {
        let mut chain = Chain::new(2, 1);
        chain.set_keys(2, 20).unwrap();
        chain.go_to(back);
        chain.set_keys(2, 2).unwrap();
        chain.go_to(back + 2);
        chain.assert_keys(&[1, 20]);
        chain.go_to(back + 3);
        chain.assert_keys(&[1, 2]);
    }
}

#[test]
fn a_controller_sets_the_keys_of_its_stash_with_a_proof_for_itself() {
    let mut chain = Chain::new(2, 1);
    chain.pair(2, 5);
    let for_stash = chain.act(|| SESSION.set_keys(by(5), session_keys(20), proof(20, 2)));
    assert_eq!(for_stash, Err(Error::InvalidProof.into()));
    set_proven(&mut chain, 5, 20).unwrap();
    assert_eq!(owner(&mut chain, 20), Some(id(2)));
    chain.go_to(3);
    chain.assert_keys(&[1, 20]);
    assert_eq!(chain.validators(), ids([1, 2]));
}

#[test]
fn each_fault_in_keys_or_their_proof_is_refused() {
    let mut chain = Chain::new(2, 4);
    let (keys, other, taken) = (session_keys(20), session_keys(21), session_keys(1));
    let good = proof(20, 5);
    let mut neutral = [0; 32];
    neutral[0] = 1;
    let cases = [
        (SessionKeys { proof: other.proof, ..keys }, vec![], Error::InvalidPossession),
        (SessionKeys { seal: [0; 32], ..keys }, vec![], Error::WeakKey),
        (SessionKeys { seal: neutral, ..keys }, vec![], Error::WeakKey),
        (SessionKeys { seal: taken.seal, ..keys }, vec![], Error::DuplicatedKey),
        (SessionKeys { seal: keys.seal, ..taken }, vec![], Error::DuplicatedKey),
        (keys, proof(20, 6), Error::InvalidProof),
        (keys, [&proof(21, 5)[..64], &good[64..]].concat(), Error::InvalidProof),
        (keys, [&good[..64], &proof(21, 5)[64..]].concat(), Error::InvalidProof),
        (keys, good[..64].to_vec(), Error::InvalidProof),
        (keys, [&good[..], &[0]].concat(), Error::InvalidProof),
        (keys, vec![0], Error::InvalidProof),
    ];
    for (keys, proof, error) in cases {
        assert_eq!(chain.act(|| SESSION.set_keys(by(5), keys, proof)), Err(error.into()));
    }
    assert_eq!(chain.act(|| SESSION.set_keys(by(5), keys, good)), Ok(()));
}

#[test]
fn a_proof_displaces_a_claim_that_was_neither_proven_nor_seated() {
    let mut chain = Chain::new(2, 1);
    let squatted = SessionKeys { seal: session_keys(20).seal, ..session_keys(21) };
    chain.act(|| SESSION.set_keys(by(2), squatted, vec![])).unwrap();
    assert_eq!(chain.set_keys(5, 20), Err(Error::DuplicatedKey.into()));
    set_proven(&mut chain, 5, 20).unwrap();
    assert_eq!(owner(&mut chain, 20), Some(id(5)));
    assert!(chain.emitted(Event::KeysPurged { validator: id(2) }));
    assert_eq!(chain.set_keys(6, 21), Ok(()), "the squatter's other key is free again");
    chain.go_to(3);
    chain.assert_keys(&[1, 2]);
}

#[test]
fn a_proof_displaces_neither_a_proven_claim_nor_a_seated_one() {
    let mut chain = Chain::new(2, 1);
    set_proven(&mut chain, 5, 20).unwrap();
    assert_eq!(set_proven(&mut chain, 6, 20), Err(Error::DuplicatedKey.into()));
    chain.set_keys(2, 21).unwrap();
    chain.go_to(1);
    assert_eq!(set_proven(&mut chain, 6, 21), Err(Error::DuplicatedKey.into()));
}

#[test]
fn keys_stay_with_their_owner_while_evidence_can_name_them() {
    let mut chain = Chain::new(2, 1);
    chain.set_keys(2, 20).unwrap();
    chain.go_to(2 + BONDING - 1);
    assert_eq!(set_proven(&mut chain, 5, 2), Err(Error::DuplicatedKey.into()));
    chain.next_block();
    assert_eq!(owner(&mut chain, 2), None);
    assert_eq!(chain.stored(&["Session", "KeyOwner"]).len(), 4);
    assert_eq!(chain.stored(&["Session", "Claims"]).len(), 4);
    assert_eq!(chain.stored(&["Session", "History"]).len() as u64, BONDING);
    assert_eq!(chain.set_keys(5, 2), Ok(()));
}

#[test]
fn keys_that_had_no_seat_are_free_once_replaced_or_purged() {
    let mut chain = Chain::new(1, 4);
    chain.set_keys(5, 20).unwrap();
    chain.set_keys(5, 21).unwrap();
    assert_eq!((owner(&mut chain, 20), owner(&mut chain, 21)), (None, Some(id(5))));
    chain.act(|| SESSION.purge_keys(by(5))).unwrap();
    assert_eq!(owner(&mut chain, 21), None);
    assert_eq!(chain.act(|| SESSION.purge_keys(by(5))), Err(Error::NoKeys.into()));
}

#[test]
fn root_edits_a_fixed_list() {
    let mut chain = Chain::new(2, 1);
    chain.act(|| STAKING.set_elections(Root, false)).unwrap();
    chain.join(6, 9 * BOND);
    chain.set_keys(5, 5).unwrap();
    chain.act(|| SESSION.add_validator(Root, id(5).into())).unwrap();
    chain.go_to(1);
    chain.act(|| SESSION.remove_validator(Root, id(1).into())).unwrap();
    chain.go_to(2);
    chain.assert_keys(&[1, 2]);
    chain.act(|| SESSION.set_validators(Root, [id(6), id(1)].into())).unwrap();
    for (session, seeds) in [(3, &[1, 2, 5][..]), (4, &[2, 5]), (5, &[6, 1]), (9, &[6, 1])] {
        chain.go_to(session);
        chain.assert_keys(seeds);
    }
}

#[test]
fn each_bad_edit_of_the_list_is_refused() {
    let mut chain = Chain::new(1, 4);
    let add = |chain: &mut Chain, who| chain.act(|| SESSION.add_validator(Root, id(who).into()));
    let remove =
        |chain: &mut Chain, who| chain.act(|| SESSION.remove_validator(Root, id(who).into()));
    chain.set_keys(5, 5).unwrap();
    assert_eq!(add(&mut chain, 5), Err(Error::Elected.into()));
    chain.act(|| STAKING.set_elections(Root, false)).unwrap();
    assert_eq!(add(&mut chain, 6), Err(Error::NoKeys.into()));
    assert_eq!(add(&mut chain, 1), Err(Error::ListedTwice.into()));
    assert_eq!(remove(&mut chain, 5), Err(Error::NotListed.into()));
    assert_eq!(remove(&mut chain, 1), Err(Error::TooFewValidators.into()));
    assert_eq!(chain.act(|| SESSION.purge_keys(by(1))), Err(Error::StillListed.into()));
    let full = Vec::from_iter((100..228).map(|byte| AccountId([byte; 32])));
    chain.read(|| SESSION.elect(&full.try_into().unwrap()));
    assert_eq!(add(&mut chain, 5), Err(Error::TooManyValidators.into()));
}

#[test]
fn a_list_in_which_nobody_has_keys_leaves_the_set_as_it_is() {
    let mut chain = Chain::new(2, 1);
    chain.act(|| STAKING.set_elections(Root, false)).unwrap();
    chain.read(|| SESSION.elect(&[id(5)].into()));
    chain.go_to(4);
    chain.assert_keys(&[1, 2]);
}
