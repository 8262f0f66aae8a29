//! The key methods and `Session.set_keys`, from an unmodified `@polkadot/api`.

#[test]
fn polkadot_js_makes_checks_and_registers_keys() {
    mortise_tests::run_client_tests(&["keys.test.ts"]);
}
