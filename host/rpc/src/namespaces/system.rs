//! `system_`: what the node and its chain are, an account's next nonce, and dry runs.

use codec::Encode;
use jsonrpsee::types::{ErrorObject, error::INVALID_PARAMS_CODE};
use mortise_api::AccountNonce;
use mortise_crypto::ss58;
use mortise_primitives::{AccountId, Nonce};
use serde_json::json;

use crate::json::Hex;
use crate::methods::{Args, Methods};
use crate::{Node, error::Error};

pub(super) fn register(methods: &mut Methods) {
    methods.safe(&["system_name"], |node, _| Ok(node.name.clone()));
    methods.safe(&["system_version"], |node, _| Ok(node.version.clone()));
    methods.safe(&["system_chain"], |node, _| Ok(node.chain_name.clone()));
    methods.safe(&["system_chainType"], |node, _| Ok(node.chain_type.clone()));
    methods.safe(&["system_properties"], |node, _| Ok(node.properties.clone()));
    // The node has no network, so it neither has peers nor misses them.
    methods.safe(&["system_health"], |_, _| {
        Ok(json!({ "peers": 0, "isSyncing": false, "shouldHavePeers": false }))
    });
    methods.safe(&["system_accountNextIndex", "account_nextIndex"], next_nonce);
    methods.restricted(&["system_dryRun", "system_dryRunAt"], |node, args| {
        let input = args.next::<Hex>()?.extrinsic()?.encode();
        Ok(Hex(node.chain.call_raw(&node.at(args)?, "BlockBuilder_apply_extrinsic", &input)?))
    });
}

/// The nonce after those of the best block and of the pool's ready transactions.
fn next_nonce(node: &Node, args: &mut Args) -> Result<Nonce, Error> {
    let (account, _) = ss58::decode(&args.next::<String>()?).map_err(|error| {
        ErrorObject::owned(INVALID_PARAMS_CODE, "Invalid params", Some(error.to_string()))
    })?;
    let best = node.chain.best();
    let on_chain = node.chain.call(&best.hash, &AccountNonce(AccountId(account)))?;
    let is_free =
        |nonce: &Nonce| !node.pool.provides_after(best.number, &(account, nonce).encode());
    Ok((on_chain..Nonce::MAX).find(is_free).unwrap_or(Nonce::MAX))
}
