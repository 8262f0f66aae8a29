//! What nodes make of a runtime that passes every check of `set_code`, and of its transactions.

use crate::forge::{Forge, sealed_by, slot, with_forge};
use codec::{Decode, Encode};
use mortise_api::{ApplyExtrinsics, Call, FinalizeBlock, InitializeBlock, IsMigrating};
use mortise_chain::{BadBlock, ImportError, Imported, Verdict, Warrant};
use mortise_counter_broken::Fault;
use mortise_executor::{Executor, Purpose, Runtime};
use mortise_primitives::{Block, BlockId, DigestItem, Extrinsic, Header};
use mortise_tests::{COUNTER_BROKEN, COUNTER_V1, Wallet, to_hex, wait_for};
use mortise_trie::Overlay;
use serde_json::json;
use std::{iter, slice};

const SOUND: u32 = 0;

fn set_code(forge: &Forge) -> Extrinsic {
    let code = to_hex(&std::fs::read(COUNTER_BROKEN).unwrap());
    let set_code = json!({ "System": { "set_code": { "code": code } } });
    forge.wallet.sign("//Alice", 0, &forge.wallet.call("Sudo", "sudo", &[set_code]))
}

/// A first block that raises the counter to `fault` and accepts the broken runtime.
fn accept(forge: &Forge, fault: u32) -> BlockId {
    let increment = forge.wallet.call("Counter", "increment", &[]);
    let increments = (0..fault).map(|nonce| forge.wallet.sign("//Bob", nonce, &increment));
    let transactions: Vec<_> = increments.chain([set_code(forge)]).collect();
    forge.add(forge.chain.genesis_hash(), slot(1), &transactions)
}

fn runtimes() -> [Runtime; 2] {
    let executor = Executor::from_environment(None).unwrap();
    [COUNTER_V1, COUNTER_BROKEN].map(|path| executor.load(&std::fs::read(path).unwrap()).unwrap())
}

/// The second block, as `runtime` builds it whatever a rehearsal would say.
fn built_by(runtime: &Runtime, forge: &Forge, parent: BlockId) -> Block {
    let Block { mut header, extrinsics } = forge.draft(parent.hash, slot(2), &[]);
    header.digest.logs.truncate(1);
    let state = Overlay::new(forge.chain.state(&parent.hash).unwrap());
    let mut instance = runtime.instance(state, Purpose::Author);
    instance.call(InitializeBlock::METHOD, &header.encode()).unwrap();
    instance.call(ApplyExtrinsics::METHOD, &extrinsics.encode()).unwrap();
    let header = instance.call(FinalizeBlock::METHOD, &[]).unwrap();
    sealed_by("//Alice", Block { header: Header::decode(&mut &header[..]).unwrap(), extrinsics })
}

fn import(forge: &Forge, block: Block) -> Result<Imported, ImportError> {
    forge.chain.import(block, Warrant::Clock { now_millis: u64::MAX })
}

fn is_taken_up(forge: &Forge, parent: BlockId) -> bool {
    let digest = forge.draft(parent.hash, slot(2), &[]).header.digest;
    digest.logs.contains(&DigestItem::RuntimeEnvironmentUpdated)
}

/// A wallet for the runtime at `block`.
fn wallet_at(forge: &Forge, block: BlockId) -> Wallet {
    let call = |name: &str, input: &[u8]| forge.chain.call_raw(&block.hash, name, input).unwrap();
    Wallet::new(forge.chain.genesis_hash(), call)
}

#[test]
fn an_author_drops_a_runtime_that_fails_later_and_no_author_can_let_it_in() {
    let faults = [
        (Fault::FinalizingTraps, "the hook is wrong"),
        (Fault::StorageUndecodable, "Counter.Entries does not decode"),
        (Fault::NoRoomForTransactions, "takes no signed transaction"),
        (Fault::FeesUnpayableLater, "takes no signed transaction"),
        (Fault::MigrationNeverEnds, "after 1024 of its blocks, its migrations have not ended"),
        (Fault::CheckFails, "after migration 2 of Counter: the total is off"),
        (Fault::CodeOverwritten, "not the runtime at `:code`"),
        (Fault::SessionGarbled, "more than one session progress"),
        (Fault::HookNeedsLaterHost, "it asks for more than this node has"),
        (Fault::ChargingCostly, "TaggedTransactionQueue_validate_transaction"),
    ];
    with_forge(Some(COUNTER_V1), |forge| {
        let [old, new] = runtimes();
        for (fault, cause) in faults {
            let parent = accept(&forge, fault as u32);
            assert!(!is_taken_up(&forge, parent), "{cause}");
            match import(&forge, built_by(&new, &forge, parent)) {
                Err(ImportError::Bad(bad)) => assert!(bad.to_string().contains(cause), "{bad}"),
                other => panic!("{cause}: {other:?}"),
            }
            assert_eq!(import(&forge, built_by(&old, &forge, parent)).unwrap(), Imported::New);
        }
    })
}

#[test]
fn an_author_has_a_choice_only_about_a_runtime_near_the_limits_of_fuel() {
    // The count, what an honest author does, and whether importers let one take or drop the runtime.
    let cases = [
        (SOUND, true, true, false),
        (Fault::HalfTheBudget as u32, true, true, true),
        (Fault::NearTheBudget as u32, false, true, true),
        (Fault::OverTheBudget as u32, false, false, true),
        (Fault::EveryBlockCostly as u32, false, false, true),
    ];
    with_forge(Some(COUNTER_V1), |forge| {
        let [old, new] = runtimes();
        for (fault, taken_up, may_take, may_drop) in cases {
            let parent = accept(&forge, fault);
            assert_eq!(is_taken_up(&forge, parent), taken_up, "{fault}");
            match import(&forge, built_by(&old, &forge, parent)) {
                Err(ImportError::Bad(BadBlock::UpgradeSkipped)) => assert!(!may_drop, "{fault}"),
                outcome => assert!(outcome.is_ok() && may_drop, "{fault}: {outcome:?}"),
            }
            match import(&forge, built_by(&new, &forge, parent)) {
                Err(ImportError::Bad(bad)) => assert!(!may_take, "{fault}: {bad}"),
                outcome => assert!(outcome.is_ok() && may_take, "{fault}: {outcome:?}"),
            }
        }
    })
}

/// The block in which the migrations end, of a runtime that passes its rehearsal.
fn migrated(forge: &Forge, fault: u32) -> BlockId {
    let mut head = forge.add(accept(forge, fault).hash, slot(2), &[]);
    let transfer = wallet_at(forge, head).transfer("//Bob", 0, "//Alice");
    while forge.chain.call(&head.hash, &IsMigrating).unwrap() {
        head = forge.add(head.hash, slot(u64::from(head.number) + 1), slice::from_ref(&transfer));
        assert!(!forge.block(head).extrinsics.contains(&transfer));
    }
    head
}

#[test]
fn a_migration_of_several_blocks_holds_transactions_back_and_a_rehearsal_leaves_no_trace() {
    with_forge(Some(COUNTER_V1), |forge| {
        let head = migrated(&forge, SOUND);
        // Six steps of the map at two in a block, and a last migration that needs a block of its own.
        assert_eq!(head.number, 5);
        let (wallet, state) = (wallet_at(&forge, head), forge.chain.state(&head.hash).unwrap());
        let key = wallet.metadata.storage_key("Counter", "Entries", &[json!(4)]).unwrap();
        assert_eq!(state.get(&key).unwrap().as_deref(), Some(&8u64.encode()[..]));

        let transfer = wallet.transfer("//Bob", 0, "//Alice");
        let next = forge.draft(head.hash, slot(9), slice::from_ref(&transfer));
        assert_eq!(next.extrinsics.last(), Some(&transfer));

        let issuance = wallet.metadata.storage_key("Balances", "TotalIssuance", &[]).unwrap();
        let first = forge.chain.state(&forge.chain.hash_at(1).unwrap().unwrap()).unwrap();
        assert_eq!(state.get(&issuance).unwrap(), first.get(&issuance).unwrap());
    })
}

#[test]
fn an_author_leaves_out_a_transaction_that_spoils_its_block_or_the_next() {
    with_forge(Some(COUNTER_V1), |forge| {
        let head = migrated(&forge, SOUND);
        let wallet = wallet_at(&forge, head);
        for blocks in [0, 1] {
            let mut offered =
                Vec::from_iter((0..6).map(|n| wallet.transfer("//Bob", n, "//Alice")));
            let spoil =
                wallet.sign("//Alice", 1, &wallet.call("Counter", "spoil", &[json!(blocks)]));
            offered.insert(4, spoil.clone());
            let ready = || offered.iter().cloned();
            let (built, filled) =
                mortise_authoring::build(&forge.chain, &head.hash, slot(9), ready, || false)
                    .unwrap();
            assert_eq!(filled.invalid, [spoil.hash()]);
            assert!(built.extrinsics().ends_with(&[&offered[..4], &offered[5..]].concat()));
        }
    })
}

#[test]
fn an_author_leaves_out_a_justification_that_spoils_its_block_or_the_next() {
    for fault in [Fault::JustificationSpoilsItsBlock, Fault::JustificationSpoilsTheNext] {
        with_forge(Some(COUNTER_V1), |forge| {
            let head = migrated(&forge, fault as u32);
            forge.chain.finalize(&head.hash, &forge.justify("//Alice", head)).unwrap();
            let usual = forge.chain.build(&head.hash, slot(9)).unwrap().finish();
            let failure = usual.and_then(|built| forge.chain.try_child(&built)).unwrap_err();
            assert!(failure.to_string().contains("the block is spoilt"), "{failure}");

            let wallet = wallet_at(&forge, head);
            let transfer = wallet.transfer("//Bob", fault as u32, "//Alice");
            let spoil = wallet.sign("//Alice", 1, &wallet.call("Counter", "spoil", &[json!(0)]));
            let offered = [transfer, spoil];
            for count in 0..=offered.len() {
                let ready = || offered[..count].iter().cloned();
                let (built, filled) =
                    mortise_authoring::build(&forge.chain, &head.hash, slot(9), ready, || false)
                        .unwrap();
                // The first is the timestamp.
                assert_eq!(built.extrinsics()[1..], offered[..count.min(1)]);
                assert_eq!(filled.invalid, Vec::from_iter(ready().skip(1).map(|it| it.hash())));
                forge.chain.try_child(&built).unwrap();
            }
        })
    }
}

#[test]
fn an_author_keeps_the_justification_if_no_block_can_be_built_without_it() {
    with_forge(Some(COUNTER_V1), |forge| {
        let head = migrated(&forge, Fault::JustificationSpoilsTheNext as u32);
        forge.chain.finalize(&head.hash, &forge.justify("//Alice", head)).unwrap();
        // From here on, each block's justification puts the trap off by one block.
        let head = forge.add(head.hash, slot(9), &[]);
        assert!(forge.chain.build_bare(&head.hash, slot(10)).unwrap().finish().is_err());
        let (built, _) =
            mortise_authoring::build(&forge.chain, &head.hash, slot(10), iter::empty, || false)
                .unwrap();
        assert_eq!(built.extrinsics().len(), 2);
    })
}

#[test]
fn an_author_postpones_an_upgrade_until_it_is_compiled() {
    with_forge(Some(COUNTER_V1), |forge| {
        let set_code = set_code(&forge);
        let offer = || {
            let mut builder = forge.chain.build(&forge.chain.genesis_hash(), slot(1)).unwrap();
            builder.compile_in_background();
            builder.offer(slice::from_ref(&set_code)).unwrap().unwrap().remove(0)
        };
        assert!(matches!(offer(), Verdict::Postponed));
        wait_for("the compiler", || matches!(offer(), Verdict::Included(_)).then_some(()));
    })
}
