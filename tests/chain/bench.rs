//! The benchmark runs and reports. Its figures are not judged here.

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
fn a_run_that_would_reuse_accounts_or_overfill_a_block_is_refused() {
    bench("39", "10").fails_with("needs 40 accounts");
    bench("60000", "15000").fails_with("of a block's 15000 transfers");
}
