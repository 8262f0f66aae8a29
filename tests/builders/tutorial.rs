//! The tutorial, done outside the checkout.

use mortise_tests::{Outcome, binary, repository};
use std::process::{Command, Stdio};

#[test]
fn the_tutorial_works_as_it_is_written() {
    let mut script = Command::new(repository().join("scripts/tutorial"));
    script.args(std::env::var_os("MORTISE_TEST_INSTALL").map(|_| "--install"));
    // A relative one would name another folder there.
    script.env("MORTISE_BIN", binary()).env_remove("CARGO_TARGET_DIR").stdin(Stdio::null());
    let said = Outcome::from(script.output().expect("it starts")).succeeds();
    assert!(said.contains("The tutorial works"), "{said}");
}
