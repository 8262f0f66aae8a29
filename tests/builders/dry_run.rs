//! `mortise upgrade --dry-run`, against a running chain.

use mortise_counter_broken::Fault;
use mortise_crypto::hashing::twox_128;
use mortise_tests::{COUNTER_BROKEN, COUNTER_V1, COUNTER_V2, Node, Scratch, mortise, to_hex};
use serde_json::json;

const MIGRATED: &str = "storage Counter.Count: u32 became Count; migrated";

#[test]
fn a_dry_run_migrates_the_real_state_and_changes_nothing() {
    let node = Node::start(&["--dev", "--runtime", COUNTER_V1]);
    let dry_run = |blob| node.cli(&["upgrade", blob, "--dry-run", "--blocks", "3"]);
    // With nothing stored, only a made-up count can show that there is a migration.
    assert!(dry_run(COUNTER_V2).succeeds().contains(MIGRATED));
    node.cli(&["tx", "Counter", "increment", "--suri", "//Bob"]).succeeds();

    let said = dry_run(COUNTER_V2).succeeds();
    for line in [MIGRATED, "call Counter.reset: added", "weight of Counter.reset: 5 µs"] {
        assert!(said.contains(line), "{said}");
    }
    let report = node.cli(&["upgrade", COUNTER_V2, "--dry-run", "--blocks=3", "--json"]).json();
    assert_eq!((&report["success"], &report["blocks"]), (&json!(true), &json!(4)));
    dry_run(COUNTER_BROKEN)
        .fails_with("its block 1 fails: the runtime panicked: the migration is wrong");
    dry_run(COUNTER_V1).fails_with("the chain is at spec version 1, and this is 1");

    assert_eq!(node.rpc.spec_version_at(node.rpc.wait_for_progress().number), 1);
    assert_eq!(node.cli(&["query", "Counter", "Count", "--json"]).json(), 1);
    assert_eq!(node.cli(&["query", "System", "Account", "Alice", "--json"]).json()["nonce"], 0);
}

#[test]
fn a_dry_run_fails_where_the_chain_would_discard_the_runtime() {
    let scratch = Scratch::default();
    let mut spec = mortise(&["build-spec", "--dev", "--raw", "--runtime", COUNTER_V1]).json();
    let count = to_hex(&[twox_128(b"Counter"), twox_128(b"Count")].concat());
    for (fault, cause) in [
        (Fault::HalfTheBudget, None),
        (Fault::NearTheBudget, Some("its block 11 fails: it needs nearly all the fuel")),
        (Fault::EveryBlockCostly, Some("the fuel of over 6 blocks")),
        (Fault::FeesUnpayableLater, Some("it takes no signed transaction")),
        (Fault::ChargingCostly, Some("a pool cannot check a transaction")),
        (Fault::CodeOverwritten, Some("its block 1 leaves another runtime at `:code`")),
    ] {
        spec["genesis"]["raw"]["top"][&count] = json!(to_hex(&(fault as u32).to_le_bytes()));
        let node = Node::start(&["--tmp", "--chain", &scratch.write("raw.json", spec.to_string())]);
        let outcome = node.cli(&["upgrade", COUNTER_BROKEN, "--dry-run"]);
        match cause {
            Some(cause) => _ = outcome.fails_with(cause),
            None => _ = outcome.succeeds(),
        }
    }
}

#[test]
fn a_state_is_copied_whole_however_many_and_large_its_values() {
    let scratch = Scratch::default();
    let mut spec = mortise(&["build-spec", "--dev", "--raw", "--runtime", COUNTER_V1]).json();
    let top = spec["genesis"]["raw"]["top"].as_object_mut().unwrap();
    // Three pages of keys, and more in the first than a node reads in one call.
    top.extend((0..2_500u32).map(|key| (to_hex(&key.to_be_bytes()), json!("0x01"))));
    let large = json!(format!("0x{}", "ab".repeat(6 << 20)));
    top.extend(["0x00000001", "0x00000002", "0x00000300"].map(|key| (key.into(), large.clone())));
    let keys = top.len();
    let node = Node::start(&["--tmp", "--chain", &scratch.write("raw.json", spec.to_string())]);
    let said = node.cli(&["upgrade", COUNTER_V2, "--dry-run", "--blocks=0"]).succeeds();
    assert!(said.contains(&format!("on the {keys} keys of #0")), "{said}");
}
