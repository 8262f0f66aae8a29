//! Why a crate did not become a blob, and what to do about it.

use mortise_blob::BlobError;
use std::io;
use std::path::{Path, PathBuf};

/// Why a crate did not become a blob.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum BuildError {
    /// Rust has no standard library for wasm.
    #[error(
        "the wasm target is missing: run `rustup target add wasm32v1-none`, or Mortise's \
         `scripts/setup` if rustup cannot"
    )]
    MissingTarget,
    /// This package links the standard library, or has a dependency that does.
    #[error(
        "`{0}` needs `std`, which a runtime does not have: put `#![no_std]` at the top of your \
         crates and set `default-features = false` on their dependencies"
    )]
    StrayStd(String),
    /// The code calls a function that neither it nor the host defines.
    #[error(
        "unknown import `{0}`: a runtime reaches its host only through mortise-host-functions, so \
         remove the `extern` block or the dependency that declares it"
    )]
    UnknownImport(String),
    /// The crate defines no entry point.
    #[error("missing export `call`: the crate must export a runtime, as `export!` does")]
    MissingExport,
    /// The folder does not hold a package with a library.
    #[error("{} is not a library crate: give the folder with the runtime's Cargo.toml", .0.display())]
    NotALibrary(PathBuf),
    /// A function meant for `build.rs` ran elsewhere.
    #[error("OUT_DIR is not set: call this from a build.rs")]
    NotBuildScript,
    /// Cargo or rustc failed or gave an answer that makes no sense.
    #[error("`{command}` failed: {reason}")]
    Tool {
        /// What was run.
        command: &'static str,
        /// What went wrong.
        reason: String,
    },
    /// The compiled module does not match the WIT that it carries.
    #[error("the compiled wasm does not make a component: {0}")]
    Component(String),
    /// A node would refuse the blob.
    #[error("a node would refuse this runtime: {0}")]
    Blob(#[from] BlobError),
    /// A file could not be read or written.
    #[error("{}: {}", .0.display(), .1)]
    Io(PathBuf, io::Error),
}

impl BuildError {
    pub(crate) fn io(path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |error| Self::Io(path.to_owned(), error)
    }

    pub(crate) fn tool(command: &'static str, reason: impl ToString) -> Self {
        Self::Tool { command, reason: reason.to_string() }
    }
}
