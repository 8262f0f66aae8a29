//! What the relay asks of an execution node. Headers and receipts are checked against their hashes.

use crate::{
    Block, Error, Provider,
    encoding::{parse, receipt_from_json},
    pace::Window,
};
use alloy_primitives::{Address, B256, U64};
use futures::{StreamExt, TryStreamExt, stream};
use mortise_ethereum::{abi, trie};
use mortise_exchange::{Vault, locked_topic};
use mortise_primitives::Hash;
use serde::Deserialize;
use serde_json::{Value, json};
use std::ops::RangeInclusive;

/// Requests in flight at once.
const AT_ONCE: usize = 8;

pub(crate) struct Ethereum<'a>(pub(crate) &'a Provider);

/// Where a lock was made, or a message sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Sighting {
    pub(crate) nonce: u64,
    pub(crate) block: u64,
    pub(crate) transaction: u32,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Log {
    address: Address,
    topics: Vec<B256>,
    block_number: U64,
    transaction_index: U64,
}

impl Ethereum<'_> {
    pub(crate) async fn chain_id(&self) -> Result<u64, Error> {
        Ok(parse::<U64>(&self.0.call("eth_chainId", json!([])).await?, "chain id")?.to())
    }

    pub(crate) async fn latest(&self) -> Result<Block, Error> {
        self.find_block("eth_getBlockByNumber", json!("latest")).await
    }

    pub(crate) async fn block(&self, number: u64) -> Result<Block, Error> {
        let block = self.find_block("eth_getBlockByNumber", json!(U64::from(number))).await?;
        let is_asked_for = block.id.number == number;
        is_asked_for
            .then_some(block)
            .ok_or_else(|| Error::answer("header", "it is of another block"))
    }

    pub(crate) async fn block_by_hash(&self, hash: Hash) -> Result<Block, Error> {
        self.find_block("eth_getBlockByHash", json!(B256::new(hash.0))).await
    }

    async fn find_block(&self, method: &str, which: Value) -> Result<Block, Error> {
        match self.0.call(method, json!([which, false])).await? {
            Value::Null => Err(Error::Missing(format!("block {which}"))),
            json => Block::from_json(json),
        }
    }

    /// The blocks with these numbers. If the chain reorganizes meanwhile, those before the break.
    pub(crate) async fn chain(&self, numbers: RangeInclusive<u64>) -> Result<Vec<Block>, Error> {
        let blocks = stream::iter(numbers).map(|number| self.block(number)).buffered(AT_ONCE);
        let mut blocks: Vec<_> = blocks.try_collect().await?;
        if let Some(last) = blocks.windows(2).position(|two| !two[1].follows(&two[0])) {
            blocks.truncate(last + 1);
        }
        Ok(blocks)
    }

    /// All receipts of a block, as its trie holds them.
    pub(crate) async fn receipts(&self, block: &Block) -> Result<Vec<Vec<u8>>, Error> {
        let hash = B256::new(block.id.hash.0);
        let number = U64::from(block.id.number);
        // If another block has that number by now, the root shows it.
        let mut receipts = match self.0.call("eth_getBlockReceipts", json!([number])).await {
            Ok(Value::Array(receipts)) => receipts,
            // Not every node has the method.
            Ok(_) | Err(Error::Refused { .. }) => {
                let each = stream::iter(block.transactions.clone()).map(|hash| self.receipt(hash));
                each.buffered(AT_ONCE).try_collect().await?
            }
            Err(error) => return Err(error),
        };
        // Some nodes give the type only with the transaction.
        if receipts.iter().any(|receipt| receipt.get("type").is_none()) {
            let block = self.0.call("eth_getBlockByHash", json!([hash, true])).await?;
            for (place, receipt) in receipts.iter_mut().filter_map(Value::as_object_mut).enumerate()
            {
                receipt.insert("type".into(), block["transactions"][place]["type"].clone());
            }
        }
        let receipts: Vec<_> = receipts.iter().map(receipt_from_json).collect::<Result<_, _>>()?;
        if trie::root(&receipts) != block.receipts_root {
            let what = format!("receipts of block {}", block.id.number);
            return Err(Error::answer(what, "they do not give the header's root"));
        }
        Ok(receipts)
    }

    async fn receipt(&self, transaction: B256) -> Result<Value, Error> {
        match self.0.call("eth_getTransactionReceipt", json!([transaction])).await? {
            Value::Null => Err(Error::Missing(format!("a receipt for transaction {transaction}"))),
            receipt => Ok(receipt),
        }
    }

    /// The numbered events of one kind that `vault` made in these blocks, in order. Nothing if the
    /// provider refused so many blocks, and `window` has become narrower.
    pub(crate) async fn events_in(
        &self,
        vault: &Vault,
        topic: Hash,
        blocks: RangeInclusive<u64>,
        window: &mut Window,
    ) -> Result<Option<Vec<Sighting>>, Error> {
        let (first, last) = (*blocks.start(), *blocks.end());
        // A node answers for blocks that it lacks as if they had no logs.
        self.block(last).await?;
        let filter = json!({
            "address": Address::new(vault.address),
            "topics": [B256::new(topic.0)],
            "fromBlock": U64::from(first),
            "toBlock": U64::from(last),
        });
        let logs = match self.0.call("eth_getLogs", json!([filter])).await {
            Err(Error::Refused { .. }) if window.refused(last - first + 1) => return Ok(None),
            logs => logs?,
        };
        let mut events = sightings(vault, topic, &logs)?;
        window.answered();
        events.retain(|event| blocks.contains(&event.block));
        Ok(Some(events))
    }

    /// The locks that `vault` made in a transaction, in order.
    pub(crate) async fn locks_by(
        &self,
        vault: &Vault,
        transaction: Hash,
    ) -> Result<Vec<Sighting>, Error> {
        sightings(vault, locked_topic(), &self.receipt(transaction.0.into()).await?["logs"])
    }
}

fn sightings(vault: &Vault, topic: Hash, logs: &Value) -> Result<Vec<Sighting>, Error> {
    let sighting = |log: Log| match log.topics[..] {
        [first, nonce, ..] if log.address.0 == vault.address && first == topic.0 => {
            let transaction = log.transaction_index.try_into().ok()?;
            Some(Sighting {
                nonce: abi::number(&nonce.0)?,
                block: log.block_number.to(),
                transaction,
            })
        }
        _ => None,
    };
    let mut locks =
        Vec::from_iter(parse::<Vec<Log>>(logs, "logs")?.into_iter().filter_map(sighting));
    locks.sort_unstable();
    locks.dedup_by_key(|lock| lock.nonce);
    Ok(locks)
}
