//! The answer to `validator_v1_status`: what this node's keys may do, and what they have signed.

use crate::{guard::Guard, overview::Overview};
use codec::Encode;
use mortise_keystore::Keystore;
use mortise_primitives::{BlockId, Hash};
use mortise_signer::Permit;
use serde_json::{Value, json};

pub(crate) fn describe(
    node: &Overview,
    guard: Option<&Guard>,
    keystore: Option<&Keystore>,
) -> Value {
    let key = |(seal, permit, reason): ([u8; 32], Permit, Option<String>)| {
        let keys = keystore.and_then(|keystore| keystore.session_keys(&seal));
        json!({
            "seal": Hash(seal).to_string(),
            "keys": keys.map(|keys| format!("0x{}", hex::encode(keys.encode()))),
            "standing": match permit {
                Permit::Sign => "signing",
                Permit::Hold => "waiting",
                Permit::Stop => "stopped",
            },
            "reason": reason,
        })
    };
    let keys: Vec<_> =
        guard.map(Guard::standings).unwrap_or_default().into_iter().map(key).collect();
    let committed = node.signer.as_ref().map(|signer| signer.last_committed());
    let settled = committed.and_then(|block| node.chain.lineage(&block.hash));
    let settled = settled.unwrap_or_else(|| node.chain.finalized_lineage());
    let next = &settled.session;
    let seals: Vec<_> = next.validators.iter().map(|each| Hash(each.seal).to_string()).collect();
    json!({
        "session": node.chain.best_lineage().session.id,
        "keys": keys,
        "committed": committed.map(block),
        "lastSession": node.signer.as_ref().and_then(|signer| signer.last_session()),
        "settled": block(settled.block),
        "finalizing": {
            "id": next.id,
            "firstBlock": next.first_block,
            "lastBlock": next.last_block,
            "slotMillis": next.slot_millis,
            "seals": seals,
        },
    })
}

fn block(BlockId { hash, number }: BlockId) -> Value {
    json!({ "hash": hash.to_string(), "number": number })
}
