//! Block hashes, remarks and the checks of `set_code`.

use mortise_framework::{
    api::{Api, RuntimeVersion},
    host::{storage, testing::State},
    prelude::*,
    primitives::{Digest, DigestItem, Header, PENDING_CODE_KEY, Slot},
};
use mortise_system::{BLOCK_HASH_COUNT, Error, Event, block_hash, lifecycle};
use mortise_testkit::{ALICE, TestChain};

fn sound_version() -> RuntimeVersion {
    RuntimeVersion {
        spec_name: "test".into(),
        impl_name: "mortise".into(),
        authoring_version: 1,
        spec_version: 2,
        impl_version: 1,
        apis: Api::REQUIRED.iter().map(|api| (api.id, api.version)).collect(),
        transaction_version: 1,
        system_version: 1,
    }
}

/// The outcome of `set_code` on a chain at spec version 1, and the code that it left pending.
fn set_code(version: Option<Vec<u8>>) -> (Outcome<Error>, Option<Vec<u8>>) {
    let system = TestChain::dev().system();
    let mut state = State::default();
    if let Some(version) = version {
        state.declare_code(b"blob", version);
    }
    state.run(|| {
        lifecycle::begin_genesis("test", 1);
        (system.set_code(Root, b"blob".into()), storage::get(PENDING_CODE_KEY))
    })
}

#[test]
fn sound_code_is_left_pending() {
    assert_eq!(set_code(Some(sound_version().encode())), (Ok(()), Some(b"blob".into())));
}

#[test]
fn each_fault_of_new_code_is_refused_by_name() {
    let with = |fault: fn(&mut RuntimeVersion)| {
        let mut version = sound_version();
        fault(&mut version);
        Some(version.encode())
    };
    let cases = [
        (None, Error::FailedToExtractRuntimeVersion),
        (Some(vec![1, 2, 3]), Error::FailedToExtractRuntimeVersion),
        (with(|version| version.spec_name = "other".into()), Error::InvalidSpecName),
        (with(|version| version.spec_version = 1), Error::SpecVersionNeedsToIncrease),
        (with(|version| version.apis.truncate(2)), Error::MissingApi),
    ];
    for (version, error) in cases {
        assert_eq!(set_code(version), (Err(error.into()), None));
    }
}

#[test]
fn a_remark_with_an_event_records_its_hash() {
    let mut chain = TestChain::dev();
    let system = chain.system();
    chain.transact(|| system.remark_with_event(Signed(ALICE), b"hello".into())).unwrap();
    assert!(chain.emitted(Event::Remarked { sender: ALICE, hash: Hash::of(b"hello") }));
    chain.next_block();
    assert!(chain.events().is_empty());
}

#[test]
fn old_block_hashes_expire_but_genesis_stays() {
    let mut chain = TestChain::dev();
    let system = chain.system();
    let hashes: Vec<_> = (0..3).map(|_| chain.next_block().hash()).collect();
    chain.run(|| {
        lifecycle::end_block(&[]);
        // Skips to the block before the first that forgets a hash.
        let number_key =
            [&b"System"[..], b"Number"].map(mortise_framework::host::hashing::twox_128);
        storage::set(number_key.as_flattened(), &BLOCK_HASH_COUNT.encode());
        let mut kept = Vec::new();
        for number in [BLOCK_HASH_COUNT + 1, BLOCK_HASH_COUNT + 2] {
            let digest = Digest { logs: vec![DigestItem::slot(Slot::default())] };
            lifecycle::begin_block(system, &[], 1, &Header { number, digest, ..Header::default() });
            lifecycle::end_block(&[]);
            kept.push([0, 1, 2].map(block_hash));
        }
        let [genesis, first, second] = [0, 1, 2].map(|number| Some(hashes[number]));
        assert_eq!(kept, [[genesis, first, second], [genesis, None, second]]);
    });
}
