//! Signing transactions offline, for tests that need many or need them wrong.

use crate::{Rpc, from_hex, to_hex};
use codec::{Decode, Encode};
use mortise_client::{Metadata, Signing};
use mortise_crypto::{Keypair, Scheme, ss58};
use mortise_primitives::{Extrinsic, Hash};
use serde_json::{Value, json};

/// One coin of the reference runtime.
pub const UNIT: u64 = 1_000_000_000_000;

/// The address of a secret URI's sr25519 account.
pub fn account(uri: &str) -> String {
    ss58::encode(&key(uri).account(), 42)
}

fn key(uri: &str) -> Keypair {
    Keypair::from_uri(Scheme::Sr25519, uri).expect("a valid URI")
}

/// What it takes to sign for one chain and runtime.
pub struct Wallet {
    /// The runtime's metadata.
    pub metadata: Metadata,
    /// The terms of a first, immortal transaction.
    pub signing: Signing,
}

impl Wallet {
    /// From a way to call the runtime.
    pub fn new(genesis: Hash, call: impl Fn(&str, &[u8]) -> Vec<u8>) -> Self {
        let answer = call("Metadata_metadata_at_version", &15u32.encode());
        let metadata = Option::<Vec<u8>>::decode(&mut answer.as_slice()).unwrap().unwrap();
        let version = call("Core_version", &[]);
        type Version = (String, String, u32, u32, u32, Vec<([u8; 8], u32)>, u32);
        let (_, _, _, spec_version, _, _, transaction_version) =
            Version::decode(&mut version.as_slice()).unwrap();
        let signing = Signing {
            nonce: 0,
            tip: 0,
            genesis,
            spec_version,
            transaction_version,
            mortality: None,
        };
        Self { metadata: Metadata::decode(&metadata).unwrap(), signing }
    }

    /// For the best block of a running node.
    pub fn of(rpc: &Rpc) -> Self {
        Self::new(rpc.hash_at(0), |method, input| {
            from_hex(&rpc.call("state_call", json!([method, to_hex(input)])))
        })
    }

    /// An encoded call.
    #[track_caller]
    pub fn call(&self, module: &str, call: &str, arguments: &[Value]) -> Vec<u8> {
        self.metadata.call(module, call, arguments).unwrap()
    }

    /// A call signed by the sr25519 key of `uri`.
    pub fn sign(&self, uri: &str, nonce: u32, call: &[u8]) -> Extrinsic {
        let signing = Signing { nonce, ..self.signing };
        mortise_client::sign(&self.metadata, &key(uri), call, &signing).unwrap()
    }

    /// A transfer of one coin between the accounts of two URIs.
    pub fn transfer(&self, from: &str, nonce: u32, to: &str) -> Extrinsic {
        let arguments = [account(to).into(), UNIT.into()];
        self.sign(from, nonce, &self.call("Balances", "transfer_keep_alive", &arguments))
    }

    /// The free balance of the account of `uri` after a block.
    #[track_caller]
    pub fn balance(&self, rpc: &Rpc, uri: &str, at: Hash) -> u128 {
        let key = self.metadata.storage_key("System", "Account", &[account(uri).into()]).unwrap();
        match rpc.call("state_getStorage", json!([to_hex(&key), at.to_string()])) {
            Value::Null => 0,
            stored => <([u32; 4], u128)>::decode(&mut from_hex(&stored).as_slice()).unwrap().1,
        }
    }
}

impl Rpc {
    /// Gives a transaction to the pool.
    pub fn submit(&self, transaction: &Extrinsic) -> Result<Value, String> {
        self.try_call("author_submitExtrinsic", json!([to_hex(&transaction.encode())]))
    }
}
