//! Real keys, for tests of the parts that sign.

use super::keychain::Keychain;
use mortise_keystore::{KeyType, Keystore};
use mortise_service::{DevAccount, Folder, Preset, THREAD_STACK_BYTES, open_chain};
use mortise_signer::Signer;
use std::sync::{Arc, LazyLock};

static KEYCHAINS: LazyLock<[Keychain; 4]> = LazyLock::new(|| {
    let thread = std::thread::Builder::new().stack_size(THREAD_STACK_BYTES);
    thread.spawn(open).unwrap().join().unwrap()
});

/// One for each seat of a session of four.
pub(super) fn keychains() -> [Keychain; 4] {
    KEYCHAINS.clone()
}

fn open() -> [Keychain; 4] {
    let base = tempfile::tempdir().unwrap();
    let folder = Folder::new(base.path(), "test");
    let chain = Arc::new(open_chain(&Preset::Local.spec(None), &folder, None).unwrap());
    let keystore = Keystore::open(&folder.keystore()).unwrap();
    for account in DevAccount::ALL {
        keystore.insert_transient(KeyType::Seal, &account.uri()).unwrap();
    }
    let (genesis, session) = (chain.genesis_hash(), chain.best_lineage().session);
    let signer = Arc::new(Signer::open(chain, keystore.into(), base.path()).unwrap());
    [0, 1, 2, 3].map(|seat| Keychain::new(genesis, session.clone(), seat, signer.clone()))
}
