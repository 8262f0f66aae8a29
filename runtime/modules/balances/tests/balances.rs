//! Transfers, the existential deposit, holds and the total issuance.

use mortise_balances::{Balances, BalancesGenesis, Error, Event, HoldReason, MAX_HOLDS};
use mortise_framework::{host::storage, prelude::*};
use mortise_testkit::{ALICE, BOB, CHARLIE, TestChain};
use rand::{RngExt, SeedableRng, rngs::StdRng};

const FUNDS: Balance = TestChain::ENDOWMENT;
const DEPOSIT: Balance = TestChain::EXISTENTIAL_DEPOSIT;
const BOND: HoldReason = *b"bond    ";
const VOTE: HoldReason = *b"vote    ";

fn dev() -> (TestChain, &'static Balances) {
    let chain = TestChain::dev();
    let balances = chain.balances();
    (chain, balances)
}

fn raised(error: Error) -> Result<(), DispatchError> {
    Err(DispatchError::of_module(2, &error))
}

#[test]
fn a_transfer_to_a_new_account_endows_it() {
    let (mut chain, balances) = dev();
    chain
        .transact(|| balances.transfer_keep_alive(Signed(ALICE), CHARLIE.into(), Compact(50)))
        .unwrap();
    assert_eq!(chain.run(|| [ALICE, CHARLIE].map(|who| balances.free(&who))), [FUNDS - 50, 50]);
    let names: Vec<_> = chain.events().into_iter().map(|event| event.name).collect();
    assert_eq!(names, ["System.NewAccount", "Balances.Endowed", "Balances.Transfer"]);
    assert!(chain.emitted(Event::Transfer { from: ALICE, to: CHARLIE, amount: 50 }));
}

#[test]
fn each_bad_transfer_is_refused_by_name() {
    let (mut chain, balances) = dev();
    let cases = [
        (BOB.into(), FUNDS + 1, Error::InsufficientBalance.into()),
        (ALICE.into(), FUNDS + 1, Error::InsufficientBalance.into()),
        (BOB.into(), FUNDS - DEPOSIT + 1, Error::Expendability.into()),
        (CHARLIE.into(), DEPOSIT - 1, Error::ExistentialDeposit.into()),
        (MultiAddress::Address32(BOB.0), DEPOSIT, DispatchError::CannotLookup.into()),
    ];
    for (dest, value, failure) in cases {
        let outcome =
            chain.transact(|| balances.transfer_keep_alive(Signed(ALICE), dest, Compact(value)));
        assert_eq!(outcome, Err(failure));
    }
}

#[test]
fn what_is_left_below_the_existential_deposit_is_burned() {
    let (mut chain, balances) = dev();
    let value = Compact(FUNDS - 3);
    chain.transact(|| balances.transfer_allow_death(Signed(ALICE), BOB.into(), value)).unwrap();
    assert_eq!(
        chain.run(|| (balances.free(&ALICE), balances.total_issuance())),
        (0, 2 * FUNDS - 3)
    );
    assert!(chain.emitted(Event::DustLost { account: ALICE, amount: 3 }));
    assert!(chain.emitted(mortise_system::Event::KilledAccount { account: ALICE }));
}

#[test]
fn a_transfer_to_oneself_loses_nothing() {
    let (mut chain, balances) = dev();
    let value = Compact(FUNDS - 3);
    chain.transact(|| balances.transfer_allow_death(Signed(ALICE), ALICE.into(), value)).unwrap();
    assert_eq!(chain.run(|| balances.free(&ALICE)), FUNDS);
}

#[test]
fn transfer_all_leaves_the_deposit_only_when_it_must() {
    for (keep_alive, held, left) in [(false, 0, 0), (true, 0, DEPOSIT), (false, 5, DEPOSIT)] {
        let (mut chain, balances) = dev();
        chain.run(|| balances.hold(BOND, &ALICE, held)).unwrap();
        chain.transact(|| balances.transfer_all(Signed(ALICE), BOB.into(), keep_alive)).unwrap();
        assert_eq!(chain.run(|| balances.free(&ALICE)), left);
    }
}

#[test]
fn an_account_with_a_hold_cannot_be_emptied() {
    let (mut chain, balances) = dev();
    chain.run(|| balances.hold(BOND, &ALICE, 100)).unwrap();
    let outcome = chain.transact(|| balances.burn_own(Signed(ALICE), Compact(FUNDS - 100), false));
    assert_eq!(outcome, Err(Error::Expendability.into()));
}

#[test]
fn a_hold_is_released_and_slashed_only_under_its_own_reason() {
    let (mut chain, balances) = dev();
    chain.run(|| {
        balances.hold(BOND, &ALICE, 100).unwrap();
        balances.hold(VOTE, &ALICE, 7).unwrap();
        assert_eq!(balances.release(VOTE, &ALICE, 8), raised(Error::InsufficientHold));
        assert_eq!(balances.slash(VOTE, &ALICE, 50), 7);
        balances.release(BOND, &ALICE, 40).unwrap();
        assert_eq!((balances.held(BOND, &ALICE), balances.free(&ALICE)), (60, FUNDS - 67));
    });
}

#[test]
fn a_hold_must_leave_the_existential_deposit_free() {
    let (mut chain, balances) = dev();
    assert_eq!(chain.run(|| balances.hold(BOND, &ALICE, FUNDS)), raised(Error::Expendability));
}

#[test]
fn an_account_has_a_bounded_number_of_holds() {
    let (mut chain, balances) = dev();
    chain.run(|| {
        (0..MAX_HOLDS as u8).for_each(|reason| balances.hold([reason; 8], &ALICE, 1).unwrap());
        assert_eq!(balances.hold(BOND, &ALICE, 1), raised(Error::TooManyHolds));
        assert_eq!(balances.hold([0; 8], &ALICE, 1), Ok(()));
    });
}

#[test]
fn the_total_issuance_cannot_overflow() {
    let (mut chain, balances) = dev();
    let outcome =
        chain.transact(|| balances.force_set_balance(Root, BOB.into(), Compact(u128::MAX)));
    assert_eq!(outcome, Err(Error::IssuanceOverflow.into()));
}

#[test]
fn each_fault_in_the_first_balances_is_named() {
    let (mut chain, balances) = dev();
    let cases = [
        (vec![(CHARLIE, DEPOSIT), (CHARLIE, DEPOSIT)], "is listed twice"),
        (vec![(CHARLIE, DEPOSIT - 1)], "less than the existential deposit"),
        (vec![(CHARLIE, Balance::MAX)], "overflow"),
    ];
    for (list, expected) in cases {
        let problem = chain.genesis(balances, BalancesGenesis { balances: list }).unwrap_err();
        assert!(problem.contains(expected), "{problem}");
    }
}

/// Makes one random change, and answers whether it succeeded. Calls are undone as dispatch undoes
/// them; what other modules use must undo itself.
fn random_change(chain: &mut TestChain, accounts: &[AccountId], rng: &mut StdRng) -> bool {
    let balances = chain.balances();
    let [who, other] = [(); 2].map(|()| accounts[rng.random_range(0..accounts.len())]);
    let near_all =
        chain.run(|| balances.free(&who)).saturating_sub(rng.random_range(0..2 * DEPOSIT));
    let amount = if rng.random_bool(0.3) { near_all } else { rng.random_range(0..5 * DEPOSIT) };
    let (from, to, value) = (Signed(who), other.into(), Compact(amount));
    let (reason, keep_alive) = (if rng.random() { BOND } else { VOTE }, rng.random());
    match rng.random_range(0..12) {
        0 => chain.transact(|| balances.transfer_allow_death(from, to, value)).is_ok(),
        1 => chain.transact(|| balances.transfer_keep_alive(from, to, value)).is_ok(),
        2 => chain.transact(|| balances.transfer_all(from, to, keep_alive)).is_ok(),
        3 => chain.transact(|| balances.force_transfer(Root, who.into(), to, value)).is_ok(),
        4 => chain.transact(|| balances.force_set_balance(Root, to, value)).is_ok(),
        5 => chain.transact(|| balances.burn_own(from, value, keep_alive)).is_ok(),
        6 => chain.run(|| balances.transfer(&who, &other, amount)).is_ok(),
        7 => chain.run(|| balances.mint(&who, amount)).is_ok(),
        8 => chain.run(|| balances.burn(&who, amount)).is_ok(),
        9 => chain.run(|| balances.hold(reason, &who, amount)).is_ok(),
        10 => chain.run(|| balances.release(reason, &who, amount)).is_ok(),
        _ => chain.run(|| balances.slash(reason, &who, amount)) > 0,
    }
}

#[test]
fn the_total_issuance_is_the_sum_of_all_balances_after_any_changes() {
    let accounts = [ALICE, BOB, CHARLIE, AccountId([4; 32])];
    for seed in 0..10 {
        let (mut chain, balances) = dev();
        let mut rng = StdRng::seed_from_u64(seed);
        for step in 0..150 {
            let root = chain.run(storage::root);
            let succeeded = random_change(&mut chain, &accounts, &mut rng);
            chain.run(|| {
                let at = format!("seed {seed}, step {step}");
                assert!(succeeded || storage::root() == root, "a failure left a trace: {at}");
                let mut sum = 0;
                for who in &accounts {
                    let data = mortise_system::account(who).data;
                    let held = balances.held(BOND, who) + balances.held(VOTE, who);
                    assert_eq!(data.reserved, held, "{at}");
                    assert!(data.free >= DEPOSIT || data.free + held == 0, "{at}");
                    sum += data.free + held;
                }
                assert_eq!(balances.total_issuance(), sum, "{at}");
            });
        }
    }
}
