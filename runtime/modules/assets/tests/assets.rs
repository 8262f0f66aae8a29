//! An asset with a minimum of 10, of which Alice has 100.

use mortise_assets::{Assets, AssetsConfig, Error};
use mortise_framework::prelude::*;
use mortise_testkit::{ALICE, BOB, TestChain};

fn setup() -> (TestChain, &'static Assets) {
    let mut chain = TestChain::dev();
    let assets = chain.install(AssetsConfig {});
    chain.transact(|| assets.create(Root, Compact(1), b"ETH".into(), 18, 10)).unwrap();
    chain.transact(|| assets.mint(1, &ALICE, 100)).unwrap();
    (chain, assets)
}

#[test]
fn transfers_keep_the_supply_and_burns_lower_it() {
    let (mut chain, assets) = setup();
    let state =
        || (assets.balance(1, &ALICE), assets.balance(1, &BOB), assets.asset(1).unwrap().supply);
    for (to, amount, after) in
        [(ALICE, 50, (100, 0, 100)), (BOB, 30, (70, 30, 100)), (BOB, 70, (0, 100, 100))]
    {
        chain
            .transact(|| assets.transfer(Signed(ALICE), Compact(1), to.into(), Compact(amount)))
            .unwrap();
        assert_eq!(chain.run(state), after);
    }
    chain.transact(|| assets.burn(1, &BOB, 40)).unwrap();
    assert_eq!(chain.run(state), (0, 60, 60));
}

#[test]
fn each_refusal_is_named() {
    let (mut chain, assets) = setup();
    for (id, amount, error) in [
        (2, 10, Error::Unknown),
        (1, 101, Error::BalanceLow),
        (1, 9, Error::BelowMinimum),
        (1, 91, Error::BelowMinimum),
    ] {
        let transfer = || assets.transfer(Signed(ALICE), Compact(id), BOB.into(), Compact(amount));
        assert_eq!(chain.transact(transfer), Err(error.into()));
    }
    chain.assert_noop(|| assets.create(Root, Compact(1), b"X".into(), 0, 1), Error::InUse);
    chain.assert_noop(|| assets.create(Root, Compact(2), b"X".into(), 0, 0), Error::MinBalanceZero);
    let overflow = DispatchError::of_module(3, &Error::SupplyOverflow);
    chain.assert_noop(|| assets.mint(1, &BOB, Balance::MAX), overflow);
}
