//! `kill -9` at any moment loses nothing that was called final.

use mortise_tests::{Node, Rpc, Scratch, UNIT, Wallet, account};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use serde_json::json;
use std::{collections::BTreeSet, thread, time::Duration};

/// Sends transfers until the node is gone.
fn load(rpc: &Rpc, wallet: &Wallet) {
    let Ok(next) = rpc.try_call("system_accountNextIndex", json!([account("//Alice")])) else {
        return;
    };
    for nonce in (next.as_u64().unwrap() as u32..).take(20_000) {
        if rpc.submit(&wallet.transfer("//Alice", nonce, "//Saver")).is_err() {
            return;
        }
    }
}

/// Every block that the node calls final until it is gone.
fn listen(rpc: &Rpc) -> BTreeSet<String> {
    let heads = std::iter::from_fn(|| rpc.try_call("chain_getFinalizedHead", json!([])).ok());
    heads.take(1_000_000).map(|hash| hash.as_str().unwrap().to_owned()).collect()
}

#[test]
fn every_block_announced_as_final_survives_kill_9_under_load() {
    let kills = std::env::var("MORTISE_KILLS").map_or(12, |count| count.parse().unwrap());
    let scratch = Scratch::default();
    let arguments = ["--dev", "-d", &scratch.path("node")];
    let mut rng = StdRng::seed_from_u64(9);
    let mut announced = BTreeSet::new();
    for _ in 0..kills {
        let node = Node::start(&arguments);
        let (rpc, wallet) = (node.rpc.clone(), Wallet::of(&node.rpc));
        for hash in &announced {
            let block = rpc.call("chain_getBlock", json!([hash]));
            let number = block["block"]["header"]["number"].clone();
            assert_eq!(rpc.call("chain_getBlockHash", json!([number])), *hash, "{hash} is gone");
            assert!(!block["justifications"].is_null() || number == "0x0", "{hash} is not final");
        }
        thread::scope(|scope| {
            scope.spawn(|| load(&rpc, &wallet));
            let listener = scope.spawn(|| listen(&rpc));
            rpc.wait_for_progress();
            // The wait is the point: it picks the moment of the kill.
            thread::sleep(Duration::from_micros(rng.random_range(0..500_000)));
            drop(node);
            announced.extend(listener.join().unwrap());
        });
        // Some kills come while the node is starting.
        let starting = Node::spawn(&arguments);
        thread::sleep(Duration::from_micros(rng.random_range(0..40_000)));
        drop(starting);
    }

    let node = Node::start(&arguments);
    let head = node.rpc.wait_for_progress().hash();
    let sent =
        node.rpc.call("system_accountNextIndex", json!([account("//Alice")])).as_u64().unwrap();
    assert!(sent > 0 && announced.len() >= kills, "the load never reached a block");
    let saved = Wallet::of(&node.rpc).balance(&node.rpc, "//Saver", head);
    assert_eq!(saved, u128::from(sent) * u128::from(UNIT));
}
