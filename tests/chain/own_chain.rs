//! A chain of one's own: an edited spec, and keys in the keystore.

use crate::forge::with_forge_of;
use mortise_chain::{BadBlock, ChainError};
use mortise_primitives::{Commitment, Slot};
use mortise_service::ChainSpec;
use mortise_tests::{Node, Outcome, Scratch, Wallet, account, mortise, to_hex};
use serde_json::{Value, json};

const SECRET: &str = "//Operator";
const LAUNCH_MILLIS: u64 = 1_000_000;
const FORTUNE: u128 = (1 << 100) + 1;

/// A live chain with sessions of three blocks, which [`SECRET`] validates and owns.
fn edited_spec() -> Value {
    let inspect =
        |scheme| mortise(&["key", "inspect", SECRET, "--scheme", scheme, "--json"]).json();
    let (seal, bls) = (inspect("ed25519"), inspect("bls"));
    let keys = json!({ "seal": seal["publicKey"], "bls": bls["publicKey"], "proof": bls["proofOfPossession"] });
    let mut spec = mortise(&["build-spec", "--dev"]).json();
    (spec["id"], spec["chainType"]) = ("own".into(), "Live".into());
    let settings = &mut spec["genesis"]["settings"];
    settings["session"] = json!({ "start_millis": LAUNCH_MILLIS, "blocks": 3, "validators": [[account(SECRET), keys]] });
    settings["balances"]["balances"] = json!([[account(SECRET), FORTUNE]]);
    spec
}

fn insert_keys(chain: &[&str]) {
    for key_type in ["seal", "bls"] {
        mortise(&[&["key", "insert", "--key-type", key_type, "--suri", SECRET], chain].concat())
            .succeeds();
    }
}

#[test]
fn each_session_ends_with_a_justification_that_leads_to_the_next() {
    let scratch = Scratch::default();
    let spec = scratch.write("spec.json", edited_spec().to_string());
    let raw =
        scratch.write("raw.json", mortise(&["build-spec", "--chain", &spec, "--raw"]).succeeds());
    let base = scratch.path("node");
    insert_keys(&["--chain", &spec, "-d", &base]);
    Node::start(&["--chain", &spec, "-d", &base, "--validator"]).stop();
    // The raw spec is the same chain, or the database would be refused.
    let node = Node::start(&["--chain", &raw, "-d", &base, "--validator"]);
    let head = node.rpc.wait_for_finality(9);
    assert_eq!(Wallet::of(&node.rpc).balance(&node.rpc, SECRET, head.hash()), FORTUNE);

    let genesis = node.rpc.header_at(0);
    let mut session = genesis.digest.next_session().unwrap();
    while session.id < 3 {
        let last = node.rpc.header_at(session.last_block);
        let commitment = Commitment::of(genesis.hash(), &last).unwrap();
        node.rpc.justification(last.hash()).unwrap().verify(&commitment, &session).unwrap();
        session = last.digest.next_session().unwrap();
        assert_eq!(session.hash(), commitment.next_session);
    }
    assert!(!node.log().contains("Operator"), "the secret is in the log");
}

#[test]
fn a_validator_whose_database_was_purged_signs_nothing_until_its_blocks_are_back() {
    let scratch = Scratch::default();
    let (spec, base) =
        (scratch.write("spec.json", edited_spec().to_string()), scratch.path("node"));
    let chain = ["--chain", &spec, "-d", &base];
    let with_chain = |arguments: &[&str]| mortise(&[arguments, &chain].concat());
    let validator = [&chain[..], &["--validator"]].concat();
    insert_keys(&chain);
    let node = Node::start(&validator);
    let head = node.rpc.wait_for_finality(2);
    node.stop();

    with_chain(&["export-blocks", &scratch.path("backup")]).succeeds();
    with_chain(&["purge-chain", "-y"]).succeeds();
    Node::refuses_to_start(&validator).fails_with("has signed block");
    with_chain(&["import-blocks", &scratch.path("backup")]).succeeds();
    let node = Node::start(&validator);
    node.rpc.wait_for_progress();
    assert_eq!(node.rpc.hash_at(head.number), head.hash());
}

#[test]
fn no_block_is_from_before_the_launch() {
    let scratch = Scratch::default();
    let spec = ChainSpec::read(scratch.write("spec.json", edited_spec().to_string()).as_ref());
    with_forge_of(spec.unwrap(), |forge| {
        let build = |start_millis| {
            forge.chain.build(&forge.chain.genesis_hash(), Slot { start_millis }).unwrap().finish()
        };
        assert!(matches!(
            build(LAUNCH_MILLIS),
            Err(ChainError::BuiltInvalid(BadBlock::SlotNotLater))
        ));
        assert!(build(LAUNCH_MILLIS + 250).is_ok());
    })
}

#[test]
fn a_spec_loads_however_it_was_saved_and_a_mistake_is_named() {
    let (scratch, mut spec) = (Scratch::default(), edited_spec());
    let build = |file: &[u8]| -> Outcome {
        mortise(&["build-spec", "--raw", "--chain", &scratch.write("spec.json", file)])
    };
    let expected = build(spec.to_string().as_bytes()).succeeds();
    scratch.write("runtime.blob", mortise_tests::from_hex(&spec["genesis"]["code"]));
    spec["genesis"]["code"] = "runtime.blob".into();
    let windows = format!("\u{feff}{spec:#}").replace('\n', "\r\n");
    let utf16: Vec<_> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for file in [windows.as_bytes(), &utf16] {
        assert!(build(file).succeeds() == expected);
    }

    let changed = |pointer: &str, value: Value| {
        let mut spec = spec.clone();
        *spec.pointer_mut(pointer).unwrap() = value;
        build(spec.to_string().as_bytes())
    };
    changed("/format", json!(2)).fails_with("this release reads 1");
    changed("/id", json!("../elsewhere")).fails_with("`id`");
    changed("/genesis/code", json!("0x123")).fails_with("`genesis.code`");
    changed("/genesis/code", json!("absent.blob")).fails_with("absent.blob");
    changed("/genesis/settings/session/blocks", json!(-1)).fails_with("session.blocks");
    changed("/genesis/settings/session/blocks", json!(0)).fails_with("a session has 1 to");
    let proof = "/genesis/settings/session/validators/0/1/proof";
    changed(proof, to_hex(&[1; 96]).into()).fails_with("proof of possession");
    let text = spec.to_string();
    build(text.replace("\"blocks\"", "\"blocks\":9,\"blocks\"").as_bytes())
        .fails_with("given twice");
    build(text.replace("chainType", "chain_type").as_bytes()).fails_with("chain_type");
}
