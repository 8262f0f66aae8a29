//! Declared weights against measured ones. No figure that depends on the machine is judged.

use mortise_executor::{Executor, Fault, Purpose, THREAD_STACK_BYTES};
use mortise_service::REFERENCE_RUNTIME;
use mortise_tests::{Outcome, mortise, repository};
use mortise_trie::{Overlay, Trie};
use serde_json::Value;

const REFERENCE: &str = "runtime/reference";
const MISWEIGHED: &str = "tests/runtimes/misweighed";

fn bench(command: &str, runtime: &str, flags: &[&str]) -> Outcome {
    let folder = repository().join(runtime);
    mortise(&[&["bench", command, folder.to_str().unwrap()], flags].concat())
}

fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

#[test]
fn the_templates_weights_cover_its_calls() {
    bench("weights", "runtime/template", &[]).succeeds();
}

#[test]
fn every_call_of_the_reference_runtime_has_a_benchmark_and_a_weight_that_covers_it() {
    let report = bench("weights", REFERENCE, &["--json"]).json();
    assert_eq!(list(&report["transactions"]).len(), 3);
    let cases = list(&report["cases"]);
    assert!(cases.iter().any(|case| case["call"] == "transfer_keep_alive"), "{report}");
    let samples = cases.iter().flat_map(|case| list(&case["samples"]));
    for sample in samples.chain(list(&report["transactions"])) {
        let [measured, declared] = ["measured", "declared"].map(|it| sample[it].as_u64().unwrap());
        assert!((1..=declared).contains(&measured), "{sample}");
    }
}

#[test]
fn a_weight_is_linear_in_what_the_call_does_and_is_the_same_on_every_run() {
    let measure = || bench("weights", MISWEIGHED, &["--module", "sound", "--json"]).json();
    let report = measure();
    assert_eq!(report, measure());
    let mark = list(&report["cases"]).iter().find(|case| case["call"] == "mark").unwrap();
    let [base, each] = [&mark["base"], &mark["slopes"][0]["each"]].map(|it| it.as_u64().unwrap());
    assert_eq!(list(&mark["samples"]).len(), 5);
    for sample in list(&mark["samples"]) {
        let count = sample["sizes"][0].as_u64().unwrap();
        assert_eq!(sample["keys_written"], count);
        // A hash and a write for each mark, within one storage transaction.
        assert_eq!(sample["host_calls"], 2 * count + 2);
        let spare = (base + each * count).checked_sub(sample["measured"].as_u64().unwrap());
        assert!(spare.is_some_and(|spare| spare < each / 10), "{mark}");
    }
}

#[test]
fn each_mistake_in_weighing_is_named() {
    let outcome = bench("weights", MISWEIGHED, &["--module", "Faulty"]);
    for mistake in [
        "Faulty.flat weighs 100 µs and takes",
        "(many marks, count = 100)",
        "Faulty.spin weighs 100 µs and takes",
        "Faulty hooks weighs 0 ns and takes",
        "Faulty.forgotten has no working benchmark",
        "Faulty.refuse has no working benchmark",
        r#""refused" of Faulty is wrong: its call failed with Refused"#,
        r#""stops" of Faulty is wrong: it stopped at "a missing thing""#,
        r#""panics" of Faulty is wrong: the runtime panicked: on purpose"#,
        r#""unsigned" of Faulty is wrong: a BLS signature has 1 to 1024 signers"#,
    ] {
        outcome.fails_with(mistake);
    }
    bench("weights", MISWEIGHED, &["--module", "Absent"]).fails_with("named `Absent`");
    bench("weights", "docs", &[]).fails_with("is not a library crate");
}

#[test]
fn a_block_is_filled_with_the_costliest_call_and_imported() {
    let flags = ["--module", "Sound", "--accounts", "10", "--scheme", "ecdsa", "--json"];
    let blocks = bench("blocks", MISWEIGHED, &flags).json();
    let [block] = list(&blocks) else { panic!("{blocks}") };
    assert_eq!((&block["call"], &block["failed"]), (&"Sound.mark".into(), &0.into()));
    assert_eq!(block["slot_ms"], 500.0);
    assert!((9.0..=10.0).contains(&block["weight_ms"].as_f64().unwrap()), "{block}");
    assert!(block["import_ms"].as_f64().unwrap() > 0.0);
}

#[test]
fn a_blob_for_a_chain_has_none_of_the_benchmarks() {
    let wasm = mortise_blob::open(REFERENCE_RUNTIME).unwrap();
    let has = |text: &str| wasm.windows(text.len()).any(|bytes| bytes == text.as_bytes());
    assert!(has("transfer_keep_alive"));
    assert!(!has("leaving dust") && !has("Benchmarks_"));

    let ask = || {
        let runtime = Executor::from_environment(None).unwrap().load(REFERENCE_RUNTIME).unwrap();
        let mut instance = runtime.instance(Overlay::new(Trie::in_memory()), Purpose::Query);
        instance.call("Benchmarks_v1_list", &[])
    };
    let answer = std::thread::Builder::new().stack_size(THREAD_STACK_BYTES).spawn(ask).unwrap();
    let unknown = Fault::UnknownMethod("Benchmarks_v1_list".into());
    assert_eq!(answer.join().unwrap(), Err(unknown.into()));
}
