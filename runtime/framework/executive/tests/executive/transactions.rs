//! What a block and a pool make of a transaction.

use crate::*;
use mortise_executive::{Era, MAX_CALL_DEPTH};
use mortise_framework::{
    Phase,
    api::{
        AccountNonce, Applied, InvalidTransaction as Invalid, TransactionSource,
        TransactionValidityError, UnknownTransaction, ValidTransaction, ValidateTransaction,
    },
};
use mortise_testkit::{ALICE, BOB, CHARLIE, Keypair, Scheme, Terms, key};
use mortise_utility::{MAX_CALLS, UtilityCall};

/// Where the parts of a transaction signed with sr25519 start.
const ADDRESS: usize = 1;
const SIGNATURE: usize = 35;
const ERA: usize = 99;

pub fn validate(
    chain: &mut TestRuntime,
    transaction: &Extrinsic,
) -> Result<ValidTransaction, TransactionValidityError> {
    let (root, at) = (chain.state_root(), chain.head());
    let (source, transaction) = (TransactionSource::External, transaction.clone());
    let answer = chain.call(&ValidateTransaction { source, transaction, at });
    assert_eq!(chain.state_root(), root, "validation left a trace");
    answer
}

/// Checks that a pool and a block both refuse what `make` makes, for `reason`.
fn assert_invalid(
    reason: impl Into<TransactionValidityError>,
    make: impl FnOnce(&mut TestRuntime) -> Extrinsic,
) {
    let (reason, mut chain) = (reason.into(), at_genesis());
    let transaction = make(&mut chain);
    assert_eq!(validate(&mut chain, &transaction), Err(reason));
    chain.start_block();
    assert_eq!(refusal(&mut chain, transaction), Refusal::Invalid(reason));
}

fn by_alice(chain: &mut TestRuntime, call: impl Encode) -> Extrinsic {
    chain.sign(key(ALICE), call, Terms::default())
}

fn altered(chain: &mut TestRuntime, alter: impl FnOnce(&mut Vec<u8>)) -> Extrinsic {
    let mut transaction = by_alice(chain, pay(BOB, 1));
    alter(&mut transaction.0);
    transaction
}

fn batch(calls: impl Iterator<Item = RuntimeCall>) -> RuntimeCall {
    RuntimeCall::Utility(UtilityCall::Batch { calls: Vec::from_iter(calls).try_into().unwrap() })
}

fn weigh(millis: u64) -> RuntimeCall {
    RuntimeCall::Probe(ProbeCall::Weigh { millis })
}

#[test]
fn each_scheme_signs_short_and_long_transactions() {
    let mut chain = in_first_block();
    for scheme in [Scheme::Sr25519, Scheme::Ed25519, Scheme::Ecdsa] {
        let key = Keypair::from_seed(scheme, &[7; 32]).unwrap();
        chain.send(ALICE, pay(AccountId(key.account()), 1 << 40)).unwrap();
        // Payloads of 256 and 257 bytes: the longest that is signed whole, and the next.
        for length in [177, 178] {
            let transaction = chain.sign(&key, remark(length), Terms::default());
            assert_eq!(chain.apply(transaction), Ok(Applied::Succeeded));
        }
    }
}

#[test]
fn a_failed_call_is_undone_but_pays_and_uses_its_nonce() {
    let mut chain = in_first_block();
    let before = chain.run(|| BALANCES.free(&ALICE));
    let applied = chain.send(ALICE, RuntimeCall::Probe(ProbeCall::WriteThenFail {}));
    assert_eq!(applied, Ok(Applied::Failed));
    assert!(chain.run(|| !PROBE.written.get() && BALANCES.free(&ALICE) < before));
    assert_eq!(chain.call(&AccountNonce(ALICE)), 1);
    let own = chain.events().into_iter().filter(|event| event.phase == Phase::ApplyExtrinsic(2));
    let names: Vec<_> = own.map(|event| event.name).collect();
    assert_eq!(names, ["TransactionPayment.TransactionFeePaid", "System.ExtrinsicFailed"]);
}

#[test]
fn a_quote_is_what_the_next_block_charges_under_congestion() {
    let mut chain = in_first_block();
    chain.send(BOB, weigh(89)).unwrap();
    chain.finish_block();
    assert!(chain.run(|| TRANSACTION_PAYMENT.multiplier()) > mortise_fees::Multiplier::MIN);
    let transaction = chain.sign(key(ALICE), weigh(3), Terms { tip: 9, ..Terms::default() });
    let input = (&transaction, transaction.encoded_size() as u32).encode();
    let info = chain.call_raw("TransactionPaymentApi_query_info", &input).unwrap();
    let (_, _, quote) = <(Weight, u8, Balance)>::decode(&mut &info[..]).unwrap();
    let details = chain.call_raw("TransactionPaymentApi_query_fee_details", &input).unwrap();
    let (parts, tip) = <(Option<[Balance; 3]>, Balance)>::decode(&mut &details[..]).unwrap();
    assert_eq!((parts.unwrap().iter().sum::<Balance>(), tip), (quote, 9));

    let before = chain.run(|| BALANCES.free(&ALICE));
    chain.start_block();
    chain.apply(transaction).unwrap();
    assert_eq!(chain.run(|| BALANCES.free(&ALICE)), before - quote - 9);
}

#[test]
fn bytes_that_are_not_exactly_one_extrinsic_are_refused() {
    assert_invalid(Invalid::Call, |_| Extrinsic(Vec::new()));
    assert_invalid(Invalid::Call, |chain| altered(chain, |bytes| bytes[0] = 0x85));
    assert_invalid(Invalid::Call, |chain| altered(chain, |bytes| bytes.truncate(120)));
    assert_invalid(Invalid::Call, |chain| by_alice(chain, (pay(BOB, 1), 0u8)));
    assert_invalid(Invalid::Call, |chain| by_alice(chain, [77u8, 0]));
    assert_invalid(Invalid::Call, |chain| by_alice(chain, [2u8, 77]));
}

#[test]
fn a_call_nested_too_deep_is_refused() {
    let nested = |depth| (0..depth).fold(weigh(1), |call, _| batch([call].into_iter()));
    assert_eq!(in_first_block().send(ALICE, nested(MAX_CALL_DEPTH)), Ok(Applied::Succeeded));
    assert_invalid(Invalid::Call, |chain| by_alice(chain, nested(MAX_CALL_DEPTH + 1)));
}

#[test]
fn a_call_that_decodes_to_too_much_memory_is_refused() {
    let batches = mortise_executive::MAX_CALL_MEMORY_BYTES / size_of::<RuntimeCall>() / MAX_CALLS;
    let bloated = batch((0..=batches).map(|_| batch((0..MAX_CALLS).map(|_| remark(0)))));
    assert_invalid(Invalid::Call, |chain| by_alice(chain, bloated));
}

#[test]
fn an_unsigned_transaction_is_refused() {
    assert_invalid(UnknownTransaction::NoUnsignedValidator, |_| unsigned(remark(1)));
}

#[test]
fn an_address_that_cannot_sign_is_refused() {
    assert_invalid(UnknownTransaction::CannotLookup, |chain| {
        altered(chain, |bytes| bytes[ADDRESS] = 3)
    });
    for first in [0, 1] {
        assert_invalid(Invalid::BadSigner, |chain| {
            altered(chain, |bytes| {
                bytes[ADDRESS + 1..ADDRESS + 33].fill(0);
                bytes[ADDRESS + 1] = first;
            })
        });
    }
}

#[test]
fn a_sender_who_cannot_pay_is_refused() {
    assert_invalid(Invalid::Payment, |chain| chain.sign(key(CHARLIE), remark(1), Terms::default()));
}

#[test]
fn a_used_nonce_is_refused_even_after_the_account_was_emptied() {
    assert_invalid(Invalid::Stale, |chain| {
        chain.start_block();
        let give_all = BalancesCall::TransferAll { dest: BOB.into(), keep_alive: false };
        let transaction = by_alice(chain, RuntimeCall::Balances(give_all));
        chain.apply(transaction.clone()).unwrap();
        assert!(chain.emitted(mortise_system::Event::KilledAccount { account: ALICE }));
        chain.send(BOB, pay(ALICE, 1 << 40)).unwrap();
        chain.finish_block();
        transaction
    });
}

#[test]
fn a_nonce_ahead_waits_in_a_pool_and_is_refused_by_a_block() {
    let mut chain = at_genesis();
    let tag = |nonce: u32| vec![(ALICE, nonce).encode()];
    let next = by_alice(&mut chain, remark(1));
    let valid = validate(&mut chain, &next).unwrap();
    assert_eq!((valid.requires, valid.provides, valid.longevity), (vec![], tag(0), u64::MAX));
    let ahead = chain.sign(key(ALICE), remark(1), Terms { nonce: Some(2), ..Terms::default() });
    let valid = validate(&mut chain, &ahead).unwrap();
    assert_eq!((valid.requires, valid.provides), (tag(1), tag(2)));
    chain.start_block();
    assert_eq!(refusal(&mut chain, ahead), Refusal::Invalid(Invalid::Future.into()));
}

#[test]
fn a_transaction_that_no_block_could_hold_is_refused() {
    assert_invalid(Invalid::ExhaustsResources, |chain| by_alice(chain, weigh(90)));
    assert_invalid(Invalid::ExhaustsResources, |chain| by_alice(chain, remark(950_000)));
}

#[test]
fn a_transaction_that_overfills_a_block_goes_in_the_next() {
    let large_calls: [fn() -> RuntimeCall; 2] = [|| weigh(50), || remark(600_000)];
    for large in large_calls {
        let mut chain = in_first_block();
        chain.send(ALICE, large()).unwrap();
        let second = by_alice(&mut chain, large());
        let full = Refusal::Invalid(Invalid::ExhaustsResources.into());
        assert_eq!(refusal(&mut chain, second.clone()), full);
        chain.finish_block();
        chain.start_block();
        assert_eq!(chain.apply(second), Ok(Applied::Succeeded));
    }
}

#[test]
fn a_bad_signature_is_refused_by_a_pool_and_by_a_single_apply() {
    let mut chain = at_genesis();
    let forged = altered(&mut chain, |bytes| bytes[SIGNATURE] ^= 1);
    assert_eq!(validate(&mut chain, &forged), Err(Invalid::BadProof.into()));
    chain.start_block();
    let root = chain.state_root();
    let answer = chain.call_raw("BlockBuilder_apply_extrinsic", &forged.encode());
    let refused = Err::<(), _>(TransactionValidityError::from(Invalid::BadProof));
    assert_eq!((answer, chain.state_root()), (Some(refused.encode()), root));
}

#[test]
#[should_panic = "a required signature does not hold"]
fn a_bad_signature_fails_a_whole_batch() {
    let mut chain = in_first_block();
    let forged = altered(&mut chain, |bytes| bytes[SIGNATURE] ^= 1);
    let _ = chain.apply(forged);
}

#[test]
fn a_mortal_transaction_is_valid_for_its_period_and_no_longer() {
    let mut chain = in_first_block();
    chain.finish_block();
    let mortal = chain.sign(key(ALICE), remark(1), Terms { period: Some(4), ..Terms::default() });
    let mut answers = Vec::new();
    for _ in 2..=6 {
        answers.push(validate(&mut chain, &mortal).map(|valid| valid.longevity));
        chain.start_block();
        chain.finish_block();
    }
    let (unborn, expired) = (Invalid::AncientBirthBlock.into(), Invalid::BadProof.into());
    assert_eq!(answers, [Ok(3), Ok(2), Ok(1), Err(unborn), Err(expired)]);
}

#[test]
fn the_longest_era_is_accepted() {
    let mut chain = at_genesis();
    for _ in 0..17 {
        chain.start_block();
        chain.finish_block();
    }
    let terms = Terms { period: Some(65_536), ..Terms::default() };
    let mortal = chain.sign(key(ALICE), remark(1), terms);
    assert_eq!(validate(&mut chain, &mortal).unwrap().longevity, 65_536 + 16 - 18);
    chain.start_block();
    assert_eq!(chain.apply(mortal), Ok(Applied::Succeeded));
}

#[test]
fn an_era_that_starts_at_an_unknown_block_is_refused() {
    assert_invalid(Invalid::AncientBirthBlock, |chain| {
        altered(chain, |bytes| drop(bytes.splice(ERA..=ERA, Era::mortal(64, 40).encode())))
    });
}

#[test]
fn a_single_apply_on_a_finished_block_is_a_dry_run() {
    let mut chain = in_first_block();
    chain.send(BOB, weigh(80)).unwrap();
    let root = chain.finish_block().state_root;
    let refused = DispatchError::of_module(9, &Error::Refused);
    for (call, result) in [(weigh(80), Ok(())), (weigh(0), Err(refused))] {
        let input = by_alice(&mut chain, call).encode();
        let answer = chain.call_raw("BlockBuilder_apply_extrinsic", &input);
        assert_eq!((answer, chain.state_root()), (Some(Ok::<_, ()>(result).encode()), root));
    }
}
