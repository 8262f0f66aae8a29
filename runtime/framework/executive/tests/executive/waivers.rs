//! Fees that a call waives.

use super::*;
use mortise_testkit::{ALICE, Terms, key};
use mortise_utility::UtilityCall;

fn serve(micros: u64, bytes: u32, fails: bool) -> RuntimeCall {
    RuntimeCall::Probe(ProbeCall::ServeChain { micros, bytes, fails })
}

fn cost_with_tip(call: RuntimeCall, tip: Balance) -> Balance {
    let mut chain = in_first_block();
    let funds =
        |chain: &mut TestRuntime| chain.run(|| (BALANCES.free(&ALICE), BALANCES.total_issuance()));
    let before = funds(&mut chain);
    let transaction = chain.sign(key(ALICE), call, Terms { tip, ..Terms::default() });
    chain.apply(transaction).unwrap();
    let after = funds(&mut chain);
    assert_eq!(before.0 - after.0, before.1 - after.1, "what is paid is burned");
    before.0 - after.0
}

fn cost(call: RuntimeCall) -> Balance {
    cost_with_tip(call, 0)
}

fn batch_all<const N: usize>(calls: [RuntimeCall; N]) -> RuntimeCall {
    RuntimeCall::Utility(UtilityCall::BatchAll { calls: calls.into() })
}

#[test]
fn a_call_that_waives_all_of_its_weight_costs_only_its_tip() {
    assert_eq!(cost(serve(100, 0, false)), 0);
    assert_eq!(cost_with_tip(serve(100, 0, false), 5), 5);
}

#[test]
fn a_part_is_refunded_at_its_price() {
    assert_eq!(cost(serve(0, 0, false)) - cost(serve(40, 3, false)), 40 * 100 + 3 * 7);
}

#[test]
fn a_refund_never_exceeds_the_fee() {
    assert_eq!(cost(serve(u64::MAX, u32::MAX, false)), 0);
    assert_eq!(cost(serve(99, u32::MAX, false)), (14 + 1) * 100);
}

#[test]
fn a_waiver_is_undone_with_its_call() {
    assert_eq!(cost(serve(100, 0, true)), cost(serve(0, 0, false)));
    let undone = |micros| cost(batch_all([serve(micros, 0, false), serve(0, 0, true)]));
    assert_eq!(undone(100), undone(0));
}

#[test]
fn a_batch_pays_for_all_that_its_calls_did_not_waive() {
    let padded = |micros| {
        cost(batch_all([serve(micros, 0, false), serve(micros, 0, false), remark(10_000)]))
    };
    assert_eq!(padded(0) - padded(100), 2 * 100 * 100);
}

#[test]
fn a_waiver_reaches_no_other_transaction() {
    let mut chain = in_first_block();
    let root = chain.state_root();
    chain.run(|| Waiver { weight: Weight::millis(1), bytes: 1 }.grant());
    assert_eq!(chain.state_root(), root, "outside a transaction it leaves no trace");

    let before = chain.run(|| BALANCES.free(&ALICE));
    chain.send(ALICE, serve(100, 0, false)).unwrap();
    chain.send(ALICE, serve(0, 0, false)).unwrap();
    assert_eq!(before - chain.run(|| BALANCES.free(&ALICE)), cost(serve(0, 0, false)));
}
