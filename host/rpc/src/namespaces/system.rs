//! `system_`: what the node, its chain and its peers are, an account's next nonce, and dry runs.

use codec::{DecodeAll, Encode};
use jsonrpsee::types::{ErrorObject, error::INVALID_PARAMS_CODE};
use mortise_api::{AccountNonce, Call};
use mortise_chain::ChainError;
use mortise_crypto::ss58;
use mortise_primitives::Nonce;
use serde_json::json;

use crate::json::Hex;
use crate::methods::{Args, Methods};
use crate::{Node, PeerSummary, Peering, error::Error};

pub(super) fn register(methods: &mut Methods) {
    methods.safe(&["system_name"], |node, _| Ok(node.name.clone()));
    methods.safe(&["system_version"], |node, _| Ok(node.version.clone()));
    methods.safe(&["system_chain"], |node, _| Ok(node.chain_name.clone()));
    methods.safe(&["system_chainType"], |node, _| Ok(node.chain_type.clone()));
    methods.safe(&["system_properties"], |node, _| Ok(node.properties.clone()));
    methods.safe(&["system_health"], |node, _| Ok((node.peering)().health()));
    methods.safe(&["system_localPeerId"], |node, _| Ok((node.peering)().peer_id));
    methods.safe(&["system_localListenAddresses"], |node, _| Ok((node.peering)().addresses));
    methods.safe(&["system_nodeRoles"], |node, _| {
        Ok([if (node.peering)().is_validator { "Authority" } else { "Full" }])
    });
    methods.safe(&["system_syncState"], |node, _| {
        let (Peering { starting_block, highest_block, .. }, best) =
            ((node.peering)(), node.chain.best());
        Ok(json!({
            "startingBlock": starting_block,
            "currentBlock": best.number,
            "highestBlock": highest_block.max(best.number),
        }))
    });
    methods.restricted(&["system_peers"], |node, _| {
        let describe = |peer: PeerSummary| {
            json!({
                "peerId": peer.peer_id,
                "roles": if peer.is_validator { "AUTHORITY" } else { "FULL" },
                "bestHash": Hex(peer.best.hash),
                "bestNumber": peer.best.number,
            })
        };
        Ok((node.peering)().peers.into_iter().map(describe).collect::<Vec<_>>())
    });
    methods.safe(&["system_accountNextIndex", "account_nextIndex"], next_nonce);
    methods.restricted(&["system_dryRun", "system_dryRunAt"], |node, args| {
        let input = args.next::<Hex>()?.extrinsic()?.encode();
        Ok(Hex(node.call_at(args, "BlockBuilder_apply_extrinsic", &input)?))
    });
}

/// The nonce after those of the best block and of the pool's ready transactions.
fn next_nonce(node: &Node, args: &mut Args) -> Result<Nonce, Error> {
    let (account, _) = ss58::decode(&args.next::<String>()?).map_err(|error| {
        ErrorObject::owned(INVALID_PARAMS_CODE, "Invalid params", Some(error.to_string()))
    })?;
    node.pool.catch_up()?;
    let best = node.chain.best();
    let state = crate::recent::state(&node.chain, best.hash)?;
    let answer = node.chain.call_in(state, AccountNonce::METHOD, &account)?;
    let on_chain =
        Nonce::decode_all(&mut &answer[..]).or(Err(ChainError::BadAnswer(AccountNonce::METHOD)))?;
    let is_free =
        |nonce: &Nonce| !node.pool.provides_after(best.number, &(account, nonce).encode());
    Ok((on_chain..Nonce::MAX).find(is_free).unwrap_or(Nonce::MAX))
}
