//! Bonding, unbonding, and controllers.

use crate::chain::*;
use mortise_staking::{Error, Event, MAX_UNLOCKING_CHUNKS};

fn withdraw(chain: &mut Chain, person: u8) -> Outcome<Error> {
    chain.act(|| STAKING.withdraw_unbonded(by(person)))
}

#[test]
fn a_bond_is_held_until_the_bonding_period_is_over() {
    let mut chain = Chain::new(1, 1);
    let free = chain.free(5);
    chain.bond(5, BOND).unwrap();
    chain.act(|| STAKING.bond_extra(by(5), Compact(BOND))).unwrap();
    assert_eq!((chain.free(5), chain.held(5)), (free - 2 * BOND, 2 * BOND));
    chain.unbond(5, BOND).unwrap();
    chain.go_to(1);
    chain.unbond(5, Balance::MAX).unwrap();
    assert!(chain.emitted(Event::Unbonded { stash: id(5), amount: BOND }));
    for (session, held) in [(BONDING - 1, 2 * BOND), (BONDING, BOND), (BONDING + 1, 0)] {
        chain.go_to(session);
        withdraw(&mut chain, 5).unwrap();
        assert_eq!((chain.free(5), chain.held(5)), (free - held, held));
    }
    assert_eq!(withdraw(&mut chain, 5), Err(Error::NotController.into()));
    for item in ["Bonded", "Ledger", "Payee"] {
        assert_eq!(chain.stored(&["Staking", item]).len(), 1, "{item}");
    }
}

#[test]
fn a_validators_funds_stay_until_its_last_session_can_no_longer_be_reported() {
    let mut chain = Chain::new(4, 1);
    chain.chill(4);
    chain.unbond(4, BOND).unwrap();
    for session in [2 + BONDING - 1, 2 + BONDING] {
        chain.go_to(session);
        withdraw(&mut chain, 4).unwrap();
        assert_eq!(chain.held(4) > 0, chain.read(|| SESSION.remembers(2)));
    }
    assert_eq!(chain.held(4), 0);
}

#[test]
fn each_bad_bond_is_refused() {
    let mut chain = Chain::new(1, 4);
    let (free, least) = (chain.free(5), STAKING.min_validator_bond);
    assert_eq!(chain.bond(1, BOND), Err(Error::AlreadyBonded.into()));
    assert_eq!(chain.bond(5, 1), Err(Error::InsufficientBond.into()));
    assert!(chain.bond(5, free).is_err(), "the existential deposit stays free");
    assert_eq!(chain.act(|| STAKING.bond_extra(by(5), Compact(1))), Err(Error::NotStash.into()));
    assert_eq!(chain.unbond(5, 1), Err(Error::NotController.into()));
    assert_eq!(chain.act(|| STAKING.validate(by(5))), Err(Error::NotController.into()));
    assert_eq!(chain.act(|| STAKING.chill(by(5))), Err(Error::NotController.into()));
    chain.bond(5, least - 1).unwrap();
    assert_eq!(chain.act(|| STAKING.validate(by(5))), Err(Error::InsufficientBond.into()));
    assert_eq!(chain.unbond(1, BOND - least + 1), Err(Error::InsufficientBond.into()));
    assert_eq!(chain.unbond(1, BOND - least), Ok(()));
}

#[test]
fn bonding_extra_leaves_the_existential_deposit_and_unbonding_leaves_no_dust() {
    let mut chain = Chain::new(1, 4);
    chain.bond(5, BOND).unwrap();
    chain.act(|| STAKING.bond_extra(by(5), Compact(Balance::MAX))).unwrap();
    assert_eq!(chain.free(5), BALANCES.existential_deposit);
    let held = chain.held(5);
    chain.unbond(5, held - 1).unwrap();
    assert!(chain.emitted(Event::Unbonded { stash: id(5), amount: held }));
}

#[test]
fn unbonding_amounts_of_one_era_merge_and_the_rest_are_limited() {
    let mut chain = Chain::new(1, 1);
    chain.bond(5, BOND).unwrap();
    for _ in 0..MAX_UNLOCKING_CHUNKS {
        chain.unbond(5, UNIT).unwrap();
        chain.unbond(5, UNIT).unwrap();
        chain.next_block();
    }
    assert_eq!(chain.unbond(5, UNIT), Err(Error::NoMoreChunks.into()));
    withdraw(&mut chain, 5).unwrap();
    assert_eq!(chain.unbond(5, UNIT), Ok(()));
}

#[test]
fn being_named_as_a_controller_changes_nothing_for_an_account() {
    let mut chain = Chain::new(1, 4);
    chain.act(|| STAKING.set_controller(by(1), id(5).into())).unwrap();
    assert_eq!(chain.unbond(5, UNIT), Err(Error::NotController.into()));
    chain.join(5, BOND);
    assert_eq!(chain.read(|| SESSION.seal_owner(&session_keys(5).seal)), Some(id(5)));
}

#[test]
fn each_bad_pairing_is_refused() {
    let mut chain = Chain::new(3, 4);
    chain.pair(3, 6);
    chain.set_keys(7, 7).unwrap();
    let accept = |chain: &mut Chain, who| chain.act(|| STAKING.accept_stash(by(who), id(1).into()));
    for (named, error) in
        [(2, Error::AlreadyBonded), (6, Error::AlreadyPaired), (7, Error::IsValidator)]
    {
        chain.act(|| STAKING.set_controller(by(1), id(named).into())).unwrap();
        assert_eq!(accept(&mut chain, named), Err(error.into()));
    }
    assert_eq!(accept(&mut chain, 5), Err(Error::NotNamed.into()));
    assert_eq!(chain.bond(6, BOND), Err(Error::AlreadyPaired.into()));
    let by_controller = chain.act(|| STAKING.set_controller(by(6), id(5).into()));
    assert_eq!(by_controller, Err(Error::NotStash.into()));
    assert_eq!(chain.act(|| STAKING.resign_stash(by(5))), Err(Error::NotController.into()));
}

#[test]
fn a_controller_acts_for_its_stash_until_either_ends_it() {
    let endings: [fn(&mut Chain); 3] = [
        |chain| chain.act(|| STAKING.resign_stash(by(5))).unwrap(),
        |chain| chain.act(|| STAKING.set_controller(by(2), id(2).into())).unwrap(),
        |chain| chain.pair(2, 6),
    ];
    for end in endings {
        let mut chain = Chain::new(2, 4);
        chain.pair(2, 5);
        chain.chill(5);
        assert_eq!(chain.candidates(), ids([1]));
        chain.unbond(5, UNIT).unwrap();
        chain.unbond(2, UNIT).unwrap();
        end(&mut chain);
        assert_eq!(chain.unbond(5, UNIT), Err(Error::NotController.into()));
        chain.set_keys(5, 20).unwrap();
        assert_eq!(chain.read(|| SESSION.seal_owner(&session_keys(20).seal)), Some(id(5)));
        assert_eq!(chain.read(|| STAKING.ledger(&id(2))).unwrap().active, BOND - 2 * UNIT);
    }
}

#[test]
fn a_validator_that_keeps_its_seat_after_unbonding_keeps_the_least_bond_at_stake() {
    let mut chain = Chain::new(3, 1);
    chain.act(|| STAKING.set_payee(by(3), RewardDestination::None)).unwrap();
    chain.chill(3);
    chain.unbond(3, BOND).unwrap();
    chain.go_to(2 + BONDING);
    chain.assert_keys(&[1, 2, 3]);
    withdraw(&mut chain, 3).unwrap();
    assert_eq!(chain.held(3), STAKING.min_validator_bond);

    chain.join(4, BOND);
    let last_seated = chain.session.id + 2;
    for (session, held) in [(BONDING - 1, STAKING.min_validator_bond), (BONDING, 0)] {
        chain.go_to(last_seated + session);
        withdraw(&mut chain, 3).unwrap();
        assert_eq!(chain.held(3), held);
    }
    assert_eq!(chain.stored(&["Staking", "AnswerableUntil"]).len(), 3);
}
