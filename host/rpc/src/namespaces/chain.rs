//! `chain_`: headers, blocks and their hashes. A block that the node lacks is `null`.

use jsonrpsee::types::{ErrorObject, error::INVALID_PARAMS_CODE};
use mortise_primitives::{BlockId, BlockNumber, ENGINE};
use serde_json::{Value, json, value::RawValue};

use crate::feed::Blocks;
use crate::json::{self, Hex};
use crate::limits::{LIST_ITEMS, at_most};
use crate::methods::{Args, Methods, Names};
use crate::{Node, error::Error};

const NEW_HEADS: Names = Names {
    subscribe: &["chain_subscribeNewHeads", "chain_subscribeNewHead", "subscribe_newHead"],
    notification: "chain_newHead",
    unsubscribe: &["chain_unsubscribeNewHeads", "chain_unsubscribeNewHead", "unsubscribe_newHead"],
};
const ALL_HEADS: Names = Names {
    subscribe: &["chain_subscribeAllHeads"],
    notification: "chain_allHead",
    unsubscribe: &["chain_unsubscribeAllHeads"],
};
const FINALIZED_HEADS: Names = Names {
    subscribe: &["chain_subscribeFinalizedHeads", "chain_subscribeFinalisedHeads"],
    notification: "chain_finalizedHead",
    unsubscribe: &["chain_unsubscribeFinalizedHeads", "chain_unsubscribeFinalisedHeads"],
};

pub(super) fn register(methods: &mut Methods) {
    methods.safe(&["chain_getHeader"], |node, args| {
        Ok(crate::recent::header(&node.chain, node.at(args)?)?.as_ref().map(json::header))
    });
    methods.safe(&["chain_getBlock"], block);
    methods.safe(&["chain_getBlockHash", "chain_getHead"], block_hash);
    methods.safe(&["chain_getFinalizedHead", "chain_getFinalisedHead"], |node, _| {
        Ok(Hex(node.chain.finalized().hash))
    });
    methods.per_block(NEW_HEADS, Blocks::Best, |_| Ok(head));
    methods.per_block(ALL_HEADS, Blocks::Imported, |_| Ok(head));
    methods.per_block(FINALIZED_HEADS, Blocks::Finalized, |_| Ok(head));
}

fn head(node: &Node, block: BlockId) -> Result<Option<Value>, Error> {
    Ok(node.chain.header(&block.hash)?.as_ref().map(json::header))
}

fn block(node: &Node, args: &mut Args) -> Result<Option<Value>, Error> {
    let hash = node.at(args)?;
    let Some(block) = crate::recent::block(&node.chain, hash)? else { return Ok(None) };
    let extrinsics: Vec<Hex> = block.extrinsics.iter().map(json::encoded).collect();
    let justifications = node.chain.justification(&hash)?.map(|bytes| [(ENGINE, bytes)]);
    Ok(Some(json!({
        "block": { "header": json::header(&block.header), "extrinsics": extrinsics },
        "justifications": justifications,
    })))
}

fn block_hash(node: &Node, args: &mut Args) -> Result<Value, Error> {
    let hash_at = |value| Ok(json!(node.chain.hash_at(number(value)?)?.map(Hex)));
    // Measured as text first, since a parsed number takes fifty times the room.
    let asked: Option<Box<RawValue>> = args.optional_next()?;
    at_most("bytes", asked.as_ref().map_or(0, |text| text.get().len()), 32 * LIST_ITEMS)?;
    let asked = asked.map(|text| serde_json::from_str(text.get())).transpose();
    match asked.map_err(|error| invalid_number(&error.to_string()))? {
        None => Ok(json!(Hex(node.chain.best().hash))),
        Some(Value::Array(numbers)) => {
            at_most("block numbers", numbers.len(), LIST_ITEMS)?;
            numbers.into_iter().map(hash_at).collect()
        }
        Some(number) => hash_at(number),
    }
}

fn number(value: Value) -> Result<BlockNumber, Error> {
    let hex = || u64::from_str_radix(value.as_str()?.strip_prefix("0x")?, 16).ok();
    value.as_u64().or_else(hex).and_then(|number| number.try_into().ok()).ok_or_else(|| {
        invalid_number("a block number has 32 bits, and is a number or hex after 0x")
    })
}

fn invalid_number(reason: &str) -> Error {
    ErrorObject::owned(INVALID_PARAMS_CODE, "Invalid params", Some(reason)).into()
}
