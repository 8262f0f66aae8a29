//! What is charged, to whom, and how congestion moves it.

use mortise_fees::{Event, Multiplier, TransactionPayment, TransactionPaymentConfig};
use mortise_framework::{Bill, Fees, InclusionFee, Share, api::InvalidTransaction, prelude::*};
use mortise_system::lifecycle::Usage;
use mortise_testkit::{ALICE, TestChain};

/// The fee of [`bill`] without its tip: 14 µs of base, 100 bytes and 30 µs.
const FEE: Balance = 14_000 + 700 + 30_000;

fn dev() -> (TestChain, &'static TransactionPayment) {
    let mut chain = TestChain::dev();
    let balances = chain.balances();
    let fees = chain.install(TransactionPaymentConfig { per_byte: 7, per_micro: 1_000, balances });
    (chain, fees)
}

fn bill(tip: Balance) -> Bill {
    Bill { payer: ALICE, weight: Weight::micros(30), bytes: 100, share: Share::of(1, 100), tip }
}

#[test]
fn the_fee_and_the_tip_are_burned() {
    let (mut chain, fees) = dev();
    chain.transact(|| fees.charge(&bill(5))).unwrap();
    let after = chain.run(|| (fees.balances.free(&ALICE), fees.balances.total_issuance()));
    assert_eq!(after, (TestChain::ENDOWMENT - FEE - 5, 2 * TestChain::ENDOWMENT - FEE - 5));
    assert!(chain.emitted(Event::TransactionFeePaid { who: ALICE, actual_fee: FEE + 5, tip: 5 }));
}

#[test]
fn a_fee_cannot_come_out_of_the_existential_deposit() {
    let (mut chain, fees) = dev();
    let most = TestChain::ENDOWMENT - TestChain::EXISTENTIAL_DEPOSIT - FEE;
    for tip in [Balance::MAX, most + 1] {
        assert_eq!(chain.transact(|| fees.charge(&bill(tip))), Err(InvalidTransaction::Payment));
    }
    assert!(chain.transact(|| fees.charge(&bill(most))).is_ok());
}

#[test]
fn priority_is_the_tip_for_each_share_of_a_block() {
    let (mut chain, fees) = dev();
    let mut priority = |bill| chain.transact(|| fees.charge(&bill)).unwrap();
    assert_eq!(priority(bill(0)), 0);
    assert_eq!(priority(bill(5)), 500);
    assert_eq!(priority(Bill { share: Share::of(1, 2), ..bill(5) }), 10);
}

#[test]
fn a_block_full_by_either_limit_raises_every_part_of_the_fee() {
    let fills: [fn(&mut Usage); 2] =
        [|usage| usage.normal = Weight::millis(100), |usage| usage.bytes = 4 << 20];
    for fill in fills {
        let (mut chain, fees) = dev();
        chain.next_block();
        chain.run(|| {
            let mut usage = Usage::load();
            fill(&mut usage);
            usage.store();
        });
        chain.next_block();
        let raised = InclusionFee { base_fee: 14_028, len_fee: 7_014, adjusted_weight_fee: 30_060 };
        assert_eq!(chain.run(|| fees.quote(Weight::micros(30), 1_000)), raised);
        chain.next_block();
        chain.next_block();
        assert_eq!(chain.run(|| fees.multiplier()), Multiplier::MIN);
    }
}
