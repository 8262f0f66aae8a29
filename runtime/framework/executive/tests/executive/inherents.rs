//! Inherents come first, in row order, once each.

use crate::*;
use mortise_framework::api::{FinalizeBlock, InvalidTransaction};
use mortise_testkit::{ALICE, BOB, Terms, key};
use mortise_timestamp::TimestampCall;

fn before_inherents() -> (TestRuntime, [Extrinsic; 2]) {
    let mut chain = at_genesis();
    let inherents = chain.initialize_block().try_into().unwrap();
    (chain, inherents)
}

#[test]
fn a_transaction_before_an_inherent_is_refused() {
    let (mut chain, [timestamp, _]) = before_inherents();
    let transfer = chain.sign(key(ALICE), pay(BOB, 1), Terms::default());
    assert_eq!(refusal(&mut chain, transfer.clone()), Refusal::MissingInherent("Timestamp".into()));
    chain.apply(timestamp).unwrap();
    assert_eq!(refusal(&mut chain, transfer), Refusal::MissingInherent("Probe".into()));
}

#[test]
#[should_panic = "the Probe inherent is missing"]
fn a_block_without_an_inherent_cannot_be_finished() {
    let (mut chain, [timestamp, _]) = before_inherents();
    chain.apply(timestamp).unwrap();
    chain.call(&FinalizeBlock);
}

#[test]
fn a_repeated_inherent_is_refused() {
    let (mut chain, [timestamp, _]) = before_inherents();
    chain.apply(timestamp.clone()).unwrap();
    assert_eq!(refusal(&mut chain, timestamp), Refusal::RepeatedInherent("Timestamp".into()));
}

#[test]
fn an_inherent_out_of_row_order_is_refused() {
    let (mut chain, [_, tick]) = before_inherents();
    assert_eq!(refusal(&mut chain, tick), Refusal::MisplacedInherent("Probe".into()));
}

#[test]
fn an_inherent_that_fails_is_refused_with_its_modules_reason() {
    let (mut chain, _) = before_inherents();
    let late = unsigned(RuntimeCall::Timestamp(TimestampCall::Set { now: Compact(251) }));
    let expected =
        Refusal::BadInherent { module: "Timestamp".into(), reason: "NotTheSlotStart".into() };
    assert_eq!(refusal(&mut chain, late), expected);
}

#[test]
fn a_signed_inherent_is_refused() {
    let mut chain = in_first_block();
    let signed = chain.sign(key(ALICE), RuntimeCall::Probe(ProbeCall::Tick {}), Terms::default());
    let expected = Refusal::Invalid(InvalidTransaction::MandatoryValidation.into());
    assert_eq!(refusal(&mut chain, signed), expected);
}

#[test]
fn not_even_root_can_make_an_inherents_call() {
    let mut chain = in_first_block();
    let call = Box::new(RuntimeCall::Probe(ProbeCall::Tick {}));
    chain.send(ALICE, RuntimeCall::Sudo(mortise_sudo::SudoCall::Sudo { call })).unwrap();
    assert!(
        chain.emitted(mortise_sudo::Event::Sudid { sudo_result: Err(DispatchError::BadOrigin) })
    );
}

#[test]
fn a_pool_never_takes_an_inherent() {
    let (_, [timestamp, _]) = before_inherents();
    let answer = transactions::validate(&mut at_genesis(), &timestamp);
    assert_eq!(answer, Err(InvalidTransaction::MandatoryValidation.into()));
}
