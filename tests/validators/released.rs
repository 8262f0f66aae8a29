//! Chains that were started on earlier releases' runtimes.

use crate::record::{registered_seal, seals};
use mortise_service::REFERENCE_RUNTIME;
use mortise_tests::{Network, Node, Observe, Scratch, repository};

fn released_blob(version: u32) -> String {
    repository().join(format!("tests/runtimes/released-{version}.blob")).display().to_string()
}

#[test]
fn it_runs_upgrades_to_the_reference_runtime_and_then_rotates_keys() {
    let mut network = Network::prepare(2, 8, Some(std::fs::read(released_blob(1)).unwrap()));
    network.add_all(&["Alice", "Bob"], &["--validator"]);
    network.wait_for_session(1);
    let (bob, old_seal) = (network.node("Bob"), registered_seal(&network, "Bob"));
    assert_eq!(bob.rpc.spec_version_at(1), 1);
    let status = bob.cli(&["validator", "status", "--json"]).json();
    assert!(status["keys"][0]["state"] == "active" && status["safeToStop"] == false, "{status}");
    let rotate = ["validator", "rotate", "--json", "--suri", "//Bob"];
    bob.cli(&rotate).fails_with("no Session.set_keys");

    bob.cli(&["upgrade", &network.scratch.write("new.blob", REFERENCE_RUNTIME)]).succeeds();
    let rotated = bob.cli(&rotate).json();
    assert_eq!(rotated["state"], "active");
    network.finalize(9);
    let seated = seals(network.sessions("Alice").last().unwrap());
    assert!(seated.len() == 2 && !seated.contains(&old_seal));
    assert!(seated.iter().any(|seal| rotated["seal"] == *seal));
}

#[test]
fn later_runtimes_pass_a_dry_run_and_upgrade_to_the_reference_runtime() {
    let scratch = Scratch::default();
    let blob = scratch.write("new.blob", REFERENCE_RUNTIME);
    for (version, new_module) in [(2, Some("Exchange")), (3, Some("Gateway")), (4, None), (5, None)]
    {
        let old = released_blob(version);
        let node = Node::start(&["--dev", "--session-blocks=4", "--runtime", &old]);
        node.rpc.wait_for_finality(5);
        let said = node.cli(&["upgrade", &blob, "--dry-run"]).succeeds();
        assert!(new_module.map_or(!said.contains("added"), |it| said.contains(it)), "{said}");
        node.cli(&["upgrade", &blob]).succeeds();
        node.rpc.wait_for_finality(node.rpc.best().number + 5);
        node.cli(&["tx", "Assets", "create", "1", "ETH", "18", "1", "--sudo", "--suri=//Alice"])
            .succeeds();
    }
}

/// The released blob stands in for what an earlier binary had built in.
#[test]
fn a_dev_database_with_its_own_session_length_opens_under_a_newer_built_in_runtime() {
    let (scratch, blob) = (Scratch::default(), released_blob(1));
    let base = scratch.path("node");
    let dev = |blocks| ["--dev", "-d", base.as_str(), "--session-blocks", blocks];
    let node = Node::start(&[&dev("3")[..], &["--runtime", &blob]].concat());
    let before = node.rpc.wait_for_finality(4);
    assert_eq!(node.rpc.header_at(4).digest.progress().unwrap().session, 1);
    node.stop();

    Node::refuses_to_start(&dev("4")).fails_with("made with --session-blocks 3");
    let node = Node::start(&dev("3"));
    node.rpc.wait_for_progress();
    assert_eq!(node.rpc.hash_at(before.number), before.hash());
}
