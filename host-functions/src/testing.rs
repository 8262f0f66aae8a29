//! A state in memory for runtime code that runs natively.

use alloc::{collections::BTreeMap, vec::Vec};
use core::{cell::RefCell, mem};
use mortise_trie::{Overlay, Trie};

std::thread_local! {
    static CURRENT: RefCell<Option<State>> = const { RefCell::new(None) };
}

/// A chain's state, empty by default.
///
/// ```
/// use mortise_host_functions::{storage, testing::State};
///
/// let mut state = State::default();
/// state.run(|| storage::set(b"key", b"value"));
/// assert_eq!(state.run(|| storage::get(b"key")), Some(b"value".to_vec()));
/// ```
pub struct State {
    pub(crate) overlay: Overlay,
    pub(crate) versions: BTreeMap<Vec<u8>, Vec<u8>>,
}

impl Default for State {
    fn default() -> Self {
        Self { overlay: Overlay::new(Trie::in_memory()), versions: BTreeMap::new() }
    }
}

impl State {
    /// Runs `call` with this as the thread's state. As in the node, a panic undoes its writes.
    pub fn run<T>(&mut self, call: impl FnOnce() -> T) -> T {
        self.overlay.start_transaction();
        let outer = CURRENT.replace(Some(mem::take(self)));
        let _lent = Lent { owner: self, outer };
        let result = call();
        crate::backend::storage::commit_transaction();
        result
    }

    /// Makes [`crate::code::version`] answer `version` for `blob`, since nothing runs wasm here.
    pub fn declare_code(&mut self, blob: &[u8], version: Vec<u8>) {
        self.versions.insert(blob.to_vec(), version);
    }
}

/// Hands the state back to its owner, even through a panic.
struct Lent<'a> {
    owner: &'a mut State,
    outer: Option<State>,
}

impl Drop for Lent<'_> {
    fn drop(&mut self) {
        *self.owner = CURRENT.replace(self.outer.take()).unwrap_or_default();
        while self.owner.overlay.rollback_transaction().is_ok() {}
    }
}

pub(crate) fn with_current<T>(access: impl FnOnce(&mut State) -> T) -> T {
    CURRENT.with_borrow_mut(|state| {
        access(state.as_mut().expect("storage is only reachable inside `State::run`"))
    })
}
