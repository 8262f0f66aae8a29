//! `mortise verify`.

use mortise_tests::{Node, Scratch, account};
use std::fs;

#[test]
fn it_follows_sessions_from_genesis_or_a_checkpoint_and_reads_storage() {
    let (node, scratch) = (Node::start(&["--dev", "--session-blocks=4"]), Scratch::default());
    let (genesis, file) = (node.rpc.hash_at(0).to_string(), scratch.path("checkpoint"));
    node.rpc.wait_for_finality(10);
    let first = node.cli(&["verify", "--genesis", &genesis, "--save", &file, "--json"]).json();
    let number = first["number"].as_u64().unwrap() as u32;
    assert!(number >= 10);
    assert_eq!(first["hash"], node.rpc.hash_at(number).to_string());

    node.rpc.wait_for_finality(number + 5);
    let bob = account("//Bob");
    let item = ["system", "account", &bob, "--json"];
    let later = node.cli(&[&["verify", "--checkpoint", &file], &item[..]].concat()).json();
    assert!(later["number"].as_u64() > first["number"].as_u64());
    assert_eq!(later["value"], node.cli(&[&["query"], &item[..]].concat()).json());

    let other = node.rpc.hash_at(1).to_string();
    node.cli(&["verify", "--genesis", &other]).fails_with("not the genesis");
    let mut bytes = fs::read(&file).unwrap();
    // The sign of the last validator's BLS key.
    *bytes.iter_mut().nth_back(47).unwrap() ^= 0x20;
    node.cli(&["verify", "--checkpoint", &scratch.write("wrong", &bytes)])
        .fails_with("signature does not hold");
    bytes[0] = 2;
    node.cli(&["verify", "--checkpoint", &scratch.write("later", &bytes)])
        .fails_with("of a later release");
}
