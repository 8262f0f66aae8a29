//! Each refusal has Substrate's code and message, and names its cause.

use crate::watching::{Connection, body};
use codec::Decode;
use mortise_primitives::Extrinsic;
use mortise_tests::{Node, UNIT, Wallet, from_hex, to_hex};
use serde_json::{Value, json};

const INVALID: (i64, &str) = (1010, "Invalid Transaction");
const DROPPED: (i64, &str) = (1016, "Immediately Dropped");

#[track_caller]
fn assert_refused(node: &Node, transaction: &Extrinsic, (code, message): (i64, &str), cause: &str) {
    let error: Value = serde_json::from_str(&node.rpc.submit(transaction).unwrap_err()).unwrap();
    assert_eq!(error["code"], code, "{error}");
    assert!(error["message"].as_str().unwrap().starts_with(message), "{error}");
    assert!(error["data"].as_str().unwrap().contains(cause), "{error}");
}

fn remark(wallet: &Wallet, from: &str, nonce: u32, bytes: usize) -> Extrinsic {
    wallet.sign(from, nonce, &wallet.call("System", "remark", &[to_hex(&vec![7; bytes]).into()]))
}

#[test]
fn what_the_runtime_refuses_is_invalid_with_its_reason() {
    let node = Node::start(&["--dev"]);
    let (connection, mut wallet) = (Connection::to(&node.rpc), Wallet::of(&node.rpc));
    let spent = wallet.transfer("//Alice", 0, "//Friend");
    let block = connection.watch(&spent).until(&["finalized"]);
    assert_refused(&node, &spent, INVALID, "Transaction is outdated");

    let timestamp = from_hex(&body(&node.rpc, &block)[0].as_str().into());
    let timestamp = Extrinsic::decode(&mut timestamp.as_slice()).unwrap();
    assert_refused(&node, &timestamp, INVALID, "dispatch is mandatory");
    assert_refused(&node, &wallet.transfer("//Nobody", 0, "//Friend"), INVALID, "Inability to pay");
    assert_refused(&node, &remark(&wallet, "//Bob", 0, 4 << 20), INVALID, "exhaust the block");
    wallet.signing.spec_version += 1;
    assert_refused(&node, &wallet.transfer("//Bob", 0, "//Friend"), INVALID, "bad signature");
}

#[test]
fn forgeries_in_a_crowd_are_refused_and_spoil_nothing() {
    let node = Node::start(&["--chain", "dev", "--tmp"]);
    let (mut wallet, is_forged) = (Wallet::of(&node.rpc), |nonce: u32| nonce % 10 == 3);
    let (spec_version, connection) = (wallet.signing.spec_version, Connection::to(&node.rpc));
    let crowd = Vec::from_iter((0..200).map(|nonce| {
        wallet.signing.spec_version = spec_version + u32::from(is_forged(nonce));
        json!([to_hex(&codec::Encode::encode(&remark(&wallet, "//Alice", nonce, 1)))])
    }));
    for (nonce, answer) in (0..).zip(connection.all_at_once("author_submitExtrinsic", &crowd)) {
        let is_refused = answer["error"]["data"].to_string().contains("bad signature");
        let expected = (is_forged(nonce), is_forged(nonce));
        assert_eq!((is_refused, answer["result"].is_null()), expected, "{answer}");
    }
}

#[test]
fn what_the_pool_refuses_has_its_own_code() {
    let limits = ["--pool-limit", "3", "--pool-kbytes", "2", "--pool-account-limit", "2"];
    // Not a validator, so nothing leaves for a block.
    let node = Node::start(&[&["--chain", "dev", "--tmp"], &limits[..]].concat());
    let mut wallet = Wallet::of(&node.rpc);
    let accept = |transaction: &Extrinsic| _ = node.rpc.submit(transaction).unwrap();

    let first = remark(&wallet, "//Alice", 0, 1);
    accept(&first);
    assert_refused(&node, &first, (1013, "Transaction Already Imported"), "already imported");
    let same_tip = remark(&wallet, "//Alice", 0, 2);
    assert_refused(&node, &same_tip, (1014, "Priority is too low"), "does not replace");
    assert_refused(&node, &remark(&wallet, "//Bob", 0, 2048), INVALID, "too large");
    assert_refused(&node, &remark(&wallet, "//Bob", 0, 1850), DROPPED, "the pool is full");

    accept(&remark(&wallet, "//Alice", 1, 1));
    assert_refused(&node, &remark(&wallet, "//Alice", 2, 1), DROPPED, "full for this account");
    accept(&remark(&wallet, "//Bob", 0, 1));
    assert_refused(&node, &remark(&wallet, "//Bob", 1, 1), DROPPED, "the pool is full");
    wallet.signing.tip = UNIT.into();
    accept(&remark(&wallet, "//Charlie", 0, 1));
}
