//! The kit's shortcuts, and that each of its assertions can fail.

#![allow(missing_docs)]

use mortise_executive::{System, Version, export, runtime};
use mortise_framework::{prelude::*, transact};
use mortise_session::{Session, SessionConfig, SessionGenesis};
use mortise_system::block_number;
use mortise_testkit::{ALICE, BOB, CHARLIE, TestChain, TestRuntime, session_keys};
use mortise_timestamp::Timestamp;

#[derive(Module)]
pub struct Dial {
    value: Value<u8, OrDefault>,
    events: Events<Event>,
}

#[derive(Encode, TypeInfo)]
pub enum Event {
    Set { value: u8 },
}

#[derive(Debug, PartialEq, Encode, TypeInfo)]
pub enum Error {
    Zero,
    TooHigh,
}

#[calls]
impl Dial {
    /// Refuses zero before it writes, and a high value after.
    #[call(index = 0, weight = Weight::ZERO)]
    pub fn set(&self, _: Root, value: u8) -> Outcome<Error> {
        ensure!(value > 0, Error::Zero);
        self.value.set(&value);
        self.events.emit(Event::Set { value });
        ensure!(value < 10, Error::TooHigh);
        Ok(())
    }
}

runtime! {
    0 => System { max_block_weight: Weight::millis(100), max_block_bytes: 1 << 20, ss58_prefix: 42 },
    1 => Timestamp { slot_millis: 250 },
    2 => Session { blocks: 100, timestamp: &TIMESTAMP },
    9 => Dial {},
}
export!(Runtime, Version { name: "dial", spec: 1, transaction: 1 });

fn chain() -> (TestChain, &'static Dial) {
    let mut chain = TestChain::dev();
    let dial = chain.install(DialConfig {});
    (chain, dial)
}

#[test]
fn genesis_has_exactly_the_given_balances() {
    let mut chain = TestChain::with_balances([(CHARLIE, 1 << 100)]);
    let balances = chain.balances();
    assert_eq!(chain.run(|| [ALICE, CHARLIE].map(|who| balances.free(&who))), [0, 1 << 100]);
}

#[test]
fn dispatch_checks_the_origin_names_the_module_and_undoes_a_failure() {
    let (mut chain, dial) = chain();
    let mut set = |origin, value| chain.dispatch(dial, origin, DialCall::Set { value });
    assert_eq!(set(Origin::Root, 1), Ok(()));
    assert_eq!(set(Origin::Signed(BOB), 2), Err(DispatchError::BadOrigin));
    assert_eq!(set(Origin::Root, 10), Err(DispatchError::of_module(3, &Error::TooHigh)));
    assert_eq!(chain.run(|| dial.value.get()), 1);
}

#[test]
fn a_runtime_takes_a_call_from_any_origin() {
    let mut chain = TestRuntime::dev::<Runtime>(call);
    chain.start_block();
    let mut set = |origin| chain.dispatch(origin, RuntimeCall::Dial(DialCall::Set { value: 1 }));
    assert_eq!(set(Origin::Signed(AccountId([7; 32]))), Err(DispatchError::BadOrigin));
    assert_eq!(set(Origin::Root), Ok(()));
    chain.assert_emitted(Event::Set { value: 1 });
    chain.assert_noop(|| DIAL.set(Root, 0), Error::Zero);
}

#[test]
#[should_panic(expected = "It has: [Dial.Set (with other fields)]")]
fn a_missing_event_is_told_from_those_that_are_there() {
    let (mut chain, dial) = chain();
    chain.transact(|| dial.set(Root, 1)).unwrap();
    chain.assert_emitted(Event::Set { value: 2 });
}

#[test]
#[should_panic(expected = "changed the state")]
fn a_failure_that_wrote_is_no_noop() {
    let (mut chain, dial) = chain();
    chain.assert_noop(|| dial.set(Root, 10), Error::TooHigh);
}

#[test]
fn a_failure_that_was_undone_is_a_noop() {
    let (mut chain, dial) = chain();
    chain.assert_noop(|| transact(|| dial.set(Root, 10)), Error::TooHigh);
}

#[test]
#[should_panic(expected = "another outcome")]
fn another_error_is_no_noop() {
    let (mut chain, dial) = chain();
    chain.assert_noop(|| dial.set(Root, 0), Error::TooHigh);
}

#[test]
fn a_chain_advances_by_blocks_and_sessions() {
    let mut chain = TestChain::dev();
    let session = chain.install(SessionConfig { blocks: 100, timestamp: chain.timestamp() });
    let validators = vec![(ALICE, session_keys(1))];
    chain.genesis(session, SessionGenesis { start_millis: 0, blocks: 4, validators }).unwrap();
    let place = || (block_number(), session.current_index());
    chain.next_session();
    assert_eq!(chain.run(place), (5, 1));
    chain.advance_blocks(3);
    assert_eq!(chain.run(place), (8, 1));
    chain.next_session();
    assert_eq!(chain.run(place), (9, 2));
}

#[test]
#[should_panic(expected = "`Session` module")]
fn a_chain_without_sessions_does_not_wait_for_one() {
    TestChain::dev().next_session();
}

#[test]
fn a_runtime_advances_whether_or_not_a_block_is_open() {
    let mut chain =
        TestRuntime::dev_with::<Runtime>(call, |genesis| genesis.session_blocks = Some(4));
    let place = || (block_number(), SESSION.current_index());
    chain.advance_blocks(2);
    assert_eq!(chain.run(place), (2, 0));
    chain.finish_block();
    chain.next_session();
    assert_eq!(chain.run(place), (5, 1));
    chain.advance_blocks(3);
    chain.finish_block();
    chain.next_session();
    assert_eq!(chain.run(place), (9, 2));
}
