//! A parachain from its registration to its recovery.

use crate::relay::{self, *};
use mortise_primitives::Hash;
use mortise_testnet::PARACHAIN_RUNTIME;
use mortise_tests::{Node, account, mortise, to_hex, wait_for};
use serde_json::json;

/// The same runtime, as another blob.
fn repacked() -> Vec<u8> {
    let mut component = mortise_blob::open(PARACHAIN_RUNTIME).unwrap();
    component.extend(b"\0\x05\x04mark");
    mortise_blob::pack(component)
}

fn code_hash(node: &Node) -> String {
    node.rpc.call("state_getStorageHash", json!([to_hex(b":code")])).as_str().unwrap().into()
}

#[test]
fn a_parachain_is_registered_and_upgraded_and_outlives_its_collator_and_a_validator() {
    let mut network = relay::start(4, 24, json!([]));
    let head_hex = mortise(&["genesis-head", "--chain", &spec_file(&network, 1)]).succeeds();
    let [old, new] = [("old", PARACHAIN_RUNTIME.into()), ("new", repacked())]
        .map(|(name, code): (_, Vec<u8>)| network.scratch.write(name, code));
    network.sudo(&["Parachains", "register", "1", "@", head_hex.trim(), "--file", &old]);
    network.sudo(&["Parachains", "upgrade", "1", "@", "--file", &new]);
    let first = collator(&network, 1);
    let payee = account("//Payee");
    let pay = |node: &Node| {
        node.cli(&["tx", "Balances", "transfer_keep_alive", &payee, "2UNIT", "--suri=//Bob"])
            .succeeds()
    };
    wait_for_blocks(&first, 1);
    let oversized = network.scratch.write("remark", vec![0; (1 << 20) + 1]);
    first
        .cli(&["tx", "System", "remark", "@", "--file", &oversized, "--suri=//Alice"])
        .fails_with("nvalid");
    pay(&first);
    let new_hash = Hash::of(&repacked()).to_string();
    wait_for("the new code", || (code_hash(&first) == new_hash).then_some(()));
    pay(&first);

    // A node that has a peer takes the blocks from that, across the upgrade.
    let address = first
        .log()
        .lines()
        .rfind(|it| it.contains("Listening on"))
        .unwrap()
        .rsplit(' ')
        .next()
        .unwrap()
        .to_owned();
    let follower = parachain_node(&network, "Follower", 1, &["--bootnodes", &address]);
    follower.rpc.wait_for_finality(first.rpc.finalized().number);
    pay(&follower);
    let balance = |node: &Node| node.cli(&["query", "--json", "System", "Account", &payee]).json();
    let paid = balance(&follower);
    drop((first, follower));

    let relay_height = network.rpc("Alice").finalized().number;
    network.kill("Dave");
    assert_pace(network.rpc("Alice"), relay_height, 3);
    let last = head(&network, 1).header;
    let newcomer = parachain_node(&network, "Newcomer", 1, &[]);
    newcomer.rpc.wait_for_finality(last.number);
    assert_eq!((newcomer.rpc.header_at(last.number), balance(&newcomer)), (last, paid));
    assert_eq!((newcomer.rpc.peers().len(), code_hash(&newcomer)), (0, new_hash));

    // The collator comes back, to three validators.
    let again = collator(&network, 1);
    wait_for_blocks(&newcomer, 4);
    again.stop();
    assert!(
        !["Alice", "Bob", "Charlie", "Dave"]
            .iter()
            .any(|name| network.log(name).contains("Reporting validator"))
    );
}

#[test]
fn a_node_of_another_chain_stops_and_says_so() {
    let network = relay::start(3, 2_400, json!([[2, template(1)[1], template(1)[2]]]));
    let (spec, relay) = (spec_file(&network, 2), network.spec());
    let bootnode = format!("--relay-bootnodes={}", network.node("Alice").address());
    let flags = ["--tmp", "--chain", &spec, "--para-id=2", "--relay-chain", &relay, &bootnode];
    Node::refuses_to_start(&flags).fails_with("parachain 2 is not the chain of this spec");
    Node::refuses_to_start(&["collator", "--dev"]).fails_with("needs --para-id");
}
