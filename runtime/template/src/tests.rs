//! These run natively, with no wasm and no node.

use crate::names::{Error, Event, Name, Names, NamesCall, NamesConfig};
use crate::{NAMES, Runtime, RuntimeCall};
use mortise_framework::{api::Applied, prelude::*};
use mortise_testkit::{ALICE, BOB, TestChain, TestRuntime};

fn oak() -> Name {
    Name::from(b"oak")
}

/// The module alone, on a chain where Alice has claimed "oak".
fn chain_with_oak() -> (TestChain, &'static Names) {
    let mut chain = TestChain::with_balances([(ALICE, 100), (BOB, 100)]);
    let names = chain.install(NamesConfig { price: 30, balances: chain.balances() });
    chain.transact(|| names.claim(Signed(ALICE), oak())).unwrap();
    (chain, names)
}

#[test]
fn a_claim_costs_the_price() {
    let (mut chain, names) = chain_with_oak();
    chain.assert_emitted(Event::Claimed { name: oak(), owner: ALICE });
    assert_eq!(chain.run(|| names.balances.free(&ALICE)), 70);
}

#[test]
fn a_name_has_one_owner() {
    let (mut chain, names) = chain_with_oak();
    chain.assert_noop(|| names.claim(Signed(BOB), oak()), Error::Taken);
}

#[test]
fn only_root_can_revoke() {
    let (mut chain, names) = chain_with_oak();
    let mut revoke = |origin| chain.dispatch(names, origin, NamesCall::Revoke { name: oak() });
    assert_eq!(revoke(Origin::Signed(BOB)), Err(DispatchError::BadOrigin));
    assert_eq!(revoke(Origin::Root), Ok(()));
    chain.assert_noop(|| names.revoke(Root, oak()), Error::Unclaimed);
}

/// The whole runtime, with signatures, fees and sessions.
#[test]
fn a_name_outlasts_its_session() {
    let mut chain =
        TestRuntime::dev_with::<Runtime>(crate::call, |genesis| genesis.session_blocks = Some(5));
    chain.start_block();
    let claim = RuntimeCall::Names(NamesCall::Claim { name: oak() });
    assert_eq!(chain.send(BOB, claim), Ok(Applied::Succeeded));
    chain.next_session();
    assert_eq!(chain.run(|| NAMES.owner(&oak())), Some(BOB));
}
