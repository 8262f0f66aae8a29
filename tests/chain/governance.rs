//! A chain gives up its sudo key, and its council upgrades it, by the commands in the manual.

use mortise_primitives::Hash;
use mortise_tests::{COUNTER_BROKEN, COUNTER_V1, Node, account};
use serde_json::{Value, json};

fn event(sent: &Value, name: &str) -> Value {
    let events = sent["events"].as_array().unwrap();
    events.iter().find(|event| event["name"] == name).expect(name)["fields"].clone()
}

/// Bob proposes `call`, Charlie approves it, and Dave executes it after the delay.
fn pass(node: &Node, call: Value) {
    let council = |who, words: &[&str]| {
        node.cli(&[&["tx", "Council"], words, &["--suri", who, "--json"]].concat())
    };
    let proposed = event(&council("//Bob", &["propose", &call.to_string()]).json(), "Proposed");
    let (number, hash) =
        (proposed["proposal"].to_string(), proposed["call_hash"].as_str().unwrap());
    council("//Dave", &["execute", &number]).fails_with("NotApproved");
    let approved =
        event(&council("//Charlie", &["vote", &number, hash, "true"]).json(), "Approved");
    node.rpc.wait_for_finality(approved["executable_at"].as_u64().unwrap() as u32);
    council("//Dave", &["execute", &number]).succeeds();
}

#[test]
fn a_council_removes_the_sudo_key_and_authorizes_an_upgrade_that_anybody_applies() {
    let node = Node::start(&["--dev", "--runtime", COUNTER_V1]);
    let members = json!(["//Alice", "//Bob", "//Charlie"].map(account)).to_string();
    node.cli(&["tx", "Council", "set_rules", &members, "2", "4", "--sudo", "--suri", "//Alice"])
        .succeeds();
    pass(&node, json!({ "Sudo": "remove_key" }));

    // With the counter at zero this runtime is sound, and migrates over several blocks.
    let hash = Hash::of(&std::fs::read(COUNTER_BROKEN).unwrap()).to_string();
    node.cli(&["upgrade", COUNTER_BROKEN, "--suri", "//Alice"]).fails_with(&hash);
    pass(&node, json!({ "System": { "authorize_upgrade": [hash] } }));
    node.cli(&["upgrade", COUNTER_BROKEN, "--suri", "//Eve"]).succeeds();
    assert_eq!(node.cli(&["query", "Counter", "Entries", "4", "--json"]).json(), json!(8));
    assert_eq!(node.cli(&["query", "System", "Migration", "--json"]).json(), Value::Null);
}
