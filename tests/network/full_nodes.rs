//! Nodes without keys: how they join, follow and relay, and what they tell their operator.

use crate::open::OpenNetwork;
use mortise_tests::{Node, Proxy, Rpc, UNIT, Wallet, wait_for};
use serde_json::json;

const SESSION_BLOCKS: u32 = 6;

#[track_caller]
fn wait_for_link(node: &Node, peer: &Node) {
    wait_for("two nodes to link", || node.rpc.peers().contains(&peer.peer_id()).then_some(()))
}

#[test]
fn full_nodes_are_found_through_a_bootnode_follow_by_justifications_and_relay_transactions() {
    let network = OpenNetwork::start(&["--session-blocks", &SESSION_BLOCKS.to_string()]);
    let [first, second] = [network.join(&[]), network.join(&[])].map(Node::started);
    for peer in network.validators.iter().chain([&second]) {
        wait_for_link(&first, peer);
    }
    drop(second);

    // No validator is its peer, so all that it hears and says passes through a full node.
    let only = ["--tmp", "--reserved-only", "--reserved-nodes", &first.address()];
    let distant = network.spawn(&only).started();
    network.assert_in_step(&distant);
    let wallet = Wallet::of(&distant.rpc);
    distant.rpc.submit(&wallet.transfer("//Bob", 0, "//Saver")).unwrap();
    let paid = || {
        let head = distant.rpc.finalized();
        (wallet.balance(&distant.rpc, "//Saver", head.hash()) == UNIT.into()).then_some(head)
    };
    let head = wait_for("the transfer to be final", paid);
    assert_eq!(distant.rpc.peers(), [first.peer_id()]);

    let sessions = head.number / SESSION_BLOCKS + 1;
    distant.rpc.wait_for_finality(sessions * SESSION_BLOCKS);
    for last in (1..=sessions).map(|session| distant.rpc.hash_at(session * SESSION_BLOCKS)) {
        assert!(distant.rpc.justification(last).is_some());
    }
    network.assert_in_step(&distant);
}

#[test]
fn a_peer_on_another_chain_is_turned_away_and_both_log_why() {
    let ours = Node::start(&["--dev"]);
    let theirs = Node::start(&["--chain", "local", "--tmp", "--bootnodes", &ours.address()]);
    for (node, other) in [(&ours, &theirs), (&theirs, &ours)] {
        let (id, genesis) = (other.peer_id(), other.rpc.hash_at(0));
        node.wait_for_log(&format!("No link with {id}"));
        node.wait_for_log(&format!("it is on another chain: its genesis is {genesis}"));
        assert!(node.rpc.peers().is_empty());
    }
}

/// The value of the series with this name and, if one is given, this label.
#[track_caller]
fn metric(node: &Node, name: &str, label: &str) -> f64 {
    let url = wait_for("the metrics", || node.word_after("Prometheus at http://"));
    let (status, text) = Rpc(url.replace("/metrics", "")).get("/metrics").unwrap();
    assert_eq!(status, 200);
    let is_it = |line: &&str| line.split(['{', ' ']).next() == Some(name) && line.contains(label);
    let line = text.lines().find(is_it).unwrap_or_else(|| panic!("no {name} {label} in\n{text}"));
    line.rsplit(' ').next().unwrap().parse().unwrap()
}

#[test]
fn metrics_health_and_readiness_follow_what_the_node_does() {
    let validator = Node::start(&["--dev"]);
    let proxy = Proxy::default();
    let reserved = proxy.address_of(&validator.peer_id());
    let node =
        Node::start(&["--chain", "dev", "--tmp", "--reserved-only", "--reserved-nodes", &reserved]);
    let status = |path| node.rpc.get(path).unwrap().0;
    let peers = || metric(&node, "substrate_sub_libp2p_peers_count", "");
    let height = |label| metric(&node, "substrate_block_height", label);

    assert_eq!(status("/health"), 200);
    assert!(status("/health/readiness") >= 500, "a node without peers is ready");
    assert_eq!((peers(), height(r#"status="finalized""#)), (0.0, 0.0));

    proxy.lead_to(Some(validator.port()));
    wait_for("readiness", || (status("/health/readiness") == 200).then_some(()));
    let reached = f64::from(node.rpc.wait_for_progress().number);
    for label in [r#"status="best""#, r#"status="finalized""#] {
        wait_for("the height", || (height(label) >= reached).then_some(()));
        assert!(height(label) <= f64::from(validator.rpc.best().number));
    }
    wait_for("the peer to be counted", || (peers() == 1.0).then_some(()));
    assert_eq!(metric(&node, "substrate_build_info", ""), 1.0);
    // The validator's posts for the chain key pass through it.
    let pooled = || metric(&node, "substrate_ready_transactions_number", "");
    wait_for("the pool to empty", || (pooled() == 0.0).then_some(()));
    assert_eq!(metric(&node, "substrate_sub_libp2p_is_major_syncing", ""), 0.0);
    assert_eq!(metric(&node, "substrate_node_roles", ""), 1.0);
    assert_eq!(metric(&validator, "substrate_node_roles", ""), 4.0);
    assert!(metric(&node, "substrate_sub_libp2p_network_bytes_total", r#"direction="in""#) > 0.0);

    let call = |method| node.rpc.call(method, json!([]));
    let health = json!({ "peers": 1, "isSyncing": false, "shouldHavePeers": true });
    assert_eq!(call("system_health"), health);
    assert!(call("system_syncState")["currentBlock"].as_f64().unwrap() >= reached);
    assert_eq!(call("system_localPeerId"), node.peer_id());
    assert_eq!(call("system_localListenAddresses"), json!([node.address()]));

    proxy.lead_to(None);
    wait_for("readiness to end", || (status("/health/readiness") >= 500).then_some(()));
    assert_eq!(status("/health"), 200);
}
