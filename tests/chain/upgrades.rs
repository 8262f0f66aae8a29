//! Swapping the runtime of a running chain.

use crate::forge::{sealed_by, slot, with_forge};
use codec::{Decode, Encode};
use mortise_api::{ApplyExtrinsics, Call, FinalizeBlock, InitializeBlock};
use mortise_chain::{BadBlock, ImportError, Warrant};
use mortise_executor::{Executor, Purpose};
use mortise_primitives::{Block, DigestItem, Header};
use mortise_tests::{COUNTER_BROKEN, COUNTER_V1, COUNTER_V2, Node, Scratch, mortise, to_hex};
use mortise_trie::Overlay;
use serde_json::json;

const INCREMENT: [&str; 5] = ["tx", "Counter", "increment", "--suri", "//Bob"];

fn count_at(node: &Node, number: u32) -> serde_json::Value {
    node.cli(&["query", "Counter", "Count", "--at", &number.to_string(), "--json"]).json()
}

/// Stops the node, and has a new one replay its chain to the same state.
fn replay(node: Node, scratch: &Scratch) {
    let head = node.rpc.finalized();
    node.stop();
    let (file, to) = (scratch.path("blocks"), head.number.to_string());
    let chain = ["--dev", "--runtime", COUNTER_V1, "-d"];
    mortise(
        &[&["export-blocks", &file, "--to", &to], &chain[..], &[&scratch.path("node")]].concat(),
    )
    .succeeds();
    let import = [&["import-blocks", &file, "--json"], &chain[..], &[&scratch.path("new")]];
    let replayed = mortise(&import.concat()).json();
    assert_eq!(replayed["state_root"], head.state_root.to_string());
    assert_eq!(replayed["finalized"], head.number);
}

fn counter_chain(scratch: &Scratch) -> Node {
    let base = scratch.path("node");
    let node =
        Node::start(&["--dev", "--runtime", COUNTER_V1, "-d", &base, "--state-pruning", "archive"]);
    node.cli(&INCREMENT).succeeds();
    node
}

#[test]
fn an_upgrade_migrates_adds_a_call_keeps_old_blocks_and_replays() {
    let scratch = Scratch::default();
    let node = counter_chain(&scratch);
    let before = node.rpc.finalized().number;
    node.cli(&["tx", "Counter", "reset", "--suri", "//Bob"]).fails_with("reset");

    node.cli(&["upgrade", COUNTER_V2]).succeeds();
    let after = node.rpc.finalized().number;
    assert_eq!((node.rpc.spec_version_at(before), node.rpc.spec_version_at(after)), (1, 2));
    assert_eq!(count_at(&node, after), json!({ "total": 1, "resets": 0 }));
    // At every block the runtime is the one that can read the storage.
    for number in before..after {
        let migrated = node.rpc.spec_version_at(number) == 2;
        assert_eq!(count_at(&node, number).is_object(), migrated, "block {number}");
    }

    node.cli(&["tx", "Counter", "reset", "--suri", "//Bob"]).succeeds();
    assert_eq!(count_at(&node, node.rpc.finalized().number), json!({ "total": 0, "resets": 1 }));
    assert_eq!(count_at(&node, before), json!(1));
    node.cli(&["upgrade", COUNTER_V1]).fails_with("version");
    replay(node, &scratch);
}

#[test]
fn only_root_can_upgrade() {
    let node = Node::start(&["--dev", "--runtime", COUNTER_V1]);
    node.cli(&["upgrade", COUNTER_V2, "--suri", "//Bob"]).fails_with("udo");
    assert_eq!(node.rpc.spec_version_at(node.rpc.wait_for_progress().number), 1);
}

#[test]
fn an_upgrade_whose_migration_fails_is_dropped_and_the_chain_takes_the_next() {
    let scratch = Scratch::default();
    let node = counter_chain(&scratch);
    node.cli(&["upgrade", COUNTER_BROKEN]).fails_with("version");
    node.wait_for_log("Dropping the pending runtime upgrade");
    node.cli(&INCREMENT).succeeds();
    node.cli(&["upgrade", COUNTER_V2]).succeeds();
    assert_eq!(count_at(&node, node.rpc.finalized().number), json!({ "total": 2, "resets": 0 }));
    replay(node, &scratch);
}

#[test]
fn an_author_cannot_pass_over_an_upgrade_that_works() {
    with_forge(Some(COUNTER_V1), |forge| {
        let code = to_hex(&std::fs::read(COUNTER_V2).unwrap());
        let set_code = json!({ "System": { "set_code": { "code": code } } });
        let sudo = forge.wallet.sign("//Alice", 0, &forge.wallet.call("Sudo", "sudo", &[set_code]));
        let parent = forge.add(forge.chain.genesis_hash(), slot(1), &[sudo]);
        let honest = forge.draft(parent.hash, slot(2), &[]);
        assert!(honest.header.digest.logs.contains(&DigestItem::RuntimeEnvironmentUpdated));

        // The same block, built by the old runtime as if the new one had failed.
        let old = Executor::from_environment(None)
            .unwrap()
            .load(&std::fs::read(COUNTER_V1).unwrap())
            .unwrap();
        let state = Overlay::new(forge.chain.state(&parent.hash).unwrap());
        let mut instance = old.instance(state, Purpose::Author);
        let mut start = honest.header.clone();
        start.digest.logs.truncate(1);
        instance.call(InitializeBlock::METHOD, &start.encode()).unwrap();
        instance.call(ApplyExtrinsics::METHOD, &honest.extrinsics.encode()).unwrap();
        let header = instance.call(FinalizeBlock::METHOD, &[]).unwrap();
        let header = Header::decode(&mut header.as_slice()).unwrap();

        let import = |block| {
            forge.chain.import(sealed_by("//Alice", block), Warrant::Clock { now_millis: u64::MAX })
        };
        let vetoing = import(Block { header, extrinsics: honest.extrinsics.clone() });
        assert!(matches!(vetoing, Err(ImportError::Bad(BadBlock::UpgradeSkipped))), "{vetoing:?}");
        import(honest).unwrap();
    })
}

#[test]
fn an_upgrade_may_name_its_host_revision_and_one_that_the_node_lacks_does_not_stop_it() {
    let node = Node::start(&["--dev", "--runtime", COUNTER_V1]);
    let code = to_hex(&std::fs::read(COUNTER_V2).unwrap());
    // A blob in hex is too long for a command line.
    let wallet = mortise_tests::Wallet::of(&node.rpc);
    let upgrade = |revision: u32| {
        let call = json!({ "System": { "set_code_for_host": [code, revision] } });
        node.rpc.submit(&wallet.sign("//Alice", 0, &wallet.call("Sudo", "sudo", &[call]))).unwrap();
    };
    upgrade(2);
    node.wait_for_log("needs revision 2 of the host interface");
    assert_eq!(node.rpc.spec_version_at(node.rpc.wait_for_progress().number), 1);
    upgrade(1);
    node.wait_for_log("Runtime upgraded to version 2");
}

#[test]
fn a_node_that_is_too_old_for_a_block_asks_to_be_upgraded_and_does_not_call_it_bad() {
    use crate::forge::{sealed_by, slot, with_forge};
    use mortise_chain::{ImportError, Warrant};
    with_forge(Some(COUNTER_V1), |forge| {
        let code = to_hex(&std::fs::read(COUNTER_V2).unwrap());
        let call = json!({ "System": { "set_code_for_host": [code, 2] } });
        let mut block = forge.draft(forge.chain.genesis_hash(), slot(1), &[]);
        block.extrinsics.push(forge.wallet.sign(
            "//Alice",
            0,
            &forge.wallet.call("Sudo", "sudo", &[call]),
        ));
        block.header.extrinsics_root = mortise_primitives::Extrinsic::root(&block.extrinsics);
        let imported =
            forge.chain.import(sealed_by("//Alice", block), Warrant::Clock { now_millis: 1 << 40 });
        let Err(ImportError::Local(cause)) = imported else { panic!("{imported:?}") };
        assert!(cause.to_string().contains("this node is outdated, so upgrade it"), "{cause}");
    })
}
