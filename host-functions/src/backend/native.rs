//! The back end of `cargo test`: the node's own implementations, called directly.
//! What would end a call in the node panics here.

pub(crate) use mortise_crypto::{bls, hashing};

pub(crate) mod storage {
    use crate::{storage::Cleared, testing::with_current};
    use alloc::vec::Vec;
    use core::fmt::Debug;
    use mortise_trie::{MAX_KEY_BYTES, Overlay};

    fn with<T, E: Debug>(key: &[u8], access: impl FnOnce(&mut Overlay) -> Result<T, E>) -> T {
        assert!(key.len() <= MAX_KEY_BYTES, "a storage key is over {MAX_KEY_BYTES} bytes");
        with_current(|state| access(&mut state.overlay))
            .expect("a state in memory is readable, and transactions are paired")
    }

    fn change(key: &[u8], write: impl FnOnce(&mut Overlay)) {
        with(key, |overlay| {
            write(overlay);
            Ok::<_, ()>(())
        })
    }

    pub(crate) fn get(key: &[u8]) -> Option<Vec<u8>> {
        with(key, |overlay| overlay.get(key))
    }

    pub(crate) fn contains(key: &[u8]) -> bool {
        with(key, |overlay| overlay.contains(key))
    }

    pub(crate) fn set(key: &[u8], value: &[u8]) {
        change(key, |overlay| overlay.set(key.to_vec(), value.to_vec()))
    }

    pub(crate) fn clear(key: &[u8]) {
        change(key, |overlay| overlay.clear(key))
    }

    pub(crate) fn append(key: &[u8], item: &[u8]) {
        with(key, |overlay| overlay.append(key, item))
    }

    pub(crate) fn next_key(key: &[u8]) -> Option<Vec<u8>> {
        with(key, |overlay| overlay.next_key(key))
    }

    pub(crate) fn clear_prefix(prefix: &[u8], limit: u32) -> Cleared {
        let (removed, complete) = with(prefix, |overlay| overlay.clear_prefix(prefix, limit));
        Cleared { removed, complete }
    }

    pub(crate) fn start_transaction() {
        change(&[], Overlay::start_transaction)
    }

    pub(crate) fn commit_transaction() {
        with(&[], Overlay::commit_transaction)
    }

    pub(crate) fn rollback_transaction() {
        with(&[], Overlay::rollback_transaction)
    }

    pub(crate) fn root() -> [u8; 32] {
        with(&[], Overlay::root)
    }
}

pub(crate) mod signatures {
    pub(crate) use mortise_crypto::{Scheme, secp256k1_recover, verify};

    pub(crate) fn require(scheme: Scheme, signature: &[u8], message: &[u8], signer: &[u8]) {
        assert!(verify(scheme, signature, message, signer), "a required signature does not hold");
    }
}

pub(crate) mod trie {
    use alloc::vec::Vec;
    pub(crate) use mortise_trie::{ProofError, ordered_root, read_proof};

    pub(crate) fn root(entries: &[(Vec<u8>, Vec<u8>)]) -> [u8; 32] {
        mortise_trie::root(entries.to_vec())
    }
}

pub(crate) mod code {
    use alloc::vec::Vec;

    pub(crate) fn version(blob: &[u8], revision: u32) -> Option<Vec<u8>> {
        assert!(revision <= crate::REVISION, "the host lacks revision {revision} of its interface");
        crate::testing::with_current(|state| state.versions.get(blob).cloned())
    }
}

pub(crate) mod log {
    pub(crate) fn write(level: crate::log::Level, message: &str) {
        std::eprintln!("{level:?}: {message}");
    }

    pub(crate) fn abort(reason: &str) -> ! {
        panic!("{reason}")
    }
}
