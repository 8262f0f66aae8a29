//! A development node, which runs the reference runtime's blob, and calls with typed arguments.

use codec::{DecodeAll, Encode};
use mortise_client::{At, Client, Metadata, Terms};
use mortise_crypto::{Keypair, Scheme};
use mortise_ethereum::{BlockId, Progress};
use mortise_tests::{Node, from_hex, to_hex};
use serde_json::json;
use std::sync::Arc;

pub(crate) struct Chain {
    pub(crate) node: Node,
    client: Client,
    metadata: Arc<Metadata>,
    tokio: tokio::runtime::Runtime,
}

impl Chain {
    pub(crate) fn start() -> Self {
        let (node, tokio) =
            (Node::start(&["--dev", "--tmp"]), tokio::runtime::Runtime::new().unwrap());
        let client = tokio.block_on(Client::connect(&format!("ws://{}", node.rpc.0))).unwrap();
        let metadata = tokio.block_on(client.metadata(At::Best)).unwrap();
        Self { node, client, metadata, tokio }
    }

    pub(crate) fn call(&self, module: &str, call: &str, arguments: impl Encode) -> Vec<u8> {
        (self.metadata.call_index(module, call).unwrap(), arguments).encode()
    }

    pub(crate) fn root_call(&self, module: &str, call: &str, arguments: impl Encode) -> Vec<u8> {
        [self.call("Sudo", "sudo", ()), self.call(module, call, arguments)].concat()
    }

    /// Makes the calls in order, and answers `"Ok"` or the name of the error of each.
    pub(crate) fn send(&self, calls: &[Vec<u8>]) -> Vec<String> {
        let key = Keypair::from_uri(Scheme::Sr25519, "//Alice").unwrap();
        let mut verdicts = Vec::new();
        for calls in calls.chunks(200) {
            self.tokio.block_on(async {
                let mut watches = Vec::new();
                for call in calls {
                    let signed = self.client.sign(&key, call, Terms::default()).await.unwrap();
                    watches.push(self.client.send(&signed).await.unwrap());
                }
                for watch in watches {
                    let outcome = watch.finalized(|_| ()).await.unwrap();
                    verdicts.push(outcome.failure().map_or("Ok", |it| &it.name).to_owned());
                }
            });
        }
        verdicts
    }

    pub(crate) fn read<T: DecodeAll>(&self, module: &str, item: &str) -> Option<T> {
        let key = to_hex(&self.metadata.storage_key(module, item, &[]).unwrap());
        let value = self.node.rpc.call("state_getStorage", json!([key]));
        (!value.is_null()).then(|| T::decode_all(&mut &from_hex(&value)[..]).unwrap())
    }

    pub(crate) fn finalized(&self, client: &str) -> Option<BlockId> {
        self.read::<Progress>(client, "Progress").map(|progress| progress.finalized)
    }
}
