//! The chain's state: byte keys to byte values, in lexicographic order.

use crate::backend::storage as host;
use alloc::vec::Vec;

/// How far a [`clear_prefix`] got.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cleared {
    /// The number of keys removed.
    pub removed: u32,
    /// No key with the prefix is left.
    pub complete: bool,
}

/// The value under `key`.
#[inline(never)]
pub fn get(key: &[u8]) -> Option<Vec<u8>> {
    host::get(key)
}

/// Whether `key` has a value.
pub fn contains(key: &[u8]) -> bool {
    host::contains(key)
}

/// Stores `value` under `key`.
pub fn set(key: &[u8], value: &[u8]) {
    host::set(key, value)
}

/// Removes the value under `key`.
pub fn clear(key: &[u8]) {
    host::clear(key)
}

/// Adds one encoded item to the SCALE vector under `key`, without reading the vector.
pub fn append(key: &[u8], item: &[u8]) {
    host::append(key, item)
}

/// The least key greater than `key`.
pub fn next_key(key: &[u8]) -> Option<Vec<u8>> {
    host::next_key(key)
}

/// Removes the first `limit` keys that start with `prefix`.
pub fn clear_prefix(prefix: &[u8], limit: u32) -> Cleared {
    let cleared = host::clear_prefix(prefix, limit);
    Cleared { removed: cleared.removed, complete: cleared.complete }
}

/// Runs `change`, and undoes its writes if it fails. Transactions nest.
pub fn transact<T, E>(change: impl FnOnce() -> Result<T, E>) -> Result<T, E> {
    host::start_transaction();
    let result = change();
    match result {
        Ok(_) => host::commit_transaction(),
        Err(_) => host::rollback_transaction(),
    }
    result
}

/// The root of the state trie with every change so far.
pub fn root() -> [u8; 32] {
    host::root()
}
