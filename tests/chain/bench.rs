//! The benchmark runs and reports. Its counts are judged here, and its times are not.

use mortise_tests::{Outcome, mortise};

fn bench(accounts: &str, transfers: &str) -> Outcome {
    mortise(&[
        "bench",
        "import",
        "--accounts",
        accounts,
        "--transfers",
        transfers,
        "--blocks",
        "1",
        "--json",
    ])
}

#[test]
fn a_block_takes_ten_thousand_transfers_and_the_rates_are_reported() {
    let report = bench("40000", "10000").json();
    for rate in ["import_per_s", "author_per_s", "signature_limit_per_s"] {
        assert!(report[rate].as_u64().unwrap() > 0, "{report}");
    }
}

#[test]
fn a_transfer_takes_no_more_instructions_or_host_calls_than_it_did() {
    let report = bench("1024", "256").json();
    // A little fuel is spare, for other releases of the compiler.
    for (count, most) in [("fuel_per_transfer", 23_500), ("host_calls_per_transfer", 21)] {
        assert!((1..=most).contains(&report[count].as_u64().unwrap()), "{report}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_cold_run_says_if_its_database_cannot_leave_memory() {
    let size = ["--accounts", "1024", "--transfers", "256", "--blocks", "1"];
    for (folder, is_on_disk) in [(env!("CARGO_TARGET_TMPDIR"), true), ("/dev/shm", false)] {
        let run =
            mortise(&[&["bench", "import", "--cold", "--json", "-d", folder], &size[..]].concat());
        assert!(run.json()["import_per_s"].as_u64().unwrap() > 0);
        assert_eq!(run.said().contains("This run is not cold"), !is_on_disk, "{}", run.said());
    }
}

#[test]
fn a_run_that_would_reuse_accounts_or_overfill_a_block_is_refused() {
    bench("39", "10").fails_with("needs 40 accounts");
    bench("60000", "15000").fails_with("of a block's 15000 transfers");
}
