//! The block after `set_code`, under the new code or the old.

use crate::*;
use mortise_framework::{
    api::{Applied, CoreVersion, InvalidTransaction, RuntimeVersion},
    host::storage,
    primitives::{CODE_KEY, DigestItem, PENDING_CODE_KEY},
};
use mortise_sudo::SudoCall;
use mortise_testkit::{ALICE, Terms, key};

mod second {
    use mortise_executive::{Version, export};
    export!(crate::Runtime, Version { name: "test", spec: 2, transaction: 1 });
}

fn set_code() -> RuntimeCall {
    RuntimeCall::System(SystemCall::SetCode { code: b"new".into() })
}

fn after_set_code() -> TestRuntime {
    let mut chain = in_first_block();
    let version = RuntimeVersion { spec_version: 2, ..chain.call(&CoreVersion) };
    chain.declare_code(b"new", &version);
    chain.send(ALICE, RuntimeCall::Sudo(SudoCall::Sudo { call: Box::new(set_code()) })).unwrap();
    assert!(chain.emitted(mortise_system::Event::CodeUpdated));
    chain.finish_block();
    assert_eq!(codes(&mut chain), [None, Some(b"new".into())]);
    chain
}

fn codes(chain: &mut TestRuntime) -> [Option<Vec<u8>>; 2] {
    chain.run(|| [CODE_KEY, PENDING_CODE_KEY].map(storage::get))
}

#[test]
fn only_root_sets_the_code() {
    let result = in_first_block().run(|| set_code().dispatch(Origin::Signed(ALICE)));
    assert_eq!(result, Err(DispatchError::BadOrigin));
}

#[test]
fn new_code_migrates_once_in_a_block_of_only_inherents() {
    let mut chain = after_set_code();
    chain.switch_to::<Runtime>(second::call);
    chain.start_block();
    let transaction = chain.sign(key(ALICE), remark(1), Terms::default());
    assert_eq!(refusal(&mut chain, transaction.clone()), Refusal::OnlyInherents);
    assert!(chain.finish_block().digest.logs.contains(&DigestItem::RuntimeEnvironmentUpdated));
    assert_eq!(codes(&mut chain), [Some(b"new".into()), None]);

    chain.start_block();
    assert_eq!(chain.apply(transaction), Ok(Applied::Succeeded));
    assert!(!chain.finish_block().digest.logs.contains(&DigestItem::RuntimeEnvironmentUpdated));
    assert_eq!(chain.run(|| PROBE.upgrades.get()), [1]);
}

#[test]
fn old_code_that_finds_pending_code_discards_it_and_goes_on() {
    let mut chain = after_set_code();
    chain.start_block();
    assert!(chain.emitted(mortise_system::Event::CodeDiscarded));
    assert_eq!(chain.send(ALICE, remark(1)), Ok(Applied::Succeeded));
    assert!(!chain.finish_block().digest.logs.contains(&DigestItem::RuntimeEnvironmentUpdated));
    assert_eq!(codes(&mut chain), [None, None]);
    assert!(chain.run(|| PROBE.upgrades.get()).is_empty());
}

#[test]
fn a_transaction_signed_for_the_old_version_is_void() {
    let mut chain = after_set_code();
    let transaction = chain.sign(key(ALICE), remark(1), Terms::default());
    assert!(transactions::validate(&mut chain, &transaction).is_ok());
    chain.switch_to::<Runtime>(second::call);
    let answer = transactions::validate(&mut chain, &transaction);
    assert_eq!(answer, Err(InvalidTransaction::BadProof.into()));
}
