//! Runs cargo and rustc free of the outer build's settings, and finds a wasm standard library.

use crate::BuildError;
use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

const PREFERRED: &str = "wasm32v1-none";
const FALLBACK: &str = "wasm32-unknown-unknown";

/// Variables that say where things are and how to fetch them, and cannot change the output.
const KEPT: &[&str] = &[
    "CARGO_HOME",
    "CARGO_MAKEFLAGS",
    "CARGO_BUILD_JOBS",
    "CARGO_NET_",
    "CARGO_HTTP_",
    "CARGO_REGISTR",
    "CARGO_CREDENTIAL_",
    "CARGO_TERM_",
];
const SCRUBBED: &[&str] = &["CARGO_", "RUSTC_", "RUSTFLAGS", "CLIPPY_", "OUT_DIR", "DEP_"];

/// The outer build's `cargo` or `rustc`, or else the one on the path, to be run in `folder`.
pub(crate) fn tool(name: &str, folder: &Path) -> Command {
    let mut command = Command::new(env::var_os(name.to_uppercase()).unwrap_or(name.into()));
    for (variable, _) in env::vars_os() {
        let among = |list: &[&str]| {
            list.iter().any(|prefix| variable.as_encoded_bytes().starts_with(prefix.as_bytes()))
        };
        if among(SCRUBBED) && !among(KEPT) {
            command.env_remove(&variable);
        }
    }
    // Empty, so that they also override cargo's configuration files.
    command.env("RUSTC_WRAPPER", "").env("RUSTC_WORKSPACE_WRAPPER", "").current_dir(folder);
    command
}

/// What a command that must succeed prints.
pub(crate) fn output(name: &'static str, command: &mut Command) -> Result<String, BuildError> {
    let output = command.output().map_err(|error| BuildError::tool(name, error))?;
    if !output.status.success() {
        return Err(BuildError::tool(name, String::from_utf8_lossy(&output.stderr).trim()));
    }
    String::from_utf8(output.stdout).map_err(|error| BuildError::tool(name, error))
}

/// A wasm target and where its standard library is.
#[derive(Debug, PartialEq)]
pub(crate) struct Target {
    pub(crate) triple: &'static str,
    pub(crate) sysroot: PathBuf,
}

pub(crate) struct Toolchain {
    pub(crate) sysroot: PathBuf,
    pub(crate) commit: String,
}

impl Toolchain {
    pub(crate) fn of(folder: &Path) -> Result<Self, BuildError> {
        let sysroot = output("rustc", tool("rustc", folder).arg("--print=sysroot"))?;
        let version = output("rustc", tool("rustc", folder).arg("-vV"))?;
        let commit = version.lines().find_map(|line| line.strip_prefix("commit-hash: "));
        Ok(Self { sysroot: sysroot.trim_end().into(), commit: commit.unwrap_or("unknown").into() })
    }

    /// The best target there is. `cache` is where `scripts/setup` leaves a sysroot of its making.
    pub(crate) fn target(&self, cache: Option<PathBuf>) -> Result<Target, BuildError> {
        let own = Some(self.sysroot.clone());
        let made = cache.map(|cache| cache.join(format!("mortise/sysroot-{}", self.commit)));
        [(PREFERRED, own.clone()), (PREFERRED, made), (FALLBACK, own)]
            .into_iter()
            .filter_map(|(triple, sysroot)| Some(Target { triple, sysroot: sysroot? }))
            .find(|target| {
                target.sysroot.join("lib/rustlib").join(target.triple).join("lib").is_dir()
            })
            .ok_or(BuildError::MissingTarget)
    }
}

/// The folder that `variable` names, or else `default` in the home folder.
pub(crate) fn user_folder(variable: &str, default: &str) -> Option<PathBuf> {
    let set = env::var_os(variable).filter(|value| !value.is_empty());
    set.map(PathBuf::from).or_else(|| Some(env::home_dir()?.join(default)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_toolchain_s_own_target_comes_first_and_none_at_all_is_named_with_its_cure() {
        let root = tempfile::tempdir().unwrap();
        let (own, made) = (root.path().join("rust"), root.path().join("mortise/sysroot-abc"));
        let toolchain = Toolchain { sysroot: own.clone(), commit: "abc".into() };
        let chosen = || toolchain.target(Some(root.path().into()));

        let missing = chosen().unwrap_err().to_string();
        assert!(missing.contains("rustup target add wasm32v1-none"), "{missing}");
        for (triple, sysroot) in [(FALLBACK, own.clone()), (PREFERRED, made), (PREFERRED, own)] {
            std::fs::create_dir_all(sysroot.join(format!("lib/rustlib/{triple}/lib"))).unwrap();
            assert_eq!(chosen().unwrap(), Target { triple, sysroot });
        }
    }
}
