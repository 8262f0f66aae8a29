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

#[test]
fn a_substitute_takes_over_whatever_its_version_even_from_a_pending_upgrade() {
    let mut chain = after_set_code();
    chain.run(|| storage::set(PENDING_CODE_KEY, b"substitute"));
    chain.start_block();
    assert!(chain.finish_block().digest.logs.contains(&DigestItem::RuntimeEnvironmentUpdated));
    assert_eq!(codes(&mut chain), [Some(b"substitute".into()), None]);
}

#[test]
fn anybody_applies_the_code_that_root_authorized_and_only_once() {
    use mortise_system::{Error, Event};
    let mut chain = in_first_block();
    let version = RuntimeVersion { spec_version: 2, ..chain.call(&CoreVersion) };
    chain.declare_code(b"new", &version);
    chain.declare_code(b"other", &version);
    let apply = |chain: &mut TestRuntime, code: &[u8]| {
        chain.run(|| SYSTEM.apply_authorized_upgrade(Origin::Signed(ALICE), code.into()))
    };
    assert_eq!(apply(&mut chain, b"new"), Err(Error::NothingAuthorized.into()));

    let code_hash = Hash::of(b"new");
    let authorize = || RuntimeCall::System(SystemCall::AuthorizeUpgrade { code_hash });
    let by_alice = chain.dispatch(Origin::Signed(ALICE), authorize());
    assert_eq!(by_alice, Err(DispatchError::BadOrigin));
    chain.dispatch(Origin::Root, authorize()).unwrap();
    assert!(chain.emitted(Event::UpgradeAuthorized { code_hash, check_version: true }));

    assert_eq!(apply(&mut chain, b"other"), Err(Error::Unauthorized.into()));
    assert_eq!(apply(&mut chain, b"new"), Ok(()));
    assert_eq!(codes(&mut chain), [None, Some(b"new".into())]);
    assert_eq!(apply(&mut chain, b"new"), Err(Error::NothingAuthorized.into()));
}

#[test]
fn authorized_code_is_checked_as_any_other() {
    let mut chain = in_first_block();
    let version = chain.call(&CoreVersion);
    chain.declare_code(b"same", &version);
    let outcome = chain.run(|| {
        SYSTEM.authorize_upgrade(Root, Hash::of(b"same"))?;
        SYSTEM.apply_authorized_upgrade(Origin::Signed(ALICE), b"same".into())
    });
    assert_eq!(outcome, Err(mortise_system::Error::SpecVersionNeedsToIncrease.into()));
}
