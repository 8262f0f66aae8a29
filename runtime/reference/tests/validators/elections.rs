//! Who gets a seat.

use crate::chain::*;
use mortise_staking::{Error, Event, MAX_CANDIDATES};

#[test]
fn the_set_grows_and_then_shrinks_to_one_that_shares_no_member_with_the_first() {
    let mut chain = Chain::new(4, 2);
    chain.go_to_last_block();
    (5..=7).for_each(|person| chain.join(person, BOND));
    chain.go_to(1);
    (1..=4).for_each(|person| chain.chill(person));
    for (session, seeds) in [(2, &[1, 2, 3, 4][..]), (3, &[1, 2, 3, 4, 5, 6, 7]), (4, &[5, 6, 7])] {
        chain.go_to(session);
        chain.assert_keys(seeds);
        assert_eq!(chain.validators(), Vec::from_iter(seeds.iter().copied().map(id)));
    }
}

#[test]
fn the_largest_active_stakes_win_and_the_earlier_of_equal_ones() {
    let mut chain = Chain::new(1, 1);
    chain.act(|| STAKING.set_validator_count(Root, Compact(2))).unwrap();
    for (person, bonds) in [(5, 2), (6, 3), (7, 2), (8, 9)] {
        chain.join(person, bonds * BOND);
    }
    chain.unbond(8, 8 * BOND).unwrap();
    chain.go_to(3);
    chain.assert_keys(&[6, 5]);
    chain.act(|| STAKING.bond_extra(by(5), Compact(9 * BOND))).unwrap();
    chain.go_to(6);
    chain.assert_keys(&[6, 5]);
}

#[test]
fn a_candidate_without_keys_is_passed_over_until_it_has_some() {
    let mut chain = Chain::new(1, 1);
    chain.act(|| STAKING.set_validator_count(Root, Compact(2))).unwrap();
    chain.bond(5, 9 * BOND).unwrap();
    chain.act(|| STAKING.validate(by(5))).unwrap();
    chain.join(6, BOND / 2);
    chain.go_to(3);
    chain.assert_keys(&[1, 6]);
    chain.set_keys(5, 5).unwrap();
    chain.go_to(6);
    chain.assert_keys(&[1, 5]);
}

#[test]
fn the_set_keeps_its_minimum_though_everybody_leaves_and_purges_its_keys() {
    for (size, kept) in [(1, 1), (2, 2), (5, 3)] {
        let mut chain = Chain::new(size, 1);
        for person in 1..=size {
            chain.chill(person);
            chain.act(|| SESSION.purge_keys(by(person))).unwrap();
        }
        chain.go_to(BONDING + 4);
        assert_eq!(chain.session.validators.len(), kept);
        (6..=8).for_each(|person| chain.join(person, BOND));
        chain.go_to(BONDING + 7);
        chain.assert_keys(&[6, 7, 8]);
    }
}

#[test]
fn a_full_list_of_candidates_makes_room_only_for_more_stake() {
    let mut chain = Chain::new(1, 4);
    let least = STAKING.min_validator_bond;
    let crowd = Vec::from_iter((1..MAX_CANDIDATES).map(|byte| AccountId([byte as u8; 32])));
    chain.read(|| {
        for &who in &crowd {
            BALANCES.mint(&who, 2 * least).unwrap();
            STAKING.bond(Signed(who), Compact(least), RewardDestination::None).unwrap();
            STAKING.validate(Signed(who)).unwrap();
        }
    });
    chain.bond(5, least).unwrap();
    assert_eq!(chain.act(|| STAKING.validate(by(5))), Err(Error::TooManyValidators.into()));
    chain.join(6, least + 1);
    assert!(chain.emitted(Event::Chilled { stash: *crowd.last().unwrap() }));
    assert_eq!(chain.candidates().len(), MAX_CANDIDATES);
}

#[test]
fn root_sets_the_size_within_its_limits_and_chills_anybody() {
    let mut chain = Chain::new(4, 1);
    let bad = || Err(Error::BadValidatorCount.into());
    for most in [2, 129] {
        assert_eq!(chain.act(|| STAKING.set_validator_count(Root, Compact(most))), bad());
    }
    for least in [0, 101] {
        assert_eq!(chain.act(|| STAKING.set_minimum_validator_count(Root, Compact(least))), bad());
    }
    assert_eq!(chain.act(|| STAKING.chill_other(Root, id(5))), Err(Error::NotCandidate.into()));
    chain.act(|| STAKING.set_minimum_validator_count(Root, Compact(2))).unwrap();
    for person in [1, 3] {
        chain.act(|| STAKING.chill_other(Root, id(person))).unwrap();
    }
    chain.go_to(3);
    chain.assert_keys(&[2, 4]);
}
