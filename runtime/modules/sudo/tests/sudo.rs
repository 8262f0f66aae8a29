//! Who may act as root, and what comes of it.

#![allow(missing_docs)]

use mortise_balances::{Balances, BalancesCall};
use mortise_executive::{System, Version, export, runtime};
use mortise_framework::{api::Applied, prelude::*};
use mortise_sudo::{Error, Event, Sudo, SudoCall};
use mortise_testkit::{ALICE, BOB, CHARLIE, TestRuntime};

runtime! {
    0 => System { max_block_weight: Weight::millis(100), max_block_bytes: 1 << 20, ss58_prefix: 42 },
    1 => Balances { existential_deposit: 10 },
    2 => Sudo<RuntimeCall> {},
}
export!(Runtime, Version { name: "test", spec: 1, transaction: 1 });

fn dev() -> TestRuntime {
    let mut chain = TestRuntime::dev::<Runtime>(call);
    chain.start_block();
    chain
}

fn endow_charlie() -> Box<RuntimeCall> {
    let call = BalancesCall::ForceSetBalance { who: CHARLIE.into(), new_free: Compact(50) };
    Box::new(RuntimeCall::Balances(call))
}

#[test]
fn the_key_acts_as_root() {
    let mut chain = dev();
    chain.send(ALICE, RuntimeCall::Sudo(SudoCall::Sudo { call: endow_charlie() })).unwrap();
    assert!(chain.emitted(Event::Sudid { sudo_result: Ok(()) }));
    assert_eq!(chain.run(|| BALANCES.free(&CHARLIE)), 50);
}

#[test]
fn every_call_refuses_any_other_account() {
    let mut chain = dev();
    let calls = [
        SudoCall::Sudo { call: endow_charlie() },
        SudoCall::SudoAs { who: ALICE.into(), call: endow_charlie() },
        SudoCall::SetKey { new: BOB.into() },
        SudoCall::RemoveKey {},
    ];
    for call in calls {
        let result = chain.run(|| RuntimeCall::Sudo(call).dispatch(Origin::Signed(BOB)));
        assert_eq!(result, Err(DispatchError::of_module(2, &Error::RequireSudo)));
    }
}

#[test]
fn sudo_as_signs_for_an_account_and_is_not_root() {
    let mut chain = dev();
    let as_bob = |call| RuntimeCall::Sudo(SudoCall::SudoAs { who: BOB.into(), call });
    assert_eq!(chain.send(ALICE, as_bob(endow_charlie())), Ok(Applied::Succeeded));
    assert!(chain.emitted(Event::SudoAsDone { sudo_result: Err(DispatchError::BadOrigin) }));
    let give_all = BalancesCall::TransferAll { dest: CHARLIE.into(), keep_alive: false };
    chain.send(ALICE, as_bob(Box::new(RuntimeCall::Balances(give_all)))).unwrap();
    assert_eq!(chain.run(|| BALANCES.free(&BOB)), 0);
}

#[test]
fn a_key_that_was_replaced_or_removed_can_do_nothing() {
    let mut chain = dev();
    let set_key = |new: AccountId| RuntimeCall::Sudo(SudoCall::SetKey { new: new.into() });
    chain.send(ALICE, set_key(BOB)).unwrap();
    assert!(chain.emitted(Event::KeyChanged { old: Some(ALICE), new: BOB }));
    assert_eq!(chain.send(ALICE, set_key(ALICE)), Ok(Applied::Failed));
    assert_eq!(chain.send(BOB, RuntimeCall::Sudo(SudoCall::RemoveKey {})), Ok(Applied::Succeeded));
    assert_eq!(chain.send(BOB, set_key(BOB)), Ok(Applied::Failed));
}

#[test]
fn a_wrapped_call_adds_its_weight() {
    let wrapped = RuntimeCall::Sudo(SudoCall::Sudo { call: endow_charlie() });
    assert_eq!(wrapped.weight(), endow_charlie().weight().plus(Weight::micros(5)));
}
