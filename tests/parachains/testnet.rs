//! `mortise testnet --parachains` under polkadot.js, and `mortise bench parachains`.

use crate::relay;
use mortise_tests::{mortise, run_client_tests};
use serde_json::json;

#[test]
fn polkadot_js_pays_on_one_parachain_and_sends_a_message_to_another() {
    let _machine = relay::start(0, 8, json!([]));
    run_client_tests(&["parachains.test.ts"]);
}

#[test]
fn the_benchmark_times_a_parachains_blocks() {
    let _machine = relay::start(0, 8, json!([]));
    let report = mortise(&[
        "bench",
        "parachains",
        "--validators=1",
        "--parachains=1",
        "--seconds=3",
        "--json",
    ])
    .json();
    let figure = |name: &str| report[name].as_f64().unwrap();
    assert!(figure("finality_samples") > 0.0 && figure("finality_median_ms") > 0.0);
    assert!(figure("finality_median_ms") <= figure("finality_p99_ms"));
}
