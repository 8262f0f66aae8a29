//! Many connections watch many transactions at once.

use crate::socket::Socket;
use crate::watching::{Connection, body, hex};
use codec::Decode;
use mortise_client::Signing;
use mortise_crypto::{Keypair, Scheme, ss58};
use mortise_primitives::{AccountId, Extrinsic, Hash};
use mortise_tests::{Node, UNIT, Wallet, from_hex, to_hex};
use rand::{SeedableRng, rngs::StdRng, seq::SliceRandom};
use serde_json::{Value, json};
use std::collections::{HashMap, HashSet};
use std::thread;

const CONNECTIONS: u8 = 200;
const EACH: u32 = 100;
const FUNDS: u64 = 1_000 * UNIT;

fn key(sender: u8) -> Keypair {
    Keypair::from_seed(Scheme::Sr25519, &[sender; 32]).unwrap()
}

fn address(account: [u8; 32]) -> Value {
    ss58::encode(&account, 42).into()
}

fn receiver(sender: u8) -> [u8; 32] {
    Hash::of(&[sender]).0
}

/// A sender's nonces and tips. Half keep their order, a quarter shuffle it, and a quarter go
/// backwards and outbid their own first transaction.
fn plan(sender: u8) -> Vec<(u32, u128)> {
    let mut plan = Vec::from_iter((0..EACH).map(|nonce| (nonce, 0)));
    if sender % 4 == 1 {
        plan.shuffle(&mut StdRng::seed_from_u64(sender.into()));
    } else if outbids(sender) {
        plan.reverse();
        (plan[0], plan[1]) = ((EACH - 2, 0), (EACH - 2, 1_000));
    }
    plan
}

fn outbids(sender: u8) -> bool {
    sender % 4 == 2
}

/// Sends a sender's transfers, and gives those that became final, with their blocks.
fn send(socket: Socket, wallet: &Wallet, sender: u8) -> Vec<(Extrinsic, Value)> {
    let arguments = [address(receiver(sender)), UNIT.into()];
    let (key, call) = (key(sender), wallet.call("Balances", "transfer_keep_alive", &arguments));
    let sign = |(nonce, tip)| {
        let signing = Signing { nonce, tip, ..wallet.signing };
        mortise_client::sign(&wallet.metadata, &key, &call, &signing).unwrap()
    };
    let sent = Vec::from_iter(plan(sender).into_iter().map(sign));
    let connection = Connection::over(socket);
    let mut watches = Vec::from_iter(sent.iter().map(|transfer| connection.watch(transfer)));
    let ends = Vec::from_iter(watches.iter_mut().map(|watch| watch.until_the_end()));

    let usurped = usize::from(outbids(sender));
    if outbids(sender) {
        assert_eq!(watches[0].names(), "future usurped");
        assert_eq!(ends[0], sent[1].hash().to_string());
    }
    for watch in &watches[usurped..] {
        let names = watch.names();
        assert_eq!(names.trim_start_matches("future "), "ready inBlock finalized");
    }
    for watch in &watches {
        let (_, unread) = watch.unwatch();
        assert!(unread.is_empty(), "{unread:?} after {}", watch.names());
    }
    sent.into_iter().zip(ends).skip(usurped).collect()
}

#[test]
fn twenty_thousand_watched_transactions_each_end_once_and_the_balances_add_up() {
    let node = Node::start(&["--dev"]);
    let (rpc, wallet) = (&node.rpc, Wallet::of(&node.rpc));
    let fund = |sender| {
        let arguments = [address(key(sender).account()), FUNDS.into()];
        json!({ "Balances": { "transfer_keep_alive": arguments } })
    };
    let calls = Value::from_iter((0..CONNECTIONS).map(fund));
    let funding = wallet.sign("//Alice", 0, &wallet.call("Utility", "batch_all", &[calls]));
    let funded = Connection::to(rpc).watch(&funding).until(&["finalized"]);
    let stored = |module, item, keys: &[Value], at: &Value| {
        let key = wallet.metadata.storage_key(module, item, keys).unwrap();
        from_hex(&rpc.call("state_getStorage", json!([to_hex(&key), at])))
    };
    let issuance =
        |at| u128::decode(&mut &stored("Balances", "TotalIssuance", &[], at)[..]).unwrap();
    let issued_before = issuance(&funded);

    let sockets = Vec::from_iter((0..CONNECTIONS).map(|_| Socket::connect(&rpc.0).unwrap()));
    let wallet = &wallet;
    let finalized = thread::scope(|scope| {
        let spawn = |(sender, socket)| scope.spawn(move || send(socket, wallet, sender));
        let threads = Vec::from_iter((0..CONNECTIONS).zip(sockets).map(spawn));
        Vec::from_iter(threads.into_iter().map(|thread| thread.join().unwrap()))
    });

    let mut bodies = HashMap::new();
    for (transfer, block) in finalized.iter().flatten() {
        let read = || HashSet::<String>::from_iter(body(rpc, block));
        assert!(bodies.entry(block).or_insert_with(read).contains(&hex(transfer)));
    }
    let end = rpc.finalized().hash().to_string().into();
    let state = |account: AccountId| {
        let stored = stored("System", "Account", &[address(account.0)], &end);
        let ([nonce, ..], free) = <([u32; 4], u128)>::decode(&mut &stored[..]).unwrap();
        (nonce, free)
    };
    let mut held = 0;
    for (sender, transfers) in (0..CONNECTIONS).zip(&finalized) {
        let count = EACH - u32::from(outbids(sender));
        let (nonce, left) = state(key(sender).account().into());
        let (_, received) = state(receiver(sender).into());
        assert_eq!((transfers.len() as u32, nonce), (count, count));
        assert_eq!(received, u128::from(count) * u128::from(UNIT));
        held += left + received;
    }
    let burned_as_fees = issued_before - issuance(&end);
    assert_eq!(held + burned_as_fees, u128::from(CONNECTIONS) * u128::from(FUNDS));
}
