//! The dev chain, as its first user meets it.

use codec::Encode;
use mortise_primitives::Commitment;
use mortise_tests::{Node, Scratch, UNIT, Wallet, account, from_hex, mortise, to_hex, wait_for};
use serde_json::json;
use sp_core::{Blake2Hasher, H256};
use sp_trie::{LayoutV1, StorageProof, read_trie_value};

#[test]
fn it_authors_finalizes_with_justifications_that_verify_and_says_so() {
    let node = Node::start(&["--dev"]);
    let (genesis, head) = (node.rpc.header_at(0), node.rpc.wait_for_finality(3));
    let session = genesis.digest.next_session().unwrap();
    let justification = node.rpc.justification(head.hash()).unwrap();
    justification.verify(&Commitment::of(genesis.hash(), &head).unwrap(), &session).unwrap();
    for figure in ["finalized #", " peers", " tx/s"] {
        node.wait_for_log(figure);
    }
    node.stop();
}

#[test]
fn tx_moves_funds_and_names_a_failure_and_query_reads_the_result() {
    let node = Node::start(&["--dev"]);
    let friend = account("//Friend");
    let (amount, too_much) = ((5 * UNIT).to_string(), u128::MAX.to_string());
    let transfer = |from, amount| {
        node.cli(&["tx", "balances", "transfer_keep_alive", &friend, amount, "--suri", from])
    };
    assert!(transfer("//Alice", &amount).succeeds().contains("Transfer"));
    let stored = node.cli(&["query", "system", "account", &friend, "--json"]).json();
    assert_eq!(stored["data"]["free"], 5 * UNIT);

    transfer("//Bob", &too_much).fails_with("InsufficientBalance");
    transfer("//Nobody", "1").fails_with("Inability to pay");
    node.cli(&["query", "system", "nothing"]).fails_with("nothing");
}

/// The runtime remembers the last key that it hashed.
#[test]
fn accounts_that_differ_in_one_byte_are_paid_apart_in_one_batch() {
    let node = Node::start(&["--dev"]);
    let with_a_one_at = |place| to_hex(&Vec::from_iter((0..32).map(|at| u8::from(at == place))));
    let receivers = [32, 0, 32, 8, 32, 16, 32, 31, 31].map(with_a_one_at);
    let pay =
        |dest| json!({ "Balances": { "transfer_keep_alive": { "dest": dest, "value": "1UNIT" } } });
    let calls = json!(receivers.each_ref().map(pay)).to_string();
    node.cli(&["tx", "utility", "batch_all", &calls, "--suri", "//Alice"]).succeeds();
    for receiver in &receivers {
        let stored = node.cli(&["query", "system", "account", receiver, "--json"]).json();
        let times = receivers.iter().filter(|it| *it == receiver).count() as u64;
        assert_eq!(stored["data"]["free"], times * UNIT, "{receiver}");
    }
}

#[test]
fn the_pool_orders_by_nonce_and_a_higher_tip_replaces() {
    let node = Node::start(&["--dev"]);
    let mut wallet = Wallet::of(&node.rpc);
    for nonce in [3, 1, 2] {
        node.rpc.submit(&wallet.transfer("//Alice", nonce, "//Early")).unwrap();
    }
    let same_tip = node.rpc.submit(&wallet.transfer("//Alice", 2, "//Generous"));
    assert!(same_tip.unwrap_err().contains("Priority is too low"));
    wallet.signing.tip = UNIT.into();
    node.rpc.submit(&wallet.transfer("//Alice", 2, "//Generous")).unwrap();
    assert_eq!(wallet.balance(&node.rpc, "//Early", node.rpc.wait_for_progress().hash()), 0);

    node.rpc.submit(&wallet.transfer("//Alice", 0, "//Early")).unwrap();
    let coins =
        |uri| wallet.balance(&node.rpc, uri, node.rpc.finalized().hash()) / u128::from(UNIT);
    wait_for("all four", || (coins("//Early") == 3).then_some(()));
    assert_eq!(coins("//Generous"), 1);
    assert!(
        node.rpc
            .submit(&wallet.transfer("//Alice", 0, "//Early"))
            .unwrap_err()
            .contains("outdated")
    );
}

#[test]
fn read_proofs_of_presence_and_absence_verify_in_sp_trie() {
    let node = Node::start(&["--dev"]);
    let (head, wallet) = (node.rpc.wait_for_finality(1), Wallet::of(&node.rpc));
    let at = head.hash().to_string();
    for (uri, funded) in [("//Alice", true), ("//Nobody", false)] {
        let key = wallet.metadata.storage_key("System", "Account", &[account(uri).into()]).unwrap();
        let answer = node.rpc.call("state_getReadProof", json!([[to_hex(&key)], at]));
        let nodes = answer["proof"].as_array().unwrap().iter().map(from_hex);
        let proof = StorageProof::new(nodes).into_memory_db::<Blake2Hasher>();
        let root = H256(head.state_root.0);
        let proven =
            read_trie_value::<LayoutV1<Blake2Hasher>, _>(&proof, &root, &key, None, None).unwrap();
        assert_eq!(proven.is_some(), funded);
        let served = node.rpc.call("state_getStorage", json!([to_hex(&key), at]));
        assert_eq!(served, json!(proven.map(|value| to_hex(&value))));
    }
}

#[test]
fn a_pruned_state_is_an_error_and_an_archive_keeps_it() {
    let number = [
        mortise_crypto::hashing::twox_128(b"System"),
        mortise_crypto::hashing::twox_128(b"Number"),
    ];
    let number_at_2 = |pruning| {
        let node = Node::start(&["--dev", "--state-pruning", pruning]);
        node.rpc.wait_for_finality(8);
        let at = node.rpc.hash_at(2).to_string();
        node.rpc.try_call("state_getStorage", json!([to_hex(number.as_flattened()), at]))
    };
    assert!(number_at_2("3").unwrap_err().contains("pruned"));
    assert_eq!(number_at_2("archive"), Ok(json!(to_hex(&2u32.encode()))));
}

#[test]
fn a_database_has_one_node_at_a_time_and_a_purged_one_starts_from_genesis() {
    let scratch = Scratch::default();
    let chain = ["--dev", "-d", &scratch.path("node")];
    let purge = |flags: &[&str]| mortise(&[&["purge-chain"], flags, &chain].concat());
    let node = Node::start(&chain);
    let first = node.rpc.wait_for_finality(1);
    Node::refuses_to_start(&chain).fails_with("in use");
    purge(&["-y"]).fails_with("in use");
    node.stop();

    purge(&[]).fails_with("nothing was deleted");
    Node::refuses_to_start(&[&chain[..], &["--runtime", mortise_tests::COUNTER_V1]].concat())
        .fails_with("another chain");
    purge(&["-y"]).succeeds();
    let node = Node::start(&chain);
    node.rpc.wait_for_finality(first.number);
    assert_ne!(node.rpc.hash_at(first.number), first.hash());
}

#[test]
fn a_node_sees_to_preloading_its_state() {
    let node = Node::start(&["--dev", "--log", "mortise_state=debug"]);
    node.wait_for_log("Preloading the state: ");
}
