//! Rewards, and the inherent that shows who signed for finality.

use crate::chain::*;
use mortise_framework::{
    InherentData,
    api::{InvalidTransaction, Refusal},
    primitives::{Commitment, Extrinsic, Justification},
};
use mortise_staking::{FINALITY_INTERVAL, StakingCall};
use mortise_system::SystemCall;

fn note((commitment, justification): (Commitment, Justification)) -> Extrinsic {
    let call = RuntimeCall::Staking(StakingCall::NoteFinality { commitment, justification });
    Extrinsic((4u8, call).encode())
}

fn bad(reason: &str) -> Refusal {
    Refusal::BadInherent { module: "Staking".into(), reason: reason.into() }
}

#[test]
fn rewards_follow_blocks_authored_and_finality_signed() {
    let mut chain = Chain::new(4, 12);
    chain.silent = vec![4];
    assert!(chain.next_block_justified(&[2, 3, 4]));
    chain.go_to(1);
    let (authored, signed) = (4 * STAKING.block_reward, 12 * STAKING.finality_reward / 4);
    let earned = [1, 2, 3, 4].map(|person| chain.held(person) - BOND);
    assert_eq!(earned, [authored, authored + signed, authored + signed, signed]);
}

#[test]
fn a_reward_goes_where_its_stash_says() {
    let reward = 2 * STAKING.block_reward;
    let cases = [
        (RewardDestination::Staked, [reward, 0, 0, 0]),
        (RewardDestination::Stash, [0, reward, 0, 0]),
        (RewardDestination::Controller, [0, 0, reward, 0]),
        (RewardDestination::Account(id(6)), [0, 0, 0, reward]),
        (RewardDestination::None, [0; 4]),
    ];
    for (payee, expected) in cases {
        let mut chain = Chain::new(1, 2);
        chain.pair(1, 5);
        chain.act(|| STAKING.set_payee(by(5), payee)).unwrap();
        let funds =
            |chain: &mut Chain| [chain.held(1), chain.free(1), chain.free(5), chain.free(6)];
        let before = funds(&mut chain);
        chain.go_to(1);
        let after = funds(&mut chain);
        assert_eq!([0, 1, 2, 3].map(|it| after[it] - before[it]), expected, "{payee:?}");
    }
}

#[test]
fn a_justification_is_counted_once_a_session_and_then_at_intervals() {
    let mut chain = Chain::new(4, FINALITY_INTERVAL + 5);
    let mut counted = Vec::new();
    while chain.number() < FINALITY_INTERVAL + 10 {
        if chain.next_block_justified(&[1, 2, 3]) {
            counted.push(chain.number());
        }
    }
    assert_eq!(counted, [2, 2 + FINALITY_INTERVAL, FINALITY_INTERVAL + 7]);
    assert!(!Chain::new(1, 4).next_block_justified(&[1]), "one validator needs none");
}

#[test]
fn a_justification_is_counted_neither_early_nor_twice() {
    let mut chain = Chain::new(4, 100);
    assert!(chain.next_block_justified(&[1, 2, 3]));
    let first = chain.justify(&[1, 2, 3]);
    while chain.number() < 1 + FINALITY_INTERVAL {
        chain.next_block();
    }
    let early = note(chain.justify(&[1, 2, 3]));
    assert_eq!(chain.runtime.apply(early.clone()), Err(bad("FinalityNotDue")));
    chain.next_block();
    assert_eq!(chain.runtime.apply(note(first)), Err(bad("FinalityNotDue")));
    assert!(chain.runtime.apply(early).is_ok());
}

#[test]
fn a_false_justification_is_neither_offered_nor_taken() {
    let mut chain = Chain::new(4, 100);
    chain.next_block();
    let (commitment, by_three) = chain.justify(&[1, 2, 3]);
    let Justification::Aggregate { signature, .. } = by_three else { panic!() };
    let signed = |commitment| (commitment, chain.sign(&commitment, &[1, 2, 3]));
    let mut of_a_fork = commitment;
    of_a_fork.block.hash = Hash([7; 32]);
    let cases = [
        chain.justify(&[1, 2]),
        (commitment, Justification::aggregate(&chain.session, &[0, 1, 2, 3], signature)),
        signed(Commitment { genesis: Hash([7; 32]), ..commitment }),
        signed(of_a_fork),
    ];
    for case in cases {
        chain.close();
        assert_eq!(
            chain.open(None, InherentData::default().with(InherentData::FINALITY, &case)),
            []
        );
        assert_eq!(chain.runtime.apply(note(case)), Err(bad("BadJustification")));
    }
}

#[test]
fn the_inherent_comes_before_transactions_and_never_from_a_pool() {
    let mut chain = Chain::new(4, 100);
    chain.next_block();
    let inherent = note(chain.justify(&[1, 2, 3]));
    let remark = RuntimeCall::System(SystemCall::Remark { remark: vec![] });
    let transaction = chain.runtime.sign(&wallet(1), remark, Default::default());
    chain.runtime.apply(transaction).unwrap();
    let misplaced = Refusal::MisplacedInherent("Staking".into());
    assert_eq!(chain.runtime.apply(inherent.clone()), Err(misplaced));
    let answer = crate::offences::validate(&mut chain, inherent);
    assert_eq!(answer, Err(InvalidTransaction::MandatoryValidation.into()));
}

#[test]
fn a_session_that_ends_during_a_migration_is_paid_for_with_the_next() {
    let mut chain = Chain::new(1, 2);
    let migration = prefix(&["System", "Migration"]);
    chain.go_to_last_block();
    chain.read(|| mortise_framework::host::storage::set(&migration, &[0]));
    chain.close();
    assert_eq!(chain.held(1), BOND);
    chain.read(|| mortise_framework::host::storage::clear(&migration));
    chain.open(None, Default::default());
    chain.go_to(2);
    assert_eq!(chain.held(1), BOND + 4 * STAKING.block_reward);
}
