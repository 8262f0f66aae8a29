//! The runtime is upgraded under a live network, and new nodes sync across the upgrade.

use crate::open::OpenNetwork;
use codec::DecodeAll;
use mortise_primitives::{Commitment, Justification};
use mortise_tests::{
    COUNTER_V1, COUNTER_V2, Node, Proxy, Scratch, Witness, from_hex, mortise, wait_for,
};
use serde_json::json;

const CHAIN: [&str; 4] = ["--session-blocks", "8", "--runtime", COUNTER_V1];
/// Far enough for sync to count a new node as behind, and for several sessions.
const HISTORY_BLOCKS: u32 = 64;
/// Enough for every session's proof, and less than the runtime, which is part of the state.
const HALF_A_WARP_BYTES: usize = 80 << 10;

#[track_caller]
fn assert_upgraded(network: &OpenNetwork, node: &Node) {
    network.assert_in_step(node);
    let at = node.rpc.finalized().number;
    assert_eq!(node.rpc.spec_version_at(at), 2);
    let count = node.cli(&["query", "Counter", "Count", "--at", &at.to_string(), "--json"]).json();
    assert_eq!(count, json!({ "total": 1, "resets": 0 }));
}

fn has_block_one(network: &OpenNetwork, node: &Node) -> bool {
    let hash = network.alice().rpc.hash_at(1).to_string();
    !node.rpc.call("chain_getBlock", json!([hash])).is_null()
}

#[test]
fn an_upgrade_keeps_every_node_in_step_and_later_ones_cross_it_by_full_and_by_warp_sync() {
    let network = OpenNetwork::start(&CHAIN);
    let early = network.join(&[]).started();
    network.assert_in_step(&early);
    early.cli(&["tx", "Counter", "increment", "--suri", "//Bob"]).succeeds();
    early.cli(&["upgrade", COUNTER_V2]).succeeds();
    let mut witness = Witness::default();
    for node in network.validators.iter().chain([&early]) {
        assert_upgraded(&network, node);
        witness.agrees_with(&node.rpc);
    }
    drop(early);
    network.alice().rpc.wait_for_finality(HISTORY_BLOCKS);

    let full = network.join(&["--sync", "full", "--state-pruning", "archive"]).started();
    assert_upgraded(&network, &full);
    witness.agrees_with(&full.rpc);
    assert_eq!(full.rpc.spec_version_at(1), 1);
    assert!(has_block_one(&network, &full));
    drop(full);

    let scratch = Scratch::default();
    let folder = scratch.path("node");
    let warped = warp_with_kills(&network, &folder);
    warped.cli(&["tx", "Counter", "reset", "--suri", "//Bob"]).succeeds();
    assert_old_blocks_are_absent(&network, &warped);
    assert_a_light_client_can_follow(&warped);

    let only_peer = ["--reserved-only", "--reserved-nodes", &warped.address()];
    let second = network.spawn(&[&["--tmp", "--sync", "warp"][..], &only_peer].concat()).started();
    network.assert_in_step(&second);
    assert_eq!(second.rpc.peers(), [warped.peer_id()]);
    assert_old_blocks_are_absent(&network, &second);
    assert_a_light_client_can_follow(&second);
    drop(second);

    warped.stop();
    let file = scratch.path("blocks");
    let export = |from| {
        let flags = ["export-blocks", &file, "--from", from, "--chain", "local", "-d", &folder];
        mortise(&[&flags[..], &CHAIN].concat())
    };
    let advice = export("1").fails_with("was warp synced");
    export(advice.rsplit(' ').next().unwrap()).succeeds();
}

/// Kills a node in the middle of the state, and again once it has warped.
fn warp_with_kills(network: &OpenNetwork, folder: &str) -> Node {
    let proxy = Proxy::default();
    let spawn =
        |peers: &[&str]| network.spawn(&[&["--sync", "warp", "-d", folder], peers].concat());

    proxy.lead_to(Some(network.alice().port()));
    proxy.ration(HALF_A_WARP_BYTES);
    let starved = spawn(&[
        "--reserved-only",
        "--reserved-nodes",
        &proxy.address_of(&network.alice().peer_id()),
    ]);
    wait_for("half of the download", || proxy.is_spent().then_some(()));
    starved.wait_for_log("Warping: state of #");
    drop(starved);

    let place = [&["--chain", "local", "-d", folder][..], &CHAIN].concat();
    for flags in [&[][..], &["--state-pruning", "archive"]] {
        Node::refuses_to_start(&[&place, flags].concat()).fails_with("an unfinished warp sync");
    }
    mortise(&[&["import-blocks"], &place[..]].concat()).fails_with("an unfinished warp sync");

    let bootnode = ["--bootnodes", &network.alice().address()];
    let node = spawn(&bootnode).started();
    let proven: u32 = node.word_after("Resuming warp sync, with ").unwrap().parse().unwrap();
    assert!(proven >= HISTORY_BLOCKS / 8, "only {proven} sessions were kept");
    node.wait_for_log("Warped to #");
    drop(node);

    let node = spawn(&bootnode).started();
    node.wait_for_log("the database already has blocks");
    assert_upgraded(network, &node);
    node
}

fn assert_old_blocks_are_absent(network: &OpenNetwork, node: &Node) {
    assert!(!has_block_one(network, node), "it did not warp");
    assert!(node.rpc.call("chain_getBlockHash", json!([1])).is_null());
    // Genesis, a block that it never saw, and the end of a session.
    for (number, cause) in [(0, "pruned"), (1, "known"), (8, "pruned")] {
        let at = network.alice().rpc.hash_at(number).to_string();
        let error = node.rpc.try_call("state_getStorage", json!(["0x00", at])).unwrap_err();
        assert!(error.contains(cause), "at #{number}: {error}");
    }
}

/// Verifies the end of every session from genesis on, with nothing but this node's RPC.
fn assert_a_light_client_can_follow(node: &Node) {
    let (genesis, finalized) = (node.rpc.header_at(0), node.rpc.finalized().number);
    let mut session = genesis.digest.next_session().unwrap();
    while session.last_block <= finalized {
        let end = node.rpc.header_at(session.last_block);
        let bytes =
            from_hex(&node.rpc.call("finality_v1_justification", json!([end.hash().to_string()])));
        let justification = Justification::decode_all(&mut bytes.as_slice()).unwrap();
        justification.verify(&Commitment::of(genesis.hash(), &end).unwrap(), &session).unwrap();
        session = end.digest.next_session().unwrap();
    }
    assert!(session.first_block > HISTORY_BLOCKS);
}

#[test]
fn a_validator_that_lost_its_database_warps_and_is_needed_for_finality() {
    let mut network = OpenNetwork::start(&CHAIN);
    let scratch = Scratch::default();
    let (folder, bootnode) = (scratch.path("dave"), network.alice().address());
    let start_dave = |network: &OpenNetwork| {
        // No session that the last Dave may have voted in is still open.
        let rpc = &network.alice().rpc;
        rpc.wait_for_finality((rpc.best().number + 24).max(32));
        let dave =
            network.spawn(&["--dave", "--sync", "warp", "-d", &folder, "--bootnodes", &bootnode]);
        dave.wait_for_log("Warped to #");
        dave.wait_for_log("Voting in session");
        dave.started()
    };
    network.validators.pop();
    let dave = start_dave(&network);
    network.assert_in_step(&dave);
    network.assert_in_step(&dave);
    drop(dave);

    // His record of what he signed stays, and names a block that the warp passes.
    std::fs::remove_dir_all(scratch.path("dave/chains/local_testnet/db")).unwrap();
    let dave = start_dave(&network);
    network.validators.pop();
    dave.rpc.wait_for_finality(network.alice().rpc.best().number + 10);
    assert!(!dave.log().contains("Signing no commitment"));
}

#[test]
fn warp_sync_gives_way_to_full_sync_on_a_young_chain_and_is_refused_for_an_archive() {
    // One validator of four finalizes nothing, so this chain stays young.
    let alice = Node::start(&["--chain", "local", "--tmp", "--alice"]);
    let flags = ["--chain", "local", "--tmp", "--sync", "warp", "--bootnodes", &alice.address()];
    let node = Node::start(&flags);
    node.wait_for_log("the chain is still young");
    wait_for("a block", || (node.rpc.best().number > 0).then_some(()));

    let scratch = Scratch::default();
    let dev = ["--dev", "-d", &scratch.path("dev")];
    let (warp, archive) = (["--sync", "warp"], ["--state-pruning", "archive"]);
    Node::refuses_to_start(&[&dev[..], &warp, &archive].concat()).fails_with("an archive needs");
    Node::start(&[&dev[..], &warp].concat()).rpc.wait_for_finality(1);
    Node::start(&[&dev[..], &archive].concat()).stop();
    Node::refuses_to_start(&[&dev[..], &warp].concat()).fails_with("an archive needs");
}
