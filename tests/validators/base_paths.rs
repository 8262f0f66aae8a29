//! What guards a validator's folder: its lock, and its keystore's password.

use mortise_tests::{Network, Node, mortise, to_hex};
use serde_json::json;

#[test]
fn one_process_has_the_folder_and_its_encrypted_keys_need_the_password_and_outlive_a_crash() {
    let mut network = Network::start(1, 100);
    let (spec, base) = (network.spec(), network.base_path("Alice"));
    let right = network.scratch.write("right", "open sesame\n");
    let wrong = network.scratch.write("wrong", "open sesame \n");
    let (empty, absent) = (network.scratch.write("empty", "\n"), network.scratch.path("absent"));
    let chain = ["--chain", &spec, "-d", &base];
    let start = |flags: &[&str]| Node::refuses_to_start(&[&chain, flags].concat());
    let key = |words: &[&str]| mortise(&[&["key", "--json"], words, &chain].concat());
    let password = "--password-filename";

    start(&["--validator"]).fails_with("in use");
    start(&[]).fails_with("in use");
    network.stop("Alice");
    start(&["--validator", password, &right]).fails_with("mortise key encrypt");
    key(&["encrypt"]).fails_with(password);
    let elsewhere = ["key", "encrypt", "--chain", &spec, "-d", &absent, password, &right];
    mortise(&elsewhere).fails_with("there is no keystore");
    assert_eq!(key(&["encrypt", password, &right]).json()["newlyEncrypted"], "2");

    start(&["--validator"]).fails_with("is encrypted");
    start(&["--validator", password, &wrong]).fails_with("wrong password");
    start(&["--validator", password, &empty]).fails_with("must hold 1 to");
    start(&["--validator", password, &absent]).fails_with("cannot read");
    let insert = ["insert", "--key-type", "seal", "--suri", "//Spare"];
    key(&insert).fails_with("is encrypted");
    key(&[&insert[..], &[password, &wrong]].concat()).fails_with("wrong password");
    let full = network.add("Alice", &[]).rpc.try_call("author_rotateKeys", json!([]));
    assert!(full.unwrap_err().contains("unavailable"));
    network.stop("Alice");

    // The line end is no part of the password.
    let same = network.scratch.write("same", "open sesame");
    let rpc = &network.add("Alice", &["--validator", password, &same, "--log=jsonrpsee=trace"]).rpc;
    rpc.wait_for_progress();
    let spare = key(&[&insert[..], &[password, &right]].concat()).json();
    assert_eq!(rpc.call("author_hasKey", json!([spare["publicKey"], "seal"])), true);
    let seed = to_hex(&[0x5e; 32]);
    let public = &mortise(&["key", "inspect", "--json", "--scheme=bls", &seed]).json()["publicKey"];
    rpc.call("author_insertKey", json!(["bls", seed, public]));
    rpc.try_call("author_insertKey", json!(["bls", [seed], public])).unwrap_err();
    let keys = rpc.call("author_rotateKeys", json!([]));
    network.node("Alice").wait_for_log("Made session keys");
    network.kill("Alice");

    network.restart("Alice");
    assert_eq!(network.rpc("Alice").call("author_hasSessionKeys", json!([keys])), true);
    assert_eq!(network.rpc("Alice").call("author_hasKey", json!([public, "bls"])), true);
    let log = network.log("Alice");
    assert!(!log.contains("sesame") && !log.contains(&seed[2..]), "a secret is in the log");
}
