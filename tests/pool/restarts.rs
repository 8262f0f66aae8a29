//! What a node accepted from its clients outlives its process.

use crate::watching::{Connection, hex};
use mortise_tests::{Node, Scratch, UNIT, Wallet, account, mortise, wait_for};
use serde_json::json;
use std::{fs, sync::mpsc, thread};

const JOURNAL: &str = "node/chains/dev/pool/journal";

fn pending(node: &Node) -> Vec<String> {
    serde_json::from_value(node.rpc.call("author_pendingExtrinsics", json!([]))).unwrap()
}

#[test]
fn every_accepted_transaction_survives_a_kill_and_a_torn_journal_and_is_then_included() {
    let scratch = Scratch::default();
    // Not a validator, so nothing leaves for a block.
    let chain = ["--chain", "dev", "-d", &scratch.path("node")];
    let node = Node::start(&chain);
    let (rpc, wallet) = (node.rpc.clone(), Wallet::of(&node.rpc));
    let transfer = |from, nonce| wallet.transfer(from, nonce, "//Saver");
    let (future, removed) = (transfer("//Bob", 1), transfer("//Charlie", 0));
    [&future, &removed].into_iter().for_each(|each| _ = rpc.submit(each).unwrap());
    rpc.call("author_removeExtrinsic", json!([[{ "extrinsic": hex(&removed) }]]));

    let (acknowledge, acknowledged) = mpsc::channel();
    let accepted = thread::scope(|scope| {
        let sender = scope.spawn(|| {
            let all = (0..10_000).map(|nonce| transfer("//Alice", nonce));
            let accepted = all.take_while(|each| rpc.submit(each).is_ok());
            let acknowledge = acknowledge;
            Vec::from_iter(accepted.inspect(|_| acknowledge.send(()).unwrap()).map(|it| hex(&it)))
        });
        assert_eq!(acknowledged.iter().take(50).count(), 50);
        drop(node);
        sender.join().unwrap()
    });
    let journal = scratch.path(JOURNAL);
    let half_a_record = vec![0, 140, 0, 0, 0, 0x84, 0];
    fs::write(&journal, [fs::read(&journal).unwrap(), half_a_record].concat()).unwrap();

    let node = Node::start(&chain);
    let restored = pending(&node);
    // The kill may have come between one more's record and its answer.
    assert!(restored.starts_with(&accepted) && restored.len() <= accepted.len() + 1);
    let next_nonce = node.rpc.call("system_accountNextIndex", json!([account("//Alice")]));
    assert_eq!(next_nonce, restored.len());
    node.stop();

    let node = Node::start(&[&chain[..], &["--alice"]].concat());
    let connection = Connection::to(&node.rpc);
    let mut watch = connection.watch(&future);
    node.rpc.submit(&transfer("//Bob", 0)).unwrap();
    watch.until_the_end();
    assert_eq!(watch.names(), "future ready inBlock finalized");
    let total = (restored.len() as u128 + 2) * u128::from(UNIT);
    let saved = || wallet.balance(&node.rpc, "//Saver", node.rpc.finalized().hash());
    wait_for("every transfer", || (saved() == total).then_some(()));
}

#[test]
fn a_purge_empties_the_journal_and_one_of_a_later_version_stops_the_node() {
    let scratch = Scratch::default();
    let chain = ["--chain", "dev", "-d", &scratch.path("node")];
    let node = Node::start(&chain);
    node.rpc.submit(&Wallet::of(&node.rpc).transfer("//Alice", 0, "//Friend")).unwrap();
    node.stop();
    mortise(&[&["purge-chain", "-y"], &chain[..]].concat()).succeeds();
    let node = Node::start(&chain);
    assert!(pending(&node).is_empty());
    node.stop();

    scratch.write(JOURNAL, b"\x02mortise-pool");
    Node::refuses_to_start(&chain).fails_with("not a pool journal that this version reads");
}
