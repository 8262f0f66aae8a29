//! Validators that stop taking part.

use crate::chain::*;
use mortise_staking::ABSENT_BLOCKS;

#[test]
fn an_absent_validator_is_chilled_and_keeps_its_bond_and_can_come_back() {
    let mut chain = Chain::new(4, 10);
    chain.silent = vec![4];
    let due = u64::from(ABSENT_BLOCKS / 10);
    chain.go_to(due - 1);
    assert_eq!(chain.candidates(), ids([1, 2, 3, 4]));
    chain.go_to(due);
    assert_eq!((chain.candidates(), chain.held(4)), (ids([1, 2, 3]), BOND));
    chain.go_to(due + 2);
    chain.assert_keys(&[1, 2, 3]);
    chain.silent.clear();
    chain.act(|| STAKING.validate(by(4))).unwrap();
    chain.go_to(due + 5);
    chain.assert_keys(&[1, 2, 3, 4]);
}

#[test]
fn missing_one_whole_session_is_not_enough_however_long_it_is() {
    let mut chain = Chain::new(4, ABSENT_BLOCKS);
    chain.silent = vec![4];
    chain.go_to(1);
    assert_eq!(chain.candidates(), ids([1, 2, 3, 4]));
    chain.go_to(2);
    assert_eq!(chain.candidates(), ids([1, 2, 3]));
}

#[test]
fn one_block_or_one_signature_for_finality_starts_the_count_again() {
    let signs: [fn(&mut Chain); 2] = [
        |chain| {
            chain.silent.clear();
            (0..4).for_each(|_| chain.next_block());
        },
        |chain| assert!(chain.next_block_justified(&[2, 3, 4])),
    ];
    for sign_of_life in signs {
        let mut chain = Chain::new(4, ABSENT_BLOCKS / 2);
        chain.silent = vec![4];
        chain.go_to(1);
        sign_of_life(&mut chain);
        chain.silent = vec![4];
        chain.go_to(3);
        assert_eq!(chain.candidates(), ids([1, 2, 3, 4]));
    }
}

#[test]
fn the_minimum_is_made_up_from_validators_that_are_present() {
    let mut chain = Chain::new(4, 4);
    chain.act(|| STAKING.bond_extra(by(3), Compact(BOND))).unwrap();
    chain.silent = vec![3];
    chain.chill(3);
    chain.chill(4);
    chain.go_to(3);
    chain.assert_keys(&[1, 2, 4]);
}

#[test]
fn standing_again_is_no_sign_of_life() {
    let mut chain = Chain::new(4, ABSENT_BLOCKS);
    chain.silent = vec![4];
    chain.go_to(1);
    chain.chill(4);
    chain.act(|| STAKING.validate(by(4))).unwrap();
    chain.go_to(2);
    assert_eq!(chain.candidates(), ids([1, 2, 3]));
}
