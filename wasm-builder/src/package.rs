//! Asks cargo which package a folder holds.

use crate::BuildError;
use crate::toolchain::{output, tool};
use serde::Deserialize;
use std::path::{Path, PathBuf};

pub(crate) struct Package {
    pub(crate) name: String,
    pub(crate) folder: PathBuf,
    pub(crate) workspace: PathBuf,
    pub(crate) target_dir: PathBuf,
    /// Whether to build it for `mortise bench`, and not for a chain.
    pub(crate) with_benchmarks: bool,
    /// Whether to add `validate_block`.
    pub(crate) for_parachain: bool,
    pub(crate) for_web: bool,
    pub(crate) least_spec: Option<u32>,
}

#[derive(Deserialize)]
struct Metadata {
    packages: Vec<Member>,
    workspace_root: PathBuf,
    target_directory: PathBuf,
}

#[derive(Deserialize)]
struct Member {
    name: String,
    manifest_path: PathBuf,
    targets: Vec<MemberTarget>,
}

#[derive(Deserialize)]
struct MemberTarget {
    kind: Vec<String>,
}

impl Package {
    pub(crate) fn find(folder: &Path) -> Result<Self, BuildError> {
        const COMMAND: &str = "cargo metadata";
        let folder = folder.canonicalize().map_err(BuildError::io(folder))?;
        let manifest = folder.join("Cargo.toml");
        if !manifest.is_file() {
            return Err(BuildError::NotALibrary(folder));
        }
        let mut cargo = tool("cargo", &folder);
        cargo.args(["metadata", "--no-deps", "--format-version=1"]);
        let metadata: Metadata = serde_json::from_str(&output(COMMAND, &mut cargo)?)
            .map_err(|error| BuildError::tool(COMMAND, error))?;

        let is_library = |kind: &String| kind.ends_with("lib");
        let member = metadata.packages.into_iter().find(|member| {
            member.manifest_path == manifest
                && member.targets.iter().flat_map(|target| &target.kind).any(is_library)
        });
        let Some(Member { name, .. }) = member else { return Err(BuildError::NotALibrary(folder)) };
        let target_dir = match std::env::var_os("CARGO_TARGET_DIR").filter(|dir| !dir.is_empty()) {
            Some(dir) => std::path::absolute(&dir).map_err(BuildError::io(dir.as_ref()))?,
            None => metadata.target_directory,
        };
        Ok(Self {
            name,
            folder,
            workspace: metadata.workspace_root,
            target_dir,
            with_benchmarks: false,
            for_parachain: false,
            for_web: false,
            least_spec: None,
        })
    }
}
