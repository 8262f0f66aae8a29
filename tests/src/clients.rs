//! Running the outside clients in `tests/clients`, which `scripts/setup-tests` installs.

use crate::{COUNTER_V1, COUNTER_V2, Outcome, PATIENCE, binary, repository};
use std::process::{Command, Stdio};

/// A command in `tests/clients` that knows the binary and the runtimes, and cannot hang for ever.
/// A `program` with a slash is a path in the checkout.
pub fn client(program: &str) -> Command {
    let folder = repository().join("tests/clients");
    let path = if program.contains('/') { repository().join(program) } else { program.into() };
    let installed = folder.join("node_modules").exists() && (path.is_relative() || path.exists());
    assert!(installed, "the clients are not installed: run scripts/test");
    let mut command = Command::new("timeout");
    command.arg((4 * PATIENCE).as_secs().to_string()).arg(path);
    command.current_dir(folder).stdin(Stdio::null()).env("MORTISE_BIN", binary());
    command.env("MORTISE_BASE_BLOB", COUNTER_V1).env("MORTISE_UPGRADE_BLOB", COUNTER_V2);
    command
}

/// Runs these files of TypeScript tests, each of which starts its own node.
#[track_caller]
pub fn run_client_tests(files: &[&str]) {
    run_client_tests_with(files, &[]);
}

/// As [`run_client_tests`], with these environment variables.
#[track_caller]
pub fn run_client_tests_with(files: &[&str], settings: &[(&str, &str)]) {
    let mut npm = client("npm");
    npm.args(["test", "--"]).args(files).envs(settings.iter().copied());
    let output = npm.output().expect("it starts");
    println!("{}", Outcome::from(output).succeeds());
}
