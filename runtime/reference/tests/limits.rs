//! What must fit in a block of the reference runtime.

use mortise_balances::BalancesCall;
use mortise_framework::{api::Applied, prelude::*};
use mortise_reference::{Runtime, RuntimeCall, UNIT, call};
use mortise_sudo::SudoCall;
use mortise_system::{SystemCall, lifecycle::Usage};
use mortise_testkit::{ALICE, BOB, Terms, TestRuntime, key};

#[test]
fn ten_thousand_transfers_fit_in_the_first_block_of_a_session() {
    let mut chain = TestRuntime::dev::<Runtime>(call);
    chain.start_block();
    let empty = chain.run(Usage::load);
    let transfer =
        BalancesCall::TransferKeepAlive { dest: BOB.into(), value: Compact(1_000 * UNIT) };
    let terms = Terms { period: Some(64), tip: UNIT, nonce: None };
    let transaction = chain.sign(key(ALICE), RuntimeCall::Balances(transfer), terms);
    assert_eq!(chain.apply(transaction), Ok(Applied::Succeeded));
    let one = chain.run(Usage::load);
    assert_eq!(one.normal, Weight::nanos(21_900));
    assert!(empty.has_weight_for(one.normal.times(10_000)));
    assert!(empty.has_bytes_for((one.bytes - empty.bytes) * 10_000));
}

#[test]
fn an_upgrade_of_two_mebibytes_fits_in_a_block() {
    let mut chain = TestRuntime::dev::<Runtime>(call);
    chain.start_block();
    let call = Box::new(RuntimeCall::System(SystemCall::SetCode { code: vec![0; 2 << 20] }));
    assert_eq!(
        chain.send(ALICE, RuntimeCall::Sudo(SudoCall::Sudo { call })),
        Ok(Applied::Succeeded)
    );
}
