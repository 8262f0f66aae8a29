//! Substrate's client libraries, unmodified. The tests themselves are in `tests/clients`.

use mortise_tests::{COUNTER_V1, COUNTER_V2, Outcome, binary, repository};
use std::process::Command;

#[test]
fn polkadot_js_works_with_no_custom_types() {
    let folder = repository().join("tests/clients");
    assert!(
        folder.join("node_modules").exists(),
        "the clients are not installed: run scripts/test"
    );
    let mut npm = Command::new("npm");
    npm.arg("test").current_dir(folder).env("MORTISE_BIN", binary());
    npm.env("MORTISE_BASE_BLOB", COUNTER_V1).env("MORTISE_UPGRADE_BLOB", COUNTER_V2);
    println!("{}", Outcome::from(npm.output().expect("npm is installed")).succeeds());
}
