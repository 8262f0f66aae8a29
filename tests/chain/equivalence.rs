//! The runtime that `cargo test` runs natively is the one that the node runs in wasm.

use crate::forge::{Forge, slot, with_forge};
use codec::{Decode, Encode};
use mortise_api::{Call, CheckState, ExecuteBlock};
use mortise_crypto::{Keypair, Scheme, hashing::twox_128};
use mortise_executor::{Executor, Purpose};
use mortise_host_functions::{storage, testing::State};
use mortise_primitives::{AccountId, BlockId, Extrinsic};
use mortise_service::REFERENCE_RUNTIME;
use mortise_tests::{UNIT, account, repository, to_hex};
use mortise_trie::Overlay;
use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};
use serde_json::{Value, json};

/// The last two start with nothing.
const PEOPLE: [&str; 5] = ["//Alice", "//Bob", "//Charlie", "//Poor", "//Poorer"];

fn random_call(forge: &Forge, rng: &mut StdRng, depth: u32) -> Vec<u8> {
    let wallet = &forge.wallet;
    let somebody = json!(account(PEOPLE.choose(rng).unwrap()));
    let amount =
        json!([0, 1, u128::from(UNIT), u128::from(UNIT) * 77, u128::MAX].choose(rng).unwrap());
    let inner = |rng: &mut StdRng| -> Value {
        wallet.metadata.decode_call(&random_call(forge, rng, depth + 1)).unwrap()
    };
    match rng.random_range(0..if depth < 2 { 9 } else { 6 }) {
        0 | 1 => wallet.call("Balances", "transfer_keep_alive", &[somebody, amount]),
        2 => wallet.call("Balances", "transfer_allow_death", &[somebody, amount]),
        3 => wallet.call("Balances", "transfer_all", &[somebody, rng.random::<bool>().into()]),
        4 => wallet.call("Balances", "force_set_balance", &[somebody, amount]),
        5 => wallet.call(
            "System",
            "remark_with_event",
            &[to_hex(&vec![7; rng.random_range(0..400)]).into()],
        ),
        6 => wallet.call("Sudo", "sudo", &[inner(rng)]),
        _ => {
            let name = ["batch", "batch_all", "force_batch"].choose(rng).unwrap();
            let calls = (0..rng.random_range(0..4)).map(|_| inner(rng)).collect();
            wallet.call("Utility", name, &[calls])
        }
    }
}

/// Transactions in each scheme, some of which will fail and some be refused.
fn random_transactions(forge: &Forge, rng: &mut StdRng, parent: BlockId) -> Vec<Extrinsic> {
    let mut transactions = Vec::new();
    for uri in PEOPLE {
        let schemes = [Scheme::Sr25519, Scheme::Sr25519, Scheme::Ed25519, Scheme::Ecdsa];
        let key = Keypair::from_uri(*schemes.choose(rng).unwrap(), uri).unwrap();
        let next =
            forge.chain.call(&parent.hash, &mortise_api::AccountNonce(AccountId(key.account())));
        for nonce in (next.unwrap()..).take(rng.random_range(0..5)) {
            let mut signing = forge.wallet.signing;
            signing.nonce = nonce + u32::from(rng.random_ratio(1, 10));
            signing.tip = rng.random_range(0..3) * 1_000;
            signing.mortality = rng.random::<bool>().then_some((64, parent));
            let call = random_call(forge, rng, 0);
            transactions
                .push(mortise_client::sign(&forge.wallet.metadata, &key, &call, &signing).unwrap());
        }
    }
    transactions
}

fn native_genesis(forge: &Forge) -> State {
    let genesis = forge.chain.state(&forge.chain.genesis_hash()).unwrap();
    let mut state = State::default();
    let mut last = Vec::new();
    while let Some(key) = genesis.next_key(&last).unwrap() {
        state.run(|| storage::set(&key, &genesis.get(&key).unwrap().unwrap()));
        last = key;
    }
    state
}

#[test]
fn random_blocks_reach_the_same_roots_natively_and_in_wasm() {
    with_forge(None, |forge| {
        for seed in 0..8 {
            let (mut rng, mut native) = (StdRng::seed_from_u64(seed), native_genesis(&forge));
            let mut included = 0;
            let mut parent = forge.chain.finalized();
            for number in 1..=12 {
                let transactions = random_transactions(&forge, &mut rng, parent);
                let slot = slot(seed * 100 + number);
                let block = forge.draft(parent.hash, slot, &transactions);
                let (root, input) = (block.header.state_root, block.encode());
                included += block.extrinsics.len() - 2;

                forge.chain.call_raw(&parent.hash, ExecuteBlock::METHOD, &input).unwrap();
                native.run(|| mortise_reference::call(ExecuteBlock::METHOD, &input)).unwrap();
                assert_eq!(native.run(storage::root), root.0, "seed {seed}, block {number}");
                parent = forge.add(parent.hash, slot, &transactions);
            }
            assert!(included >= 20, "seed {seed} included only {included} transactions");
        }
    })
}

#[test]
fn the_description_in_the_blob_is_the_one_that_the_native_runtime_works_out() {
    let mut calls =
        vec![("Core_version", vec![]), ("Genesis_type", vec![]), ("Metadata_metadata", vec![])];
    calls.extend((13..=17u32).map(|format| ("Metadata_metadata_at_version", format.encode())));
    with_forge(None, |forge| {
        for (method, input) in &calls {
            let built_in = forge.chain.call_raw(&forge.chain.genesis_hash(), method, input);
            let worked_out = State::default().run(|| mortise_reference::call(method, input));
            assert!(built_in.unwrap() == worked_out.unwrap(), "{method} of {input:?}");
        }
    });
}

#[test]
fn the_blob_has_no_code_that_describes_it_and_still_checks_every_module_s_storage() {
    const ONLY_IN_THAT_CODE: &str = "must be a tuple with a name for each part";
    let source = std::fs::read_to_string(repository().join("runtime/framework/src/apis.rs"));
    let component = mortise_blob::open(REFERENCE_RUNTIME).unwrap();
    assert!(source.unwrap().contains(ONLY_IN_THAT_CODE));
    assert!(!String::from_utf8_lossy(&component).contains(ONLY_IN_THAT_CODE));

    with_forge(None, |forge| {
        let runtime = Executor::from_environment(None).unwrap().load(REFERENCE_RUNTIME).unwrap();
        for (module, item) in [("System", "Account"), ("Balances", "TotalIssuance")] {
            let mut state = Overlay::new(forge.chain.state(&forge.chain.genesis_hash()).unwrap());
            state.set([module, item].map(|name| twox_128(name.as_bytes())).concat(), vec![7]);
            let mut instance = runtime.instance(state, Purpose::Query);
            let answer = instance.call(CheckState::METHOD, &CheckState(4).encode()).unwrap();
            let found = <Result<(), String>>::decode(&mut &answer[..]).unwrap().unwrap_err();
            assert!(found.starts_with(&format!("{module}.{item} does not decode")), "{found}");
        }
    });
}
