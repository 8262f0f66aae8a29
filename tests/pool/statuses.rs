//! Each status that one node, or two, can produce.

use crate::watching::{Connection, body, hex};
use codec::{Decode, Encode};
use mortise_primitives::{Digest, Session};
use mortise_tests::{COUNTER_V1, COUNTER_V2, Node, Scratch, UNIT, Wallet};
use mortise_tests::{account, from_hex, mortise, wait_for};
use serde_json::json;

/// The spec of a preset whose first session, of 2,400 blocks, has 10 ms slots.
fn with_short_slots(preset: &str, scratch: &Scratch) -> String {
    let spec = mortise(&["build-spec", "--chain", preset, "--raw"]).json();
    let digest = Digest::decode(&mut &from_hex(&spec["genesis"]["raw"]["digest"])[..]).unwrap();
    let usual = digest.next_session().unwrap();
    let short = Session { slot_millis: 10, ..usual.clone() };
    // The digest and the state each have the session.
    let [usual, short] = [usual, short].map(|session| ::hex::encode(session.encode()));
    scratch.write("spec.json", spec.to_string().replace(&usual, &short))
}

fn start(arguments: &[&str]) -> (Node, Connection, Wallet) {
    let node = Node::start(arguments);
    let (connection, wallet) = (Connection::to(&node.rpc), Wallet::of(&node.rpc));
    (node, connection, wallet)
}

#[test]
fn a_nonce_ahead_is_future_until_its_gap_fills_and_a_higher_tip_usurps() {
    let (node, connection, mut wallet) = start(&["--dev"]);
    let mut outbid = connection.watch(&wallet.transfer("//Alice", 1, "//Friend"));
    wallet.signing.tip = UNIT.into();
    let generous = wallet.transfer("//Alice", 1, "//Friend");
    let mut watch = connection.watch(&generous);
    assert_eq!(outbid.until_the_end(), generous.hash().to_string());
    assert_eq!(outbid.names(), "future usurped");

    node.rpc.submit(&wallet.transfer("//Alice", 0, "//Friend")).unwrap();
    let block = watch.until_the_end();
    let ending = [json!({ "inBlock": block }), json!({ "finalized": block })];
    assert_eq!(watch.story, [[json!("future"), json!("ready")], ending].concat());
    assert!(body(&node.rpc, &block).contains(&hex(&generous)));
}

#[test]
fn a_full_pool_drops_from_its_largest_account_and_that_watcher_sees_the_transaction_return() {
    // Not a validator, so nothing leaves for a block.
    let (node, connection, wallet) = start(&["--chain", "dev", "--tmp", "--pool-limit", "3"]);
    let sent = [0, 1, 2].map(|nonce| wallet.transfer("//Alice", nonce, "//Friend"));
    let [_first, _second, mut last] = sent.each_ref().map(|each| connection.watch(each));
    let newcomer = wallet.transfer("//Bob", 0, "//Friend");
    node.rpc.submit(&newcomer).unwrap();
    last.until_the_end();

    let remove =
        |hash: String| node.rpc.call("author_removeExtrinsic", json!([[{ "hash": hash }]]));
    remove(newcomer.hash().to_string());
    let mut again = connection.watch(&sent[2]);
    remove(sent[1].hash().to_string());
    remove(sent[2].hash().to_string());
    last.until_the_end();
    again.until_the_end();
    assert_eq!(last.names(), "ready dropped ready future invalid");
    assert_eq!(again.names(), "ready future invalid");
}

#[test]
fn a_transaction_becomes_invalid_when_its_era_ends_or_its_payer_is_emptied() {
    let (node, connection, mut wallet) = start(&["--dev"]);
    let mut unpaid = connection.watch(&wallet.transfer("//Bob", 2, "//Friend"));
    let everything = [account("//Friend").into(), false.into()];
    let empty_it = wallet.call("Balances", "transfer_all", &everything);
    node.rpc.submit(&wallet.sign("//Bob", 0, &empty_it)).unwrap();

    let birth = node.rpc.best().id();
    wallet.signing.mortality = Some((32, birth));
    let mut mortal = connection.watch(&wallet.transfer("//Alice", 1, "//Friend"));
    mortal.until_the_end();
    assert!(node.rpc.best().number >= birth.number + 31, "it ended before its era did");
    unpaid.until_the_end();
    assert_eq!([mortal.names(), unpaid.names()], ["future invalid"; 2]);
}

#[test]
fn an_upgrade_invalidates_what_was_signed_for_the_old_runtime() {
    let (node, connection, wallet) = start(&["--dev", "--runtime", COUNTER_V1]);
    let mut watch = connection.watch(&wallet.transfer("//Bob", 1, "//Friend"));
    node.cli(&["upgrade", COUNTER_V2]).succeeds();
    watch.until_the_end();
    assert_eq!(watch.names(), "future invalid");
}

#[test]
fn a_full_node_names_the_peers_that_it_sends_a_transaction_to() {
    let author = Node::start(&["--dev"]);
    let bootnode = author.address();
    let (node, connection, wallet) = start(&["--chain", "dev", "--tmp", "--bootnodes", &bootnode]);
    node.rpc.wait_for_finality(1);
    let mut watch = connection.watch(&wallet.transfer("//Alice", 0, "//Friend"));
    assert_eq!(watch.until(&["broadcast", "inBlock"]), json!([author.peer_id()]));
    watch.until_the_end();
    assert_eq!(watch.names(), "ready broadcast inBlock finalized");
}

#[test]
fn without_finality_a_watcher_times_out_although_authoring_has_stopped() {
    let scratch = Scratch::default();
    let chain = ["--chain", &with_short_slots("local", &scratch), "-d", &scratch.path("node")];
    // Submitted before authoring starts, since that stops again within seconds.
    let (node, _, wallet) = start(&chain);
    let transfer = wallet.transfer("//Alice", 0, "//Friend");
    node.rpc.submit(&transfer).unwrap();
    node.stop();

    let (node, connection, _) = start(&[&chain[..], &["--alice"]].concat());
    let mut watch = connection.watch(&transfer);
    let block = watch.until_the_end();
    assert_eq!(watch.names(), "ready inBlock finalityTimeout");
    assert!(body(&node.rpc, &block).contains(&hex(&transfer)));
    assert_eq!(node.rpc.finalized().number, 0);
}

#[test]
fn a_watcher_is_closed_once_its_transaction_has_been_gone_for_512_blocks() {
    let scratch = Scratch::default();
    let (node, connection, wallet) =
        start(&["--dev", "--chain", &with_short_slots("dev", &scratch)]);
    let [removed, waiting] = [1, 2].map(|nonce| wallet.transfer("//Alice", nonce, "//Friend"));
    let [mut gone, mut staying] = [&removed, &waiting].map(|each| connection.watch(each));
    node.rpc.call("author_removeExtrinsic", json!([[{ "extrinsic": hex(&removed) }]]));
    gone.until_the_end();
    let goal = node.rpc.best().number + 512;
    wait_for("512 blocks", || (node.rpc.best().number >= goal).then_some(()));

    node.rpc.submit(&wallet.transfer("//Alice", 0, "//Friend")).unwrap();
    node.rpc.submit(&removed).unwrap();
    staying.until_the_end();
    assert_eq!(staying.names(), "future ready inBlock finalized");
    assert_eq!(gone.unwatch(), (false, vec![]));
}
