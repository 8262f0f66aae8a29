//! Running the binary to its end.

use std::{
    path::{Path, PathBuf},
    process::{Command, Output, Stdio},
};

/// The root of the checkout.
pub fn repository() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/.."))
}

/// The binary under test: `MORTISE_BIN`, or the one that cargo built beside this test.
pub fn binary() -> PathBuf {
    let beside = || std::env::current_exe().expect("a path").with_file_name("../mortise");
    let path = std::env::var_os("MORTISE_BIN").map_or_else(beside, PathBuf::from);
    assert!(path.exists(), "{} is not built: run scripts/test", path.display());
    path
}

/// What a finished command left.
pub struct Outcome(Output);

/// Runs `mortise` with these arguments.
pub fn mortise(arguments: &[&str]) -> Outcome {
    Command::new(binary()).args(arguments).stdin(Stdio::null()).output().expect("it starts").into()
}

impl From<Output> for Outcome {
    fn from(output: Output) -> Self {
        Self(output)
    }
}

impl Outcome {
    /// Its standard output, given that it succeeded.
    #[track_caller]
    pub fn succeeds(&self) -> String {
        assert!(self.0.status.success(), "the command failed:\n{}", self.said());
        String::from_utf8_lossy(&self.0.stdout).into()
    }

    /// Its standard output as JSON, given that it succeeded.
    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.succeeds()).expect("JSON on standard output")
    }

    /// Checks that it failed, without a panic, and named `cause`. Gives its last line.
    #[track_caller]
    pub fn fails_with(&self, cause: &str) -> String {
        let said = self.said();
        assert!(matches!(self.0.status.code(), Some(1 | 2)), "{}:\n{said}", self.0.status);
        assert!(said.contains(cause), "expected {cause:?} in:\n{said}");
        said.trim_end().lines().last().unwrap_or_default().into()
    }

    /// Its standard output and then its standard error.
    pub fn said(&self) -> String {
        String::from_utf8_lossy(&[self.0.stdout.as_slice(), &self.0.stderr].concat()).into()
    }
}
