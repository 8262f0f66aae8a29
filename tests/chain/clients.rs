//! `@polkadot/api`, unmodified. The tests themselves are in `tests/clients`.

#[test]
fn polkadot_js_works_with_no_custom_types() {
    mortise_tests::run_client_tests(&["wallet.test.ts", "upgrade.test.ts", "staking.test.ts"]);
}
