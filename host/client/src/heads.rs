//! Follows the blocks that a node announces.

use codec::{Compact, Encode};
use mortise_crypto::hashing::blake2_256;
use mortise_primitives::{BlockId, Hash};
use serde::Deserialize;
use serde_json::json;

use crate::client::header_number;
use crate::rpc::{Hex, Notifications};
use crate::{Client, Error};

/// A node's announcements of one kind, starting with its current block.
#[derive(Debug)]
pub struct Heads(Notifications);

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Header {
    parent_hash: Hex<[u8; 32]>,
    state_root: Hex<[u8; 32]>,
    extrinsics_root: Hex<[u8; 32]>,
    digest: Digest,
}

#[derive(Deserialize)]
struct Digest {
    logs: Vec<Hex>,
}

impl Client {
    /// Each block as it joins the best chain.
    pub async fn best_heads(&self) -> Result<Heads, Error> {
        self.heads("chain_subscribeNewHeads", "chain_unsubscribeNewHeads").await
    }

    /// Each block as it becomes final.
    pub async fn finalized_heads(&self) -> Result<Heads, Error> {
        self.heads("chain_subscribeFinalizedHeads", "chain_unsubscribeFinalizedHeads").await
    }

    async fn heads(&self, subscribe: &'static str, unsubscribe: &str) -> Result<Heads, Error> {
        self.rpc.subscribe(subscribe, json!([]), unsubscribe).await.map(Heads)
    }
}

impl Heads {
    /// The next block. The caller sets the deadline, and cancelling this loses no block.
    pub async fn next(&mut self) -> Result<BlockId, Error> {
        let (json, method) = (self.0.next().await?, self.0.method);
        let number = header_number(&json, method)?;
        let Header { parent_hash, state_root, extrinsics_root, digest } =
            Header::deserialize(json).map_err(|cause| Error::answer(method, cause))?;
        let items = Compact(digest.logs.len() as u64);
        let mut bytes =
            (parent_hash.0, Compact(number), state_root.0, extrinsics_root.0, items).encode();
        digest.logs.into_iter().for_each(|Hex(item)| bytes.extend(item));
        Ok(BlockId { hash: Hash(blake2_256(&bytes)), number })
    }
}
