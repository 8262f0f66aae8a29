//! What accepts threshold justifications: the light clients, a contract and a node.

use crate::board::{wait_for_sharing, wait_for_signature};
use codec::Encode;
use mortise_crypto::bls;
use mortise_network::{Config, NodeKey};
use mortise_primitives::{Block, Commitment, Extrinsic, Hash, Justification};
use mortise_service::archive::MAGIC;
use mortise_tests::{
    Network, Node, Rpc, account, from_hex, mortise, run_client_tests_with, to_hex, wait_for,
};
use serde_json::json;
use tokio::runtime::Runtime;

#[test]
fn the_command_needs_only_the_key_and_a_reset_ends_that_keys_word() {
    let node = Node::start(&["--dev", "--session-blocks=4"]);
    let key = wait_for_sharing(&node.rpc, |sharing| sharing.is_reshared).verdict.key;
    assert_eq!(node.cli(&["query", "--json", "ChainKey", "Key"]).json(), to_hex(&key));
    wait_for_signature(&node.rpc);
    let (key_text, bob) = (to_hex(&key), account("//Bob"));
    let (verify, item) =
        (["verify", "--chain-key", &key_text], ["system", "account", &bob, "--json"]);
    let verified = node.cli(&[&verify[..], &item].concat()).json();
    assert_eq!(verified["value"], node.cli(&[&["query"], &item[..]].concat()).json());

    node.cli(&["tx", "--suri=//Alice", "--sudo", "ChainKey", "reset"]).succeeds();
    wait_for_sharing(&node.rpc, |sharing| sharing.verdict.key != key);
    wait_for_signature(&node.rpc);
    node.cli(&verify).fails_with("signature does not hold");
}

#[test]
fn the_package_and_the_contract_follow_a_live_network_by_its_key() {
    let network = Network::start(4, 8);
    let rpc = network.rpc("Alice");
    wait_for_signature(rpc);
    run_client_tests_with(&["threshold.test.ts"], &[("MORTISE_URL", &format!("ws://{}", rpc.0))]);
}

/// A file for `import-blocks` of the blocks up to `last`, without their justifications.
fn unjustified(rpc: &Rpc, last: u32) -> Vec<u8> {
    let mut file = (MAGIC, 1u8, rpc.hash_at(0)).encode();
    for header in (1..=last).map(|number| rpc.header_at(number)) {
        let block = rpc.call("chain_getBlock", json!([header.hash().to_string()]));
        let decode = |it| <Extrinsic as codec::Decode>::decode(&mut &from_hex(it)[..]).unwrap();
        let extrinsics =
            block["block"]["extrinsics"].as_array().unwrap().iter().map(decode).collect();
        let entry = (Block { header, extrinsics }, None::<Justification>).encode();
        file.extend([(entry.len() as u32).encode(), entry].concat());
    }
    [file, vec![0; 4]].concat()
}

#[test]
fn a_node_that_trusts_the_key_finalizes_on_its_signature_alone() {
    let mut network = Network::start(1, 1_000);
    let rpc = network.rpc("Alice").clone();
    let key = to_hex(&wait_for_sharing(&rpc, |_| true).verdict.key);
    let (commitment, signature) = wait_for_signature(&rpc);
    let file = network.scratch.write("blocks", unjustified(&rpc, commitment.block.number));
    network.stop("Alice");
    let (spec, path) = (network.spec(), network.base_path("New"));
    mortise(&["import-blocks", "--chain", &spec, "--base-path", &path, &file]).succeeds();
    let node = network.add("New", &["--chain-key", &key]);

    let mut config = Config::new(commitment.genesis, NodeKey::generate());
    config.bootnodes = vec![node.address().parse().unwrap()];
    let runtime = Runtime::new().unwrap();
    let (_peer, inboxes, driver) =
        runtime.block_on(mortise_network::Network::start(config)).unwrap();
    let mut requests = inboxes.threshold;
    runtime.spawn(driver);
    let forged = bls::Secret::from_uri("//Alice").unwrap().sign(&commitment.message());
    let altered = Commitment { outbound_root: Hash([1; 32]), ..commitment };
    for answer in [
        (commitment, forged).encode(),
        (altered, signature).encode(),
        vec![1],
        (commitment, signature).encode(),
    ] {
        let request = wait_for("a request", || requests.try_recv().ok());
        assert_eq!((&request.body[..], node.rpc.finalized().number), (&[1, 0, 0, 0, 0][..], 0));
        request.respond.send(answer.into()).unwrap();
    }
    assert_eq!(node.rpc.wait_for_finality(1).id(), commitment.block);
    assert_eq!(node.rpc.justification(commitment.block.hash), None);
    network.stop("New");
    network.restart("New");
    assert_eq!(network.rpc("New").finalized().id(), commitment.block);
}
