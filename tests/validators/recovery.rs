//! The procedure of `docs/recovery.md`, on chains that cannot go on by themselves.

use codec::Encode;
use mortise_counter_broken::Fault;
use mortise_primitives::Header;
use mortise_service::dev_validator;
use mortise_tests::{
    COUNTER_BROKEN, COUNTER_V1, Network, Node, Outcome, account, mortise, to_hex, wait_for,
};
use serde_json::json;
use std::fs;

const SESSION_BLOCKS: u32 = 16;

fn recover(network: &Network, survivors: &[&str], more: &[&str]) -> Outcome {
    let (spec, mut words) = (network.spec(), vec!["validator", "recover", "--chain"]);
    let urls: Vec<_> =
        survivors.iter().map(|name| format!("--url=ws://{}", network.rpc(name).0)).collect();
    words.push(&spec);
    words.extend(urls.iter().map(String::as_str).chain(more.iter().copied()));
    mortise(&words)
}

fn restart_on(network: &mut Network, spec: &str, names: &[&str]) {
    fs::write(network.spec(), spec).unwrap();
    for name in names {
        network.stop(name);
        network.restart(name);
    }
}

/// Waits until `name` has finalized a block above all of `finalized`, and checks that it kept them.
#[track_caller]
fn goes_on_from(network: &Network, name: &str, finalized: &[Header], blocks: u32) {
    let rpc = network.rpc(name);
    rpc.wait_for_finality(finalized.iter().map(|it| it.number).max().unwrap() + blocks);
    finalized.iter().for_each(|header| assert_eq!(rpc.hash_at(header.number), header.hash()));
}

#[test]
fn finality_comes_back_after_two_of_four_lose_their_keys_and_no_finalized_block_is_lost() {
    let mut network = Network::start(4, SESSION_BLOCKS);
    network.add("follower", &[]);
    network.wait_for_session(1);
    let everybody = ["Alice", "Bob", "Charlie", "Dave", "follower"];
    let mut finalized = everybody.map(|name| network.rpc(name).finalized()).to_vec();
    for name in ["Charlie", "Dave"] {
        network.kill(name);
        fs::remove_dir_all(network.base_path(name)).unwrap();
    }
    // The two that are left go on authoring, into the next session.
    wait_for("blocks that cannot be finalized", || {
        let rpc = network.rpc("Alice");
        (rpc.best().number > rpc.finalized().number + SESSION_BLOCKS).then_some(())
    });
    finalized.extend(["Alice", "Bob", "follower"].map(|name| network.rpc(name).finalized()));

    recover(&network, &["Alice", "follower"], &[]).fails_with("1 of the 4 validators");
    network.insert_keys("Eve", "//Eve");
    let eve = format!("--add={}={}", account("//Eve"), to_hex(&dev_validator("//Eve").1.encode()));
    let spec = recover(&network, &["Alice", "Bob"], &[&eve]).succeeds();
    restart_on(&mut network, &spec, &["Alice", "Bob"]);
    network.add("Eve", &["--validator"]);
    goes_on_from(&network, "Eve", &finalized, 4);
    network.node("follower").wait_for_log("chain spec lacks");
    restart_on(&mut network, &spec, &["follower"]);

    // The runtime takes over from the forced session, and new nodes get past it either way.
    for name in ["Alice", "Bob", "follower"] {
        goes_on_from(&network, name, &finalized, 2 * SESSION_BLOCKS + 4);
    }
    let seated = ["//Alice", "//Bob", "//Eve"].map(account);
    assert_eq!(network.query(&["Session", "Validators"]), json!(seated));
    assert_eq!(network.query(&["Offences", "Reports"]), json!([]));
    network.tx("Bob", &["System", "remark", "0x00"]).succeeds();
    wait_for("a chain old enough to warp", || {
        (network.rpc("Bob").finalized().number > 80).then_some(())
    });
    network.add("warped", &["--sync", "warp"]).wait_for_log("Warped to");
    network.rpc("warped").wait_for_finality(network.rpc("Bob").best().number);
    network.stop("warped");
    network.restart("warped");
    network.rpc("warped").wait_for_finality(network.rpc("Bob").best().number);

    // An override cannot be moved once a block after it is final.
    network.stop("follower");
    let mut moved: serde_json::Value = serde_json::from_str(&spec).unwrap();
    moved["overrides"][0]["after"] =
        json!({ "number": 2, "hash": network.rpc("Bob").hash_at(2).to_string() });
    let moved = network.scratch.write("moved.json", moved.to_string());
    let base = network.base_path("follower");
    Node::refuses_to_start(&["--chain", &moved, "--base-path", &base])
        .fails_with("would undo blocks");
}

#[test]
fn substitute_code_restarts_a_chain_whose_runtime_can_build_no_block() {
    let mut network = Network::prepare(2, SESSION_BLOCKS, Some(fs::read(COUNTER_V1).unwrap()));
    network.add_all(&["Alice", "Bob"], &["--validator"]);
    let count = Fault::TrapsLater as usize;
    let calls = json!(vec![json!({ "Counter": "increment" }); count]).to_string();
    network.tx("Alice", &["Utility", "batch_all", &calls]).succeeds();
    network.node("Alice").cli(&["upgrade", COUNTER_BROKEN]).succeeds();
    for name in ["Alice", "Bob"] {
        network.node(name).wait_for_log("the hook is wrong at last");
    }
    let last = network.rpc("Alice").wait_for_finality(network.rpc("Alice").best().number);

    let spec = recover(&network, &["Alice", "Bob"], &["--code", COUNTER_V1]).succeeds();
    restart_on(&mut network, &spec, &["Alice", "Bob"]);
    goes_on_from(&network, "Bob", &[last], SESSION_BLOCKS);
    network.tx("Bob", &["Counter", "increment"]).succeeds();
    assert_eq!(network.query(&["Counter", "Count"]), json!(count + 1));
}
