//! The runtime is upgraded under a live network, and new nodes sync across the upgrade.

use crate::open::OpenNetwork;
use mortise_tests::{COUNTER_V1, COUNTER_V2, Node, Proxy, Scratch, Witness, wait_for};
use serde_json::json;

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
    let network = OpenNetwork::start(&["--session-blocks", "8", "--runtime", COUNTER_V1]);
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

    let warped = network.join(&["--sync", "warp"]).started();
    assert_upgraded(&network, &warped);
    assert!(!has_block_one(&network, &warped), "it did not warp");
    drop(warped);

    let resumed = warp_with_kills(&network);
    resumed.0.cli(&["tx", "Counter", "reset", "--suri", "//Bob"]).succeeds();
}

/// Kills a node in the middle of the state, and again once it has warped.
fn warp_with_kills(network: &OpenNetwork) -> (Node, Scratch) {
    let (scratch, proxy) = (Scratch::default(), Proxy::default());
    let folder = scratch.path("node");
    let spawn =
        |peers: &[&str]| network.spawn(&[&["--sync", "warp", "-d", &folder], peers].concat());

    proxy.lead_to(Some(network.alice().port()));
    proxy.ration(HALF_A_WARP_BYTES);
    let starved = spawn(&[
        "--reserved-only",
        "--reserved-nodes",
        &proxy.address_of(&network.alice().peer_id()),
    ]);
    wait_for("half of the download", || proxy.is_spent().then_some(()));
    drop(starved);

    let bootnode = ["--bootnodes", &network.alice().address()];
    let node = spawn(&bootnode).started();
    node.rpc.wait_for_finality(1);
    drop(node);

    let node = spawn(&bootnode).started();
    assert_upgraded(network, &node);
    assert!(!has_block_one(network, &node), "it did not warp");
    (node, scratch)
}
