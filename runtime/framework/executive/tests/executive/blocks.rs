//! Whole blocks, genesis, and the list of APIs.

use crate::*;
use mortise_framework::{
    api::{
        ApplyExtrinsics, BuildGenesis, CoreVersion, ExecuteBlock, GenesisPreset, InitializeBlock,
    },
    primitives::{Block, DigestItem},
};
use mortise_testkit::{ALICE, BOB, CHARLIE, Terms, key};

/// Block 1, built one extrinsic at a time, with a failed call in it and a refused one left out.
fn first_block() -> Block {
    let mut chain = at_genesis();
    let mut extrinsics = chain.initialize_block();
    for (who, value) in [(ALICE, 50), (BOB, Balance::MAX)] {
        extrinsics.push(chain.sign(key(who), pay(CHARLIE, value), Terms::default()));
    }
    for extrinsic in &extrinsics {
        chain.apply(extrinsic.clone()).unwrap();
        chain.apply(unsigned(remark(1))).unwrap_err();
    }
    Block { header: chain.finish_block(), extrinsics }
}

fn execute(spoil: impl FnOnce(&mut Block)) -> TestRuntime {
    let (mut chain, mut block) = (at_genesis(), first_block());
    spoil(&mut block);
    chain.call(&ExecuteBlock(block));
    chain
}

#[test]
fn one_batch_gives_the_same_header_as_many() {
    let Block { header, extrinsics } = first_block();
    assert_eq!(header.extrinsics_root, Extrinsic::root(&extrinsics));
    let mut chain = at_genesis();
    chain.call(&InitializeBlock(header.clone()));
    chain.call(&ApplyExtrinsics(extrinsics));
    assert_eq!(chain.finish_block(), header);
}

#[test]
fn executing_a_block_reaches_its_state_root() {
    let mut expected = Hash::default();
    assert_eq!(execute(|block| expected = block.header.state_root).state_root(), expected);
}

#[test]
#[should_panic = "the state root is wrong"]
fn a_wrong_state_root_is_refused() {
    execute(|block| block.header.state_root.0[0] ^= 1);
}

#[test]
#[should_panic = "the extrinsics root is wrong"]
fn a_wrong_extrinsics_root_is_refused() {
    execute(|block| block.header.extrinsics_root.0[0] ^= 1);
}

#[test]
#[should_panic = "the digest is wrong"]
fn a_digest_item_that_the_runtime_did_not_write_is_refused() {
    execute(|block| block.header.digest.logs.push(DigestItem::RuntimeEnvironmentUpdated));
}

#[test]
#[should_panic = "the digest has no slot"]
fn a_block_without_a_slot_is_refused() {
    execute(|block| block.header.digest.logs.clear());
}

#[test]
#[should_panic = "block 2 cannot follow block 0"]
fn a_block_with_the_wrong_number_is_refused() {
    execute(|block| block.header.number = 2);
}

#[test]
#[should_panic = "extrinsic 4 is refused: Transaction is outdated"]
fn a_block_with_a_refused_extrinsic_is_refused() {
    execute(|block| block.extrinsics.push(block.extrinsics[2].clone()));
}

#[test]
#[should_panic = "the block before was not finalized"]
fn a_block_cannot_start_inside_another() {
    let mut header = first_block().header;
    header.number = 2;
    in_first_block().call(&InitializeBlock(header));
}

#[test]
#[should_panic = "no block has been initialized"]
fn extrinsics_need_a_block() {
    let _ = at_genesis().apply(unsigned(remark(1)));
}

#[test]
fn each_fault_in_the_genesis_settings_is_named() {
    let sound = at_genesis().call(&GenesisPreset(Preset::default()));
    let build = |mut chain: TestRuntime, settings: &[u8]| {
        chain.call(&BuildGenesis(settings.into())).unwrap_err()
    };
    assert_eq!(build(at_genesis(), &sound[..1]), "sudo: the settings do not decode");
    assert_eq!(
        build(at_genesis(), &[&sound[..], &[0]].concat()),
        "the settings have trailing bytes"
    );
    assert_eq!(build(in_first_block(), &sound), "the chain has already started");
}

#[test]
fn a_modules_api_is_listed_and_answered() {
    let mut chain = at_genesis();
    let version = chain.call(&CoreVersion);
    assert_eq!(version.missing_api(), None);
    assert!(version.apis.contains(&(PROBE_API.id, 7)));
    assert_eq!(chain.call_raw("Probe_sum", &[2, 3]), Some(vec![5]));
    assert_eq!(chain.call_raw("Core_sum", &[2, 3]), None);
}

#[test]
#[should_panic = "the input of Probe_sum does not decode"]
fn trailing_input_fails_a_call() {
    at_genesis().call_raw("Probe_sum", &[2, 3, 4]);
}
