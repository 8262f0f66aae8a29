//! A relay chain of four validators, and the nodes of its parachains.

use codec::DecodeAll;
use mortise_api::{
    Call,
    parachains::{GetTerms, Head, ParaId, Terms},
};
use mortise_keystore::{KeyType, Keystore};
use mortise_service::{Folder, THREAD_STACK_BYTES};
use mortise_testnet::{PARACHAIN_RUNTIME, parachain_spec};
use mortise_tests::{NAMES, Network, Node, Rpc, from_hex, to_hex, wait_for};
use serde_json::{Value, json};
use std::{path::Path, thread};

pub(crate) fn on_a_large_stack<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    let builder = thread::Builder::new().stack_size(THREAD_STACK_BYTES);
    thread::scope(|scope| builder.spawn_scoped(scope, work).unwrap().join().unwrap())
}

/// The genesis entry of the template as a parachain.
pub(crate) fn template(id: ParaId) -> Value {
    let head = on_a_large_stack(|| parachain_spec(id).genesis_head().unwrap());
    json!([id, to_hex(PARACHAIN_RUNTIME), to_hex(&head)])
}

/// Starts this many of four validators.
pub(crate) fn start(running: usize, session_blocks: u32, paras: Value) -> Network {
    let mut network = Network::prepare(4, session_blocks, None);
    network.edit_spec(|spec| spec["genesis"]["settings"]["parachains"]["paras"] = paras);
    network.add_all(&NAMES[..running], &["--validator"]);
    network
}

pub(crate) fn spec_file(network: &Network, id: ParaId) -> String {
    network
        .scratch
        .write("parachain.json", on_a_large_stack(|| parachain_spec(id).to_json(false).unwrap()))
}

/// The folder of a parachain's node, with the keys of its collator.
pub(crate) fn collator_folder(network: &Network, name: &str, id: ParaId) -> Folder {
    let folder = Folder::new(Path::new(&network.base_path(name)), &parachain_spec(id).id);
    Keystore::open(&folder.keystore())
        .unwrap()
        .insert(KeyType::Seal, &format!("//Collator{id}"))
        .unwrap();
    folder
}

/// Starts a node of a parachain. `words` come first, so they can make it a collator.
pub(crate) fn parachain_node(network: &Network, name: &str, id: ParaId, words: &[&str]) -> Node {
    let (spec, base_path, id) = (spec_file(network, id), network.base_path(name), id.to_string());
    let (relay, bootnode) = (network.spec(), network.node("Alice").address());
    let flags = [
        "--chain",
        &spec,
        "-d",
        &base_path,
        "--para-id",
        &id,
        "--relay-chain",
        &relay,
        "--relay-bootnodes",
        &bootnode,
    ];
    Node::start(&[words, &flags].concat())
}

pub(crate) fn collator(network: &Network, id: ParaId) -> Node {
    let name = format!("Collator{id}");
    collator_folder(network, &name, id);
    parachain_node(network, &name, id, &["collator"])
}

/// Calls the runtime at a block.
pub(crate) fn call_at<C: Call>(rpc: &Rpc, block: u32, call: &C) -> C::Output {
    let params = json!([C::METHOD, to_hex(&call.encode()), rpc.hash_at(block).to_string()]);
    DecodeAll::decode_all(&mut &from_hex(&rpc.call("state_call", params))[..]).unwrap()
}

pub(crate) fn terms(network: &Network, id: ParaId) -> Terms {
    let rpc = network.rpc("Alice");
    call_at(rpc, rpc.finalized().number, &GetTerms(id)).unwrap()
}

pub(crate) fn head(network: &Network, id: ParaId) -> Head {
    Head::decode_all(&mut &terms(network, id).head[..]).unwrap()
}

/// Checks that the relay chain's next blocks take most of their slots, of those that running
/// validators have.
#[track_caller]
pub(crate) fn assert_pace(rpc: &Rpc, from: u32, running: u64) {
    let last = rpc.wait_for_finality(rpc.finalized().number.max(from + 12));
    let slot =
        |header: &mortise_primitives::Header| header.digest.slot().unwrap().start_millis / 250;
    let (blocks, slots) = (u64::from(last.number - from), slot(&last) - slot(&rpc.header_at(from)));
    assert!(blocks * 4 * 2 > slots * running, "{blocks} blocks in {slots} slots");
}

pub(crate) fn wait_for_blocks(node: &Node, count: u32) {
    let number = node.rpc.finalized().number + count;
    wait_for("the parachain's blocks", || (node.rpc.finalized().number >= number).then_some(()));
}
