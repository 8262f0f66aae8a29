//! A mainnet block's receipts, encoded by the relay and proven to the runtime.

use crate::{chain::Chain, vectors};
use mortise_ethereum::{Ancestry, Receipt, ReceiptProof, trie};
use mortise_ethereum_poa::{Checkpoint, Clique, Engine};
use mortise_exchange::{Terms, Vault};
use mortise_relayer::{Block, receipt_from_json};

const VAULT: Vault = Vault { chain_id: 1, address: [7; 20] };

#[test]
fn real_receipts_are_proven_unless_they_are_reverted_or_changed() {
    let Some(block) = vectors::json("receipts/block.json") else { return };
    let (block, json) =
        (Block::from_json(block).unwrap(), vectors::json("receipts/receipts.json").unwrap());
    let json = json.as_array().unwrap();
    let receipts = Vec::from_iter(json.iter().map(|it| receipt_from_json(it).unwrap()));

    let chain = Chain::start();
    let engine = Engine::Clique(Clique { period_seconds: 0, epoch: 1 });
    let checkpoint =
        Checkpoint { block: block.id, timestamp: 0, step: 0, validators: [[1; 20]].into() };
    let terms =
        Terms { client: b"EthereumPoa".into(), created_in: 0, confirmations: 0, paused: false };
    let start = chain.root_call("EthereumPoa", "start", (engine, checkpoint));
    assert_eq!(
        chain.send(&[start, chain.root_call("Exchange", "set_vault", (VAULT, terms))]),
        ["Ok", "Ok"]
    );

    let proof = |index| {
        let headers = Ancestry([block.header.clone()].into());
        ReceiptProof { headers, index, path: trie::prove(&receipts, index).unwrap() }
    };
    let deposit = |proof| chain.call("Exchange", "deposit", (VAULT, vec![0u64], proof));
    let verdicts = chain.send(&Vec::from_iter((0..202).map(proof).map(deposit)));
    for ((verdict, json), encoded) in verdicts.iter().zip(json).zip(&receipts) {
        // The runtime looks for a lock only in a receipt that is proven.
        assert_eq!(verdict, if json["status"] == "0x1" { "NoSuchLock" } else { "Reverted" });
        assert_eq!(
            Receipt::read(encoded).unwrap().logs.len(),
            json["logs"].as_array().unwrap().len()
        );
    }
    assert_eq!(verdicts.iter().filter(|verdict| *verdict == "Reverted").count(), 3);

    let mut forged = vec![ReceiptProof { index: 1, ..proof(0) }];
    for (node, length) in proof(0).path.iter().map(|node| node.len()).enumerate() {
        forged.extend((0..length).step_by(23).map(|byte| {
            let mut proof = proof(0);
            proof.path[node][byte] ^= 1;
            proof
        }));
    }
    let verdicts = chain.send(&Vec::from_iter(forged.into_iter().map(deposit)));
    assert!(verdicts.iter().all(|verdict| verdict == "BadTriePath"), "{verdicts:?}");
    let mut other_header = proof(0);
    other_header.headers.0[0][100] ^= 1;
    assert_eq!(chain.send(&[deposit(other_header)]), ["Abandoned"]);
}
