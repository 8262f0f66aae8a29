//! `py_ecc`, in `tests/verifier`, and the node's own verifier judge the same justifications.

use crate::open::OpenNetwork;
use codec::Encode;
use mortise_crypto::bls;
use mortise_primitives::{Commitment, ENGINE, Hash, Justification, JustificationError};
use mortise_tests::{Rpc, Scratch, repository};
use serde_json::{Value, json};
use std::{fs::File, process::Command};

const SESSION_BLOCKS: u32 = 4;

fn block(rpc: &Rpc, number: u32) -> Value {
    rpc.call("chain_getBlock", json!([rpc.hash_at(number).to_string()]))
}

/// The Python verifier's verdict on each block after genesis.
fn verdicts(genesis: Hash, blocks: &[Value]) -> Vec<String> {
    let scratch = Scratch::default();
    let input = File::open(scratch.write("blocks", json!(blocks).to_string())).unwrap();
    let mut python = Command::new(repository().join("target/python/bin/python"));
    python.arg(repository().join("tests/verifier/verify.py")).arg(genesis.to_string());
    let output = python.stdin(input).output().expect("py_ecc is installed: run scripts/test");
    assert_eq!(String::from_utf8_lossy(&output.stderr), "");
    String::from_utf8(output.stdout).unwrap().lines().map(String::from).collect()
}

/// What the first `count` validators make of `commitment`, under the bitmap `signers`.
fn signed(commitment: &Commitment, count: usize, signers: &[u8]) -> Justification {
    let sign = |uri| bls::Secret::from_uri(uri).unwrap().sign(&commitment.message());
    let signature = bls::aggregate(&["//Alice", "//Bob", "//Charlie"].map(sign)[..count]).unwrap();
    Justification::Aggregate { signers: signers.into(), signature }
}

#[test]
fn two_verifiers_follow_the_live_network_across_a_session_and_refuse_the_same_forgeries() {
    let network = OpenNetwork::start(&["--session-blocks", &SESSION_BLOCKS.to_string()]);
    let rpc = &network.alice().rpc;
    rpc.wait_for_finality(2 * SESSION_BLOCKS);
    let [first, handover, last] = [0, 1, 2].map(|sessions| block(rpc, sessions * SESSION_BLOCKS));
    let (genesis, header) = (rpc.hash_at(0), rpc.header_at(2 * SESSION_BLOCKS));
    let [old, session] = [0, SESSION_BLOCKS].map(|at| rpc.header_at(at).digest.next_session());
    let (old, session) = (old.unwrap(), session.unwrap());
    let live = rpc.justification(header.hash()).unwrap();
    drop(network);

    let commitment = Commitment::of(genesis, &header).unwrap();
    assert_eq!(live.verify(&commitment, &session), Ok(()));
    // The same keys sit in both sessions, so only the set id tells them apart.
    assert_eq!(live.verify(&commitment, &old), Err(JustificationError::WrongSession(0)));
    // Each forgery is this but for one thing.
    let control = signed(&commitment, 3, &[0b0111]);
    assert_eq!(control.verify(&commitment, &session), Ok(()));

    use JustificationError::*;
    let other_set = Commitment { session: 0, ..commitment };
    let other_chain = Commitment { genesis: Hash([1; 32]), ..commitment };
    let too_few = TooFewSigners { signed: 2, needed: 3 };
    let forgeries = [
        (signed(&commitment, 2, &[0b0011]), too_few, "too few signers"),
        (signed(&commitment, 2, &[0b0111]), BadSignature, "a wrong signature"),
        (signed(&commitment, 3, &[0b1_0111]), StrayBits, "a malformed bitmap"),
        (signed(&commitment, 3, &[0b0111, 0]), BitmapLength, "a malformed bitmap"),
        (signed(&other_set, 3, &[0b0111]), BadSignature, "a wrong signature"),
        (signed(&other_chain, 3, &[0b0111]), BadSignature, "a wrong signature"),
    ];
    let with = |justification: &Justification| json!({ "block": last["block"], "justifications": [(ENGINE, justification.encode())] });
    let mut blocks = vec![first.clone(), last.clone(), handover.clone()];
    let mut expected =
        vec!["#8 is refused: another session".to_owned(), "#4 is final in session 0".to_owned()];
    for (forgery, error, reason) in forgeries {
        assert_eq!(forgery.verify(&commitment, &session), Err(error));
        blocks.push(with(&forgery));
        expected.push(format!("#8 is refused: {reason}"));
    }
    blocks.push(last.clone());
    expected.push("#8 is final in session 1".into());
    assert_eq!(verdicts(genesis, &blocks), expected);
    assert_eq!(
        verdicts(genesis, &[first, handover, with(&control)])[1],
        "#8 is final in session 1"
    );
}
