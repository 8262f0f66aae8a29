//! A development chain's only validator signs falsely, and the stock relay freezes its bridge.

use codec::Encode;
use mortise_crypto::bls;
use mortise_primitives::{
    Commitment, Digest, DigestItem, Hash, Header, Justification, Progress, Session, Validator,
};
use mortise_tests::{Node, Wallet, binary, wait_for};
use serde_json::json;
use std::process::Command;

const SESSION_BLOCKS: u32 = 1_000;

/// A header of `session` that names `next`, signed by the session's one validator.
fn forge(genesis: Hash, number: u32, [session, next]: [&Session; 2], key: &bls::Secret) -> Vec<u8> {
    let &Session { id, first_block, last_block, .. } = session;
    let (outbound_root, next_session) = (Hash::default(), next.hash());
    let progress = Progress { session: id, first_block, last_block, outbound_root, next_session };
    let logs = vec![DigestItem::progress(&progress), DigestItem::next_session(next)];
    let header = Header { number, digest: Digest { logs }, ..Header::default() };
    let signature = key.sign(&Commitment::of(genesis, &header).unwrap().message());
    (genesis, header, Justification::aggregate(session, &[0], signature)).encode()
}

#[test]
fn a_false_hand_over_freezes_a_peer_even_under_many_later_blocks() {
    let liar = Node::start(&["--dev", &format!("--session-blocks={SESSION_BLOCKS}")]);
    let (victim, from) = (Node::start(&["--dev"]), format!("ws://{}", liar.rpc.0));
    let start = victim.cli(&["relay", "peer-call", "--from", &from]).succeeds();
    victim.cli(&["tx", "Sudo", "sudo", start.trim(), "--suri=//Alice"]).succeeds();

    let [alice, thief] = ["//Alice", "//Thief"].map(|uri| bls::Secret::from_uri(uri).unwrap());
    let (genesis, real) =
        (liar.rpc.hash_at(0), liar.rpc.header_at(0).digest.next_session().unwrap());
    let invented = Session {
        id: 1,
        first_block: SESSION_BLOCKS + 1,
        last_block: 2 * SESSION_BLOCKS,
        validators: vec![Validator { seal: [1; 32], bls: thief.public() }],
        ..real
    };
    let later = |step| forge(genesis, SESSION_BLOCKS + step, [&invented; 2], &thief);
    let hand_over = forge(genesis, SESSION_BLOCKS, [&real, &invented], &alice);
    let wallet = Wallet::of(&victim.rpc);
    for (nonce, arguments) in (0..).zip([hand_over].into_iter().chain((1..=20).map(later))) {
        const PEERS_IMPORT: [u8; 2] = [17, 0];
        let call = [&PEERS_IMPORT[..], &arguments].concat();
        victim.rpc.submit(&wallet.sign("//Bob", nonce, &call)).unwrap();
    }
    let peer = || victim.cli(&["query", "Peers", "Peers", &genesis.to_string(), "--json"]).json();
    wait_for("the forgeries", || (peer()["finalized"] == json!(SESSION_BLOCKS + 20)).then_some(()));
    assert_eq!(peer()["frozen"], false);

    let mut relay = Command::new(binary());
    relay.args(["relay", "peer", "--from", &from, "--suri=//Charlie", "--message-fee=0"]);
    relay.arg(format!("--url=ws://{}", victim.rpc.0));
    let relay = Node::service(relay);
    relay.wait_for_log("Session 0 signed two commitments");
    wait_for("the freeze", || (peer()["frozen"] == true).then_some(()));
}
