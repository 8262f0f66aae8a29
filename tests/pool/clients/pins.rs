//! `chainHead_v1` over a chain whose forks the test places, served in this process.

#[path = "../../chain/forge.rs"]
#[allow(dead_code, reason = "the chain suite uses the rest")]
mod forge;

use codec::Encode;
use forge::{Forge, slot, with_forge};
use jsonrpsee::async_client::{Client, ClientBuilder};
use jsonrpsee::client_transport::ws::WsTransportClientBuilder;
use jsonrpsee::core::client::{ClientT, Subscription, SubscriptionClientT, SubscriptionKind};
use mortise_primitives::BlockId;
use mortise_service::THREAD_STACK_BYTES;
use mortise_tests::{COUNTER_V1, COUNTER_V2, UNIT, account, from_hex, to_hex};
use serde_json::{Value, json};
use std::{sync::Arc, time::Duration};
use tokio::runtime::{Builder, Runtime};

/// A server for the forge's chain, with one subscription.
struct Follower {
    client: Client,
    events: Subscription<Value>,
    _server: mortise_rpc::Server,
    tokio: Runtime,
}

impl Follower {
    fn of(forge: &Forge) -> Self {
        let tokio =
            Builder::new_multi_thread().thread_stack_size(THREAD_STACK_BYTES).enable_all().build();
        let tokio = tokio.unwrap();
        let node = mortise_rpc::Node {
            chain: forge.chain.clone(),
            pool: mortise_pool::Pool::new(forge.chain.clone(), Default::default()),
            peering: Arc::new(|| unreachable!("nothing asks about peers")),
            name: String::new(),
            version: String::new(),
            chain_name: String::new(),
            chain_type: String::new(),
            properties: Default::default(),
        };
        let address = ([127, 0, 0, 1], 0).into();
        let config = mortise_rpc::Config { address, cors: None, unsafe_methods: false };
        let (client, events, server) = tokio.block_on(async {
            let server = mortise_rpc::start(config, node).await.unwrap();
            let url = format!("ws://{}", server.local_addr()).parse().unwrap();
            let (sender, receiver) = WsTransportClientBuilder::default().build(url).await.unwrap();
            let client = ClientBuilder::new().max_buffer_capacity_per_subscription(1 << 14);
            let client = client.build_with_tokio(sender, receiver);
            let events =
                client.subscribe("chainHead_v1_follow", [true], "chainHead_v1_unfollow").await;
            (client, events.unwrap(), server)
        });
        Self { client, events, _server: server, tokio }
    }

    fn next(&mut self) -> Value {
        let next =
            async { tokio::time::timeout(Duration::from_secs(120), self.events.next()).await };
        self.tokio.block_on(next).expect("an event comes").unwrap().unwrap()
    }

    fn skip_to(&mut self, name: &str) -> Value {
        std::iter::repeat_with(|| self.next()).find(|event| event["event"] == name).unwrap()
    }

    fn request(&self, method: &str, params: Vec<Value>) -> Value {
        self.tokio.block_on(self.client.request(method, params)).unwrap()
    }

    fn ask(&self, name: &str, block: BlockId, rest: &[Value]) -> Value {
        let SubscriptionKind::Subscription(id) = self.events.kind() else { unreachable!() };
        let params = [&[json!(id), hash(block)], rest].concat();
        self.request(&format!("chainHead_v1_{name}"), params)
    }
}

fn hash(block: BlockId) -> Value {
    block.hash.to_string().into()
}

fn finalize(forge: &Forge, block: BlockId) {
    forge.chain.finalize(&block.hash, &forge.justify("//Alice", block)).unwrap();
}

#[test]
fn a_fork_that_finality_deleted_is_answered_while_it_is_pinned() {
    with_forge(None, |forge| {
        let (genesis, wallet) = (forge.chain.genesis_hash(), &forge.wallet);
        let transfer = wallet.transfer("//Alice", 0, "//Friend");
        let lost = forge.add(genesis, slot(1), std::slice::from_ref(&transfer));
        let winner = forge.add(genesis, slot(2), &[]);
        let mut follower = Follower::of(&forge);
        assert_eq!(follower.next()["finalizedBlockHashes"], json!([genesis.to_string()]));
        assert_eq!(
            [follower.next()["blockHash"].take(), follower.next()["blockHash"].take()],
            [lost, winner].map(hash)
        );
        assert_eq!(follower.next()["bestBlockHash"], hash(lost));
        assert_eq!(
            follower.request("archive_v1_hashByHeight", vec![1.into()]),
            json!([lost, winner].map(hash))
        );

        let (tip, header) = (forge.add(lost.hash, slot(3), &[]), forge.block(lost).header);
        finalize(&forge, winner);
        assert_eq!(follower.next()["blockHash"], hash(tip));
        assert_eq!(
            [follower.next()["bestBlockHash"].take(), follower.next()["bestBlockHash"].take()],
            [tip, winner].map(hash)
        );
        let (finalized, pruned) = ([hash(winner)], [lost, tip].map(hash));
        let event = json!({ "event": "finalized", "finalizedBlockHashes": finalized, "prunedBlockHashes": pruned });
        assert_eq!(follower.next(), event);
        assert_eq!(follower.request("archive_v1_header", vec![hash(lost)]), Value::Null);

        assert_eq!(from_hex(&follower.ask("header", lost, &[])), header.encode());
        follower.ask("body", lost, &[]);
        assert_eq!(from_hex(&follower.next()["value"][2]), transfer.encode());
        let key = wallet.metadata.storage_key("System", "Account", &[account("//Friend").into()]);
        let items = [json!([{ "key": to_hex(&key.unwrap()), "type": "value" }]), Value::Null];
        follower.ask("storage", tip, &items);
        assert_eq!(from_hex(&follower.next()["items"][0]["value"])[16..24], UNIT.to_le_bytes());
        assert_eq!(follower.next()["event"], "operationStorageDone");
        follower.ask("storage", winner, &items);
        assert_eq!(follower.next()["event"], "operationStorageDone");
        let alice = mortise_crypto::ss58::decode(&account("//Alice")).unwrap().0;
        follower.ask("call", tip, &["AccountNonceApi_account_nonce".into(), to_hex(&alice).into()]);
        assert_eq!(follower.next()["output"], "0x01000000");

        // The legacy methods answer for it too.
        assert_eq!(follower.request("chain_getHeader", vec![hash(tip)])["parentHash"], hash(lost));
        let friend =
            follower.request("state_getStorage", vec![items[0][0]["key"].clone(), hash(tip)]);
        assert_eq!(from_hex(&friend)[16..24], UNIT.to_le_bytes());
        let call = vec!["AccountNonceApi_account_nonce".into(), to_hex(&alice).into(), hash(tip)];
        assert_eq!(follower.request("state_call", call), "0x01000000");
    })
}

#[test]
fn a_pinned_fork_that_the_node_no_longer_has_stops_the_subscription() {
    with_forge(None, |forge| {
        let genesis = forge.chain.genesis_hash();
        let forks: Vec<_> = (1..=258).map(|number| forge.add(genesis, slot(number), &[])).collect();
        let mut followers = [(); 2].map(|()| Follower::of(&forge));
        followers.iter_mut().for_each(|follower| _ = follower.skip_to("bestBlockChanged"));
        finalize(&forge, forks[257]);
        for (follower, method) in followers.iter_mut().zip(["header", "body"]) {
            follower.skip_to("finalized");
            assert_eq!(follower.ask(method, forks[0], &[]).is_null(), method == "header");
            assert_eq!(follower.next(), json!({ "event": "stop" }));
        }
    })
}

#[test]
fn a_new_runtime_is_reported_at_the_block_whose_state_it_has_migrated() {
    with_forge(Some(COUNTER_V1), |forge| {
        let mut follower = Follower::of(&forge);
        let code = to_hex(&std::fs::read(COUNTER_V2).unwrap());
        let set_code = json!({ "System": { "set_code": { "code": code } } });
        let sudo = forge.wallet.sign("//Alice", 0, &forge.wallet.call("Sudo", "sudo", &[set_code]));
        let mut parent = forge.chain.genesis_hash();
        for (number, transactions, new, running) in
            [(1, &[sudo][..], None, 1), (2, &[], Some(2), 2), (3, &[], None, 2)]
        {
            let block = forge.add(parent, slot(number), transactions);
            assert_eq!(
                follower.skip_to("newBlock")["newRuntime"]["spec"]["specVersion"].as_u64(),
                new
            );
            follower.ask("call", block, &["Core_version".into(), "0x".into()]);
            let version = from_hex(&follower.skip_to("operationCallDone")["output"]);
            let version: mortise_api::RuntimeVersion =
                codec::Decode::decode(&mut &version[..]).unwrap();
            assert_eq!(version.spec_version, running);
            parent = block.hash;
        }
    })
}

#[test]
fn a_client_that_never_unpins_is_stopped_past_1024_finalized_blocks() {
    with_forge(None, |forge| {
        let mut follower = Follower::of(&forge);
        let mut head = forge.chain.best();
        for number in 1..=1025 {
            head = forge.add(head.hash, slot(number), &[]);
            follower.skip_to("newBlock");
            if number >= 1023 {
                follower.skip_to("bestBlockChanged");
                finalize(&forge, head);
                assert_eq!(
                    follower.next()["event"],
                    if number < 1025 { "finalized" } else { "stop" }
                );
            }
        }
    })
}
