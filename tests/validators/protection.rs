//! Mistakes with a validator's files that would make it sign twice.

use codec::Encode;
use mortise_service::dev_validator;
use mortise_tests::{Network, Observe, account, to_hex, wait_for};
use serde_json::{Value, json};
use std::{fs, path::Path, process::Command};

fn copy(from: &Path, to: &Path) {
    _ = fs::remove_dir_all(to);
    fs::create_dir_all(to.parent().unwrap()).unwrap();
    assert!(Command::new("cp").arg("-RP").args([from, to]).status().unwrap().success());
}

fn status(network: &Network, name: &str) -> Value {
    network.rpc(name).call("validator_v1_status", json!([]))
}

/// Waits until the node has committed to a block that does not exist yet.
fn wait_until_it_votes(network: &mut Network, name: &str) {
    let best = network.leader().rpc.best().number;
    wait_for(&format!("{name} to vote"), || {
        network.observe();
        (status(network, name)["committed"]["number"].as_u64()? > best.into()).then_some(())
    });
}

#[track_caller]
fn assert_nobody_signed_twice(network: &mut Network) {
    network.finalize(4);
    for name in ["Alice", "Bob", "Charlie"] {
        assert!(!network.log(name).contains("signed twice"), "{}", network.log(name));
    }
    assert_eq!(network.query(&["Offences", "Reports"]), json!([]));
}

#[test]
fn a_copy_of_a_running_validators_keystore_signs_nothing_and_says_why() {
    let mut network = Network::start(4, 16);
    network.finalize(4);
    copy(&network.folder("Dave").keystore(), &network.folder("copy").keystore());
    network
        .add("copy", &["--validator"])
        .wait_for_log("another node is sealing blocks with the key");
    network.wait_for_session(status(&network, "copy")["session"].as_u64().unwrap() + 1);

    let copy = status(&network, "copy");
    assert_eq!(copy["keys"][0]["standing"], "stopped");
    assert_eq!((&copy["committed"]["number"], &copy["lastSession"]), (&json!(0), &Value::Null));
    assert!(!network.log("copy").contains("Ready to sign"));

    // The copy keeps the original from neither going on nor coming back.
    wait_until_it_votes(&mut network, "Dave");
    network.stop("Dave");
    network.restart("Dave");
    wait_until_it_votes(&mut network, "Dave");
    assert_nobody_signed_twice(&mut network);
}

#[test]
fn a_validator_whose_files_are_wiped_or_rolled_back_comes_back_without_signing_twice() {
    let mut network = Network::start(4, 24);
    network.finalize(4);
    let (base, old) = (network.base_path("Dave"), network.scratch.path("backup"));
    network.stop("Dave");
    copy(Path::new(&base), Path::new(&old));
    network.restart("Dave");
    wait_until_it_votes(&mut network, "Dave");

    network.kill("Dave");
    fs::remove_dir_all(network.folder("Dave").database()).unwrap();
    network.restart("Dave");
    wait_until_it_votes(&mut network, "Dave");

    // The signing record and the consensus backups go back in time with the database, to before
    // blocks of Dave's.
    network.finalize(8);
    network.kill("Dave");
    copy(Path::new(&old), Path::new(&base));
    network.restart("Dave");
    network.node("Dave").wait_for_log("just before this one took it up");
    wait_until_it_votes(&mut network, "Dave");
    assert_nobody_signed_twice(&mut network);
}

#[test]
fn a_chains_founder_comes_back_from_a_wiped_database_through_its_peers() {
    let mut network = Network::start(1, 8);
    network.add("follower", &[]);
    let goal = network.rpc("Alice").best().number + 4;
    let kept = network.rpc("follower").wait_for_finality(goal);
    network.sudo(&["Staking", "set_elections", "false"]);
    network.insert_keys("Bob", "//Bob");
    network.add("Bob", &["--validator"]);
    network
        .tx("Bob", &["Session", "set_keys", &to_hex(&dev_validator("//Bob").1.encode()), "0x"])
        .succeeds();
    network.sudo(&["Session", "set_validators", &json!([account("//Bob")]).to_string()]);
    wait_for("Bob to finalize", || {
        (status(&network, "Bob")["committed"]["number"] != 0).then_some(())
    });

    network.kill("Alice");
    fs::remove_dir_all(network.folder("Alice").database()).unwrap();
    network.restart("Alice");
    network.node("Alice").wait_for_log("Ready to sign");
    network.rpc("Alice").wait_for_finality(network.rpc("Bob").best().number);
    assert_eq!(network.rpc("Alice").hash_at(kept.number), kept.hash());
}
