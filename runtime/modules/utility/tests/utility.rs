//! What each kind of batch does when a call in the middle fails.

#![allow(missing_docs)]

use mortise_balances::{Balances, BalancesCall, Error};
use mortise_executive::{System, Version, export, runtime};
use mortise_framework::{api::Applied, prelude::*};
use mortise_testkit::{ALICE, CHARLIE, TestRuntime};
use mortise_utility::{Event, MAX_CALLS, Utility, UtilityCall};

runtime! {
    0 => System { max_block_weight: Weight::millis(100), max_block_bytes: 1 << 20, ss58_prefix: 42 },
    1 => Balances { existential_deposit: 10 },
    2 => Utility<RuntimeCall> {},
}
export!(Runtime, Version { name: "test", spec: 1, transaction: 1 });

fn pay(value: Balance) -> RuntimeCall {
    RuntimeCall::Balances(BalancesCall::TransferKeepAlive {
        dest: CHARLIE.into(),
        value: Compact(value),
    })
}

fn with_a_bad_one() -> BoundedVec<RuntimeCall, MAX_CALLS> {
    [pay(100), pay(Balance::MAX), pay(20)].into()
}

fn too_poor() -> DispatchError {
    DispatchError::of_module(1, &Error::InsufficientBalance)
}

/// The chain after `batch`, with its outcome and what it paid.
fn send(batch: UtilityCall<RuntimeCall>) -> (TestRuntime, (Applied, Balance)) {
    let mut chain = TestRuntime::dev::<Runtime>(call);
    chain.start_block();
    let applied = chain.send(ALICE, RuntimeCall::Utility(batch)).unwrap();
    let paid = chain.run(|| BALANCES.free(&CHARLIE));
    (chain, (applied, paid))
}

#[test]
fn batch_stops_at_a_failure_and_keeps_what_came_before() {
    let (mut chain, outcome) = send(UtilityCall::Batch { calls: with_a_bad_one() });
    assert_eq!(outcome, (Applied::Succeeded, 100));
    assert!(chain.emitted(Event::BatchInterrupted { index: 1, error: too_poor() }));
}

#[test]
fn batch_all_undoes_everything_at_a_failure() {
    let (mut chain, outcome) = send(UtilityCall::BatchAll { calls: with_a_bad_one() });
    assert_eq!(outcome, (Applied::Failed, 0));
    assert!(!chain.emitted(Event::ItemCompleted));
    let (mut chain, outcome) = send(UtilityCall::BatchAll { calls: [pay(100), pay(20)].into() });
    assert_eq!(outcome, (Applied::Succeeded, 120));
    assert!(chain.emitted(Event::BatchCompleted));
}

#[test]
fn force_batch_goes_on_past_a_failure() {
    let (mut chain, outcome) = send(UtilityCall::ForceBatch { calls: with_a_bad_one() });
    assert_eq!(outcome, (Applied::Succeeded, 120));
    assert!(chain.emitted(Event::ItemFailed { error: too_poor() }));
    assert!(chain.emitted(Event::BatchCompletedWithErrors));
}

#[test]
fn a_batch_weighs_more_than_its_calls_together() {
    let batch = RuntimeCall::Utility(UtilityCall::Batch { calls: with_a_bad_one() });
    assert!(batch.weight() > pay(1).weight().times(3));
}

#[test]
fn a_batch_over_the_limit_does_not_decode() {
    let decodes = |count| {
        let encoded = (2u8, 0u8, Vec::from_iter((0..count).map(|_| pay(1)))).encode();
        RuntimeCall::decode(&mut &encoded[..]).is_ok()
    };
    assert_eq!([MAX_CALLS, MAX_CALLS + 1].map(decodes), [true, false]);
}
