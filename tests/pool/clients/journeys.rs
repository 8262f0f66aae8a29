//! Each client library, unmodified, on a node of its own. It pages through the accounts, reads a
//! balance, follows a transfer to finality and decodes a failure; then it upgrades the runtime, uses
//! a new call and a migrated value, and transfers and fails again.

use mortise_tests::{COUNTER_V1, Node, Outcome, UNIT, client};
use serde_json::{Value, json};

/// More than one page of `chainHead_v1_storage`.
const NEW_ACCOUNTS: usize = 300;

fn journey(program: &str, arguments: &[&str]) {
    let node = Node::start(&["--dev", "--runtime", COUNTER_V1, "--state-pruning", "archive"]);
    let at_genesis = node.cli(&["query", "system", "account", "--json"]).json();
    let accounts = at_genesis.as_array().unwrap().len() + NEW_ACCOUNTS;
    let pay =
        |index| json!({ "Balances": { "transfer_keep_alive": [format!("0x{index:064x}"), UNIT] } });
    let calls = Value::from_iter((1..=NEW_ACCOUNTS).map(pay)).to_string();
    node.cli(&["tx", "utility", "batch_all", &calls, "--suri", "//Ferdie"]).succeeds();

    let mut command = client(program);
    command.args(arguments).env("MORTISE_ACCOUNTS", accounts.to_string());
    command.env("MORTISE_URL", format!("ws://{}", node.rpc.0));
    Outcome::from(command.output().unwrap()).succeeds();
    assert_eq!(node.rpc.spec_version_at(node.rpc.finalized().number), 2);
}

const SUBXT: &str = "target/subxt/release/subxt-journey";

#[test]
fn polkadot_js() {
    journey("node", &["--import", "tsx", "journeys/polkadot-js.ts"]);
}

#[test]
fn polkadot_api() {
    journey("node", &["--import", "tsx", "journeys/polkadot-api.ts"]);
}

#[test]
fn substrate_interface() {
    journey("target/python/bin/python", &["journeys/substrate_interface.py"]);
}

#[test]
fn subxt_on_the_legacy_methods() {
    journey(SUBXT, &["legacy"]);
}

#[test]
fn subxt_on_chain_head() {
    journey(SUBXT, &["chain-head"]);
}

#[test]
fn subxt_on_the_back_ends_that_it_picks() {
    journey(SUBXT, &["default"]);
}
