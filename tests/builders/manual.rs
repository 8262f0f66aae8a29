//! The commands on the manual's pages.

use mortise_tests::{COUNTER_V1, COUNTER_V2, Outcome, binary, repository};
use std::process::{Command, Stdio};

#[test]
fn the_commands_of_the_manual_work_as_they_are_written() {
    let mut script = Command::new(repository().join("scripts/manual"));
    script.args([COUNTER_V1, COUNTER_V2]).env("MORTISE_BIN", binary()).stdin(Stdio::null());
    let said = Outcome::from(script.output().expect("it starts")).succeeds();
    assert!(said.contains("The manual works"), "{said}");
}
