//! Seeded mutations of valid input, for each parser and verifier that takes a stranger's bytes.

use crate::forge::{sealed_by, slot, with_forge};
use codec::{DecodeAll, Encode};
use mortise_chain::{ImportError, Verdict, Warrant};
use mortise_ethereum::{Header, Receipt, Transaction, keccak};
use mortise_ethereum_testkit::{Block as EthereumBlock, Draft, Key, Log};
use mortise_executor::Executor;
use mortise_primitives::{Block, Extrinsic, Hash, Justification};
use mortise_service::{ChainSpec, Preset};
use mortise_tests::{COUNTER_V1, fuzz, to_hex};
use mortise_trie::{Overlay, Trie, Witness, read_proof};
use std::path::Path;

#[test]
fn a_changed_block_is_refused_as_the_blocks_fault_even_with_a_good_seal() {
    with_forge(None, |forge| {
        let transfer = forge.wallet.transfer("//Alice", 0, "//Bob");
        let valid = forge.draft(forge.chain.genesis_hash(), slot(1), &[transfer]);
        fuzz(400, &[valid.encode()], |mut bytes| {
            let Ok(mut block) = Block::decode_all(&mut bytes) else { return false };
            if block.extrinsics != valid.extrinsics {
                block.header.extrinsics_root = Extrinsic::root(&block.extrinsics);
            }
            let imported = forge.chain.import(
                sealed_by("//Alice", block.clone()),
                Warrant::Clock { now_millis: 1 << 40 },
            );
            let is_refused = matches!(
                imported,
                Err(ImportError::Bad(_) | ImportError::NoParent(_) | ImportError::Early(_))
            );
            assert!(is_refused, "{imported:?}");
            true
        });
    })
}

#[test]
fn no_signed_call_makes_the_runtime_fail() {
    with_forge(None, |forge| {
        let metadata = &forge.wallet.metadata;
        // A run of one byte is a valid value of most types, so each call is tried with several.
        let mut valid = Vec::new();
        for module in metadata.modules() {
            for call in &module.calls {
                let index = metadata.call_index(&module.name, &call.name).unwrap();
                let filled =
                    |byte| (0..700).map(move |length| [&index[..], &vec![byte; length]].concat());
                valid.extend(
                    [0, 1, 4].into_iter().filter_map(|byte| {
                        filled(byte).find(|it| metadata.decode_call(it).is_ok())
                    }),
                );
            }
        }
        let (genesis, mut nonce) = (forge.chain.genesis_hash(), 0);
        let mut builder = forge.chain.build(&genesis, slot(1)).unwrap();
        fuzz(4_000, &valid, |call| {
            let verdict = builder
                .offer(&[forge.wallet.sign("//Bob", nonce, call)])
                .unwrap()
                .unwrap()
                .remove(0);
            assert!(
                !matches!(&verdict, Verdict::Invalid(why) if why.contains("the runtime failed")),
                "{verdict:?}"
            );
            let is_included = matches!(verdict, Verdict::Included(_));
            nonce += u32::from(is_included);
            if nonce == 32 || matches!(&verdict, Verdict::Invalid(why) if why.contains("pay")) {
                std::mem::replace(&mut builder, forge.chain.build(&genesis, slot(1)).unwrap())
                    .finish()
                    .unwrap();
                nonce = 0;
            }
            is_included
        });
    })
}

#[test]
fn no_changed_justification_holds() {
    with_forge(None, |forge| {
        let block = forge.add(forge.chain.genesis_hash(), slot(1), &[]);
        fuzz(1_000, &[forge.justify("//Alice", block).encode()], |mut bytes| {
            let decoded = Justification::decode_all(&mut bytes);
            decoded.inspect(|it| assert!(forge.chain.finalize(&block.hash, it).is_err())).is_ok()
        });
    })
}

#[test]
fn a_changed_trie_node_gives_no_wrong_value_and_no_panic_even_as_the_root() {
    let keys = Vec::from_iter((0..40u8).map(|n| vec![n.wrapping_mul(37); usize::from(n % 4)]));
    let mut overlay = Overlay::new(Trie::in_memory());
    keys.iter().zip(0..).for_each(|(key, length)| overlay.set(key.clone(), vec![7; length]));
    let trie = overlay.into_update().unwrap().into_trie();
    let nodes = trie.prove(&keys).unwrap();
    fuzz(2_000, &nodes, |node| {
        let (proof, key) = ([&nodes[..], &[node.into()]].concat(), &keys[node.len() % keys.len()]);
        assert_eq!(
            read_proof(&trie.root(), &proof, key).unwrap(),
            trie.get(key).unwrap().map(Vec::from)
        );
        let root = Hash::of(node).0;
        let is_read = read_proof(&root, &proof, key).is_ok();
        let mut witnessed = Overlay::over_witness(Witness::new(root, proof));
        _ = (witnessed.get(key), witnessed.next_key(key), witnessed.append(&keys[3], &[1]));
        witnessed.clear(key);
        _ = witnessed.root();
        is_read
    });
}

#[test]
fn changed_ethereum_headers_receipts_and_paths_give_no_panic_and_no_other_receipt() {
    let log = Log { address: [1; 20], topics: vec![[2; 32]; 2], data: vec![3; 40] };
    let receipts = vec![mortise_ethereum_testkit::Receipt::of([log]); 20];
    let block = Draft { receipts, ..EthereumBlock::default().child() }.clique(Key(1));
    fuzz(4_000, &[block.header.to_vec(), block.receipts[0].clone()], |bytes| {
        _ = Transaction::read(bytes);
        Header::read(bytes).inspect(|it| assert_ne!(it.hash, block.hash)).is_some()
            || Receipt::read(bytes).is_some()
    });
    let (root, path) = (mortise_ethereum::trie::root(&block.receipts), block.proof(17).path);
    fuzz(4_000, &[path.encode()], |mut bytes| {
        let Ok(path) = mortise_ethereum::trie::Path::decode_all(&mut bytes) else { return false };
        _ = path.first().map(|top| mortise_ethereum::trie::verify(keccak(top), 17, &path));
        assert!(
            mortise_ethereum::trie::verify(root, 17, &path)
                .is_none_or(|it| it == block.receipts[17])
        );
        true
    });
}

#[test]
fn a_changed_chain_spec_gives_a_genesis_or_an_error() {
    with_forge(Some(COUNTER_V1), |forge| {
        let code = std::fs::read(COUNTER_V1).unwrap();
        let spec = Preset::Dev
            .spec(Some(code.clone()))
            .to_json(false)
            .unwrap()
            .replace(&to_hex(&code), COUNTER_V1);
        let executor = Executor::from_environment(None).unwrap();
        fuzz(400, &[spec.into()], |bytes| {
            let spec = ChainSpec::read(Path::new(&forge.scratch.write("spec.json", bytes)));
            spec.inspect(|spec| _ = spec.genesis(&executor).map(|it| it.raw(&executor))).is_ok()
        });
    })
}
