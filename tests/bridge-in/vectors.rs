//! Public Ethereum data, which lies outside the checkout.

use mortise_tests::repository;
use serde_json::Value;
use std::{io::Write, path::PathBuf};

/// The folder of this name, from `MORTISE_VECTORS` or beside the checkout.
pub(crate) fn folder(name: &str) -> Option<PathBuf> {
    let root = std::env::var_os("MORTISE_VECTORS").map(PathBuf::from);
    let path = root.unwrap_or_else(|| repository().join("../shared/vectors")).join(name);
    if !path.exists() {
        // Not `eprintln!`, which the test harness would hide.
        _ = writeln!(std::io::stderr(), "SKIPPED: there is no public data at {}", path.display());
        return None;
    }
    Some(path)
}

pub(crate) fn json(name: &str) -> Option<Value> {
    Some(serde_json::from_slice(&std::fs::read(folder(name)?).unwrap()).unwrap())
}

pub(crate) fn array<const N: usize>(hex: &Value) -> [u8; N] {
    mortise_tests::from_hex(hex).try_into().unwrap()
}
