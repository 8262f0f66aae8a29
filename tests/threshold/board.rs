//! Reading the chain key's state, and posting to it, over RPC.

use codec::{DecodeAll, Encode};
use mortise_api::{
    Call,
    chain_key::{GetStatus, Key, MakeTransaction, Posting, Sharing, Status, Submission},
};
use mortise_crypto::{Keypair, Scheme};
use mortise_primitives::{Commitment, Hash, Header, Justification};
use mortise_tests::{Outcome, Rpc, client, from_hex, to_hex, wait_for};
use serde_json::json;

fn call<C: Call>(rpc: &Rpc, call: &C, at: Option<Hash>) -> C::Output {
    let params = json!([C::METHOD, to_hex(&call.encode()), at.map(|it| it.to_string())]);
    DecodeAll::decode_all(&mut &from_hex(&rpc.call("state_call", params))[..]).unwrap()
}

pub(crate) fn status(rpc: &Rpc) -> Status {
    call(rpc, &GetStatus, Some(rpc.finalized().hash()))
}

#[track_caller]
pub(crate) fn wait_for_sharing(rpc: &Rpc, suits: impl Fn(&Sharing) -> bool) -> Sharing {
    wait_for("a sharing", || status(rpc).active.filter(&suits))
}

/// Posts as the validator with this secret URI. The pool may have it already.
pub(crate) fn post(rpc: &Rpc, uri: &str, posting: Posting) {
    let seal = Keypair::from_uri(Scheme::Ed25519, uri).unwrap();
    let signature = seal.sign(&posting.message(rpc.hash_at(0))).try_into().unwrap();
    let transaction =
        call(rpc, &MakeTransaction(Submission::Post(posting.into(), signature)), None);
    _ = rpc.try_call("author_submitExtrinsic", json!([to_hex(&transaction.encode())]));
}

/// Waits until the node serves the key's signature of a block that does not exist yet.
#[track_caller]
pub(crate) fn wait_for_signature(rpc: &Rpc) -> (Commitment, [u8; 96]) {
    let goal = rpc.best().number + 1;
    wait_for("a threshold justification", || {
        let answer = rpc.call("finality_v1_thresholdJustification", json!([]));
        let bytes = [answer.get("header")?, answer.get("justification")?].map(from_hex).concat();
        let (header, justification) = <(Header, _)>::decode_all(&mut &bytes[..]).unwrap();
        let Justification::Threshold { signature } = justification else { panic!("{answer}") };
        let commitment = Commitment::of(rpc.hash_at(0), &header).unwrap();
        (header.number >= goal).then_some((commitment, signature))
    })
}

pub(crate) fn py_ecc_verifies(key: &Key, message: &[u8], signature: &[u8; 96]) -> bool {
    const PROGRAM: &str = "import sys; from py_ecc.bls import G2ProofOfPossession as bls; \
                           print(bls.Verify(*map(bytes.fromhex, sys.argv[1:])))";
    let mut python = client("target/python/bin/python");
    python.args(["-c", PROGRAM]).args([key, message, signature].map(hex::encode));
    Outcome::from(python.output().unwrap()).succeeds().trim() == "True"
}
