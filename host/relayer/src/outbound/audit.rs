//! Checks each commitment that the light client accepted against the relay's own node.

use super::{EvmProof, Wallet, calls};
use crate::{
    Error,
    pace::Window,
    source::{Conflict, Source},
};
use alloy_primitives::{Address, B256, Bytes, U64};
use mortise_ethereum::keccak;
use serde::Deserialize;
use serde_json::json;

/// How many of Ethereum's last blocks are searched for a false commitment.
const SEARCHED_BLOCKS: u64 = 1_000;
/// How many of those are searched again, in case they were replaced.
const REORGANIZED_BLOCKS: u64 = 4;

pub(super) struct Audit {
    window: Window,
    /// The Ethereum block up to which all was true.
    checked: u64,
}

#[derive(Deserialize)]
struct Log {
    data: Bytes,
}

impl Audit {
    pub(super) fn new() -> Self {
        Self { window: Window::new(SEARCHED_BLOCKS), checked: 0 }
    }

    /// The call that freezes the light client, if it has accepted something false.
    pub(super) async fn evidence(
        &mut self,
        source: &Source,
        wallet: &Wallet,
        client: Address,
    ) -> Result<Option<Vec<u8>>, Error> {
        let tip: u64 = wallet.ask::<U64>("eth_blockNumber", json!([])).await?.to();
        let again = self.checked.min(tip).saturating_sub(REORGANIZED_BLOCKS);
        let mut first = again.max(tip.saturating_sub(SEARCHED_BLOCKS));
        let topic = B256::new(keccak(b"Finalized(uint32,bytes,bytes,uint256[8])").0);
        loop {
            let last = self.window.end(first, tip);
            let (from, to) = (U64::from(first), U64::from(last));
            let filter =
                json!([{ "address": client, "topics": [topic], "fromBlock": from, "toBlock": to }]);
            let logs = match wallet.ask::<Vec<Log>>("eth_getLogs", filter).await {
                Err(Error::Refused { .. }) if self.window.refused(last - first + 1) => continue,
                logs => logs?,
            };
            self.window.answered();
            for claim in logs.iter().filter_map(|log| calls::read_finalized(&log.data)) {
                if let Some(Conflict { session, sides }) = source.audit(claim).await? {
                    let [one, other] =
                        sides.map(|(it, signed)| EvmProof::new(&it, &signed, &session));
                    return Ok(Some(one?.freeze(other?)));
                }
            }
            self.checked = last;
            if last == tip {
                return Ok(None);
            }
            first = last + 1;
        }
    }
}
