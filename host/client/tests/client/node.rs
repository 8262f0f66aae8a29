//! A scripted node. Block `n` has the hash `[n; 32]`, and a runtime whose spec version is `n`.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use codec::Encode;
use jsonrpsee::server::{RpcModule, Server, ServerHandle};
use jsonrpsee::types::ErrorObjectOwned;
use mortise_client::Client;
use mortise_primitives::Hash;
use serde_json::value::to_raw_value;
use serde_json::{Value, json};

use crate::runtime;

#[derive(Default)]
pub(crate) struct Script {
    pub(crate) chain_type: &'static str,
    pub(crate) best: u8,
    pub(crate) finalized: u8,
    pub(crate) storage: BTreeMap<Vec<u8>, Vec<u8>>,
    /// Starts every page of keys from the first.
    pub(crate) repeats_keys: bool,
    /// What a watcher is told, before silence. With none, transactions are refused.
    pub(crate) statuses: Vec<Value>,
    /// The transaction, which every block then holds second.
    pub(crate) submitted: OnceLock<Value>,
}

pub(crate) fn hash(number: u8) -> Hash {
    Hash([number; 32])
}

fn to_hex(bytes: &[u8]) -> String {
    format!("0x{}", hex::encode(bytes))
}

fn bytes(json: &Value) -> Vec<u8> {
    json.as_str().map_or(Vec::new(), |text| hex::decode(&text[2..]).unwrap())
}

fn header(number: u8) -> Value {
    json!({ "number": format!("{number:#x}") })
}

type Answer = fn(&Script, &Value) -> Value;

const METHODS: [(&str, Answer); 12] = [
    ("system_chainType", |script, _| json!(script.chain_type)),
    ("system_properties", |_, _| json!({ "ss58Format": 0 })),
    ("system_accountNextIndex", |_, _| json!(3)),
    ("chain_getFinalizedHead", |script, _| json!(hash(script.finalized).to_string())),
    ("chain_getBlockHash", |script, params| {
        let number = params[0].as_u64().map_or(script.best, |number| number as u8);
        json!((number <= script.best).then(|| hash(number).to_string()))
    }),
    ("chain_getHeader", |_, params| header(bytes(&params[0])[0])),
    (
        "chain_getBlock",
        |script, _| json!({ "block": { "extrinsics": ["0x00", script.submitted.get()] } }),
    ),
    (
        "state_getRuntimeVersion",
        |_, params| json!({ "specName": "shop", "specVersion": bytes(&params[0])[0], "transactionVersion": 1 }),
    ),
    ("state_call", |_, params| {
        let metadata = runtime::encoded(bytes(&params[2])[0].into(), runtime::extensions());
        json!(to_hex(&Some(metadata).encode()))
    }),
    ("state_getStorage", |script, params| {
        json!(script.storage.get(&bytes(&params[0])).map(|value| to_hex(value)))
    }),
    ("state_getKeysPaged", |script, params| {
        let prefix = bytes(&params[0]);
        let after = if script.repeats_keys { Vec::new() } else { bytes(&params[2]) };
        let keys = script.storage.keys().filter(|key| key.starts_with(&prefix) && **key > after);
        keys.take(params[1].as_u64().unwrap() as usize).map(|key| to_hex(key)).collect()
    }),
    ("state_queryStorageAt", |script, params| {
        let change = |key| json!([key, to_hex(&script.storage[&bytes(key)])]);
        json!([{ "changes": params[0].as_array().unwrap().iter().map(change).collect::<Value>() }])
    }),
];

impl Script {
    /// The node stops when its handle is dropped.
    pub(crate) async fn start(self) -> (Client, ServerHandle) {
        let mut rpc = RpcModule::new(self);
        for (name, answer) in METHODS {
            rpc.register_method(name, move |params, script, _| {
                answer(script, &params.parse().unwrap())
            })
            .unwrap();
        }
        let (watch, unwatch) = ("author_submitAndWatchExtrinsic", "author_unwatchExtrinsic");
        subscription(&mut rpc, watch, unwatch, |script, params| {
            script.submitted.get_or_init(|| params[0].clone());
            script.statuses.clone()
        });
        let (heads, no_heads) =
            ("chain_subscribeFinalizedHeads", "chain_unsubscribeFinalizedHeads");
        subscription(&mut rpc, heads, no_heads, |script, _| {
            (0..=script.finalized).map(header).collect()
        });
        let server = Server::builder().build("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", server.local_addr().unwrap());
        let handle = server.start(rpc);
        (Client::connect(&url).await.unwrap(), handle)
    }
}

fn subscription(
    rpc: &mut RpcModule<Script>,
    name: &'static str,
    unsubscribe: &'static str,
    messages: fn(&Script, Value) -> Vec<Value>,
) {
    rpc.register_subscription(
        name,
        name,
        unsubscribe,
        move |params, pending, script: Arc<Script>, _| async move {
            let messages = messages(&script, params.parse().unwrap());
            if messages.is_empty() {
                let refusal = ErrorObjectOwned::owned(1010, "Invalid Transaction", Some("Stale"));
                return pending.reject(refusal).await;
            }
            let sink = pending.accept().await.unwrap();
            for message in messages {
                let _ = sink.send(to_raw_value(&message).unwrap()).await;
            }
            sink.closed().await;
        },
    )
    .unwrap();
}
