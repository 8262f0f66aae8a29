//! Sessions that a chain spec forces.

use crate::{chain::*, evidence::Culprit, offences::report};
use mortise_offences::{Error, Kind};

fn seats<const N: usize>(seats: [(u8, u8); N]) -> Vec<(AccountId, SessionKeys)> {
    seats.map(|(person, seed)| (id(person), session_keys(seed))).into()
}

#[test]
fn a_forced_session_starts_in_any_block_and_its_validators_go_on() {
    // After 3 blocks, the second session was due.
    for blocks in [1, 2, 3, 4] {
        let mut chain = Chain::new(4, 3);
        chain.join(6, 9 * BOND);
        chain.set_keys(2, 21).unwrap();
        (1..blocks).for_each(|_| chain.next_block());
        chain.force(50, seats([(1, 1), (2, 20), (5, 5)]));
        assert!(chain.emitted(mortise_session::Event::NewSession { session_index: 50 }));
        assert_eq!(chain.candidates(), ids([1, 2, 5]));
        for session in 50..55 {
            chain.go_to(session);
            chain.assert_keys(&[1, 20, 5]);
            assert_eq!(chain.validators(), ids([1, 2, 5]));
        }
        assert!(chain.held(3) >= BOND && chain.held(4) >= BOND, "an outsider is not slashed");
    }
}

#[test]
fn a_forced_session_replaces_a_fixed_list_too() {
    let mut chain = Chain::new(4, 3);
    chain.act(|| STAKING.set_elections(Root, false)).unwrap();
    chain.force(9, seats([(1, 1), (5, 5)]));
    chain.go_to(13);
    chain.assert_keys(&[1, 5]);
}

#[test]
fn the_jump_in_ids_shortens_no_bonding_period_and_pardons_nobody() {
    let mut chain = Chain::new(4, 3);
    let culprit = Culprit::of(&mut chain, 3);
    chain.bond(6, BOND).unwrap();
    chain.unbond(6, BOND).unwrap();
    chain.force(1 << 40, seats([(1, 1), (2, 2)]));
    chain.act(|| STAKING.withdraw_unbonded(by(6))).unwrap();
    assert_eq!((chain.held(6), chain.read(|| STAKING.current_era())), (BOND, 1));
    assert_eq!(report(&mut chain, culprit.evidence(Kind::Units)), Ok(()));

    let mut skipped = culprit;
    skipped.progress.session = 1;
    assert_eq!(
        report(&mut chain, skipped.evidence(Kind::Units)),
        Err(Error::ExpiredSession.into())
    );
    let in_forced = Culprit::of(&mut chain, 2).evidence(Kind::Blocks);
    assert_eq!(report(&mut chain, in_forced), Ok(()));
}

#[test]
fn any_accounts_can_be_forced_with_any_keys() {
    let crowd = (60..200).map(|seed| (AccountId([seed; 32]), session_keys(seed)));
    let cases = [
        // Each other's keys, a controller, one without funds, one twice, and too many.
        (seats([(1, 2), (2, 1)]), vec![2, 1]),
        (seats([(5, 3), (77, 4)]), vec![3, 4]),
        (seats([(6, 20), (6, 21), (1, 1)]), vec![20, 1]),
        (crowd.collect(), (60..188).collect()),
    ];
    for (forced, following) in cases {
        let mut chain = Chain::new(4, 1);
        chain.act(|| STAKING.set_validator_count(Root, Compact(128))).unwrap();
        chain.pair(4, 5);
        chain.force(7, forced);
        for session in [8, 9, 10] {
            chain.go_to(session);
            chain.assert_keys(&following);
        }
    }
}

#[test]
fn an_outsider_whose_keys_were_given_away_needs_new_ones_and_dropped_keys_are_freed() {
    let mut chain = Chain::new(4, 1);
    chain.set_keys(4, 40).unwrap();
    chain.next_block();
    chain.set_keys(4, 4).unwrap();
    chain.force(7, seats([(1, 1), (5, 3)]));
    assert_eq!(chain.read(|| SESSION.seal_owner(&session_keys(40).seal)), None);
    for person in [3, 4] {
        chain.act(|| STAKING.validate(by(person))).unwrap();
    }
    chain.go_to(10);
    assert_eq!(chain.validators(), ids([1, 5, 4]));
}
