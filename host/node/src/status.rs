//! The line that tells an operator at a glance how the node is doing.

use crate::overview::Overview;
use mortise_chain::{Chain, ChainError};
use mortise_driver::blocking;
use mortise_primitives::{BlockNumber, DigestItem};
use std::{
    ops::RangeInclusive,
    sync::{Arc, atomic::Ordering},
    time::Duration,
};
use tokio::time::Instant;

const PERIOD: Duration = Duration::from_secs(2);

/// Logs a line every [`PERIOD`], until the chain cannot be read.
pub(crate) async fn report(node: Arc<Overview>) -> ChainError {
    let chain = &node.chain;
    let (mut seen, mut since) = (chain.best().number, Instant::now());
    loop {
        tokio::time::sleep(PERIOD).await;
        let (finalized, best, elapsed) = (chain.finalized(), chain.best(), since.elapsed());
        let (reader, new) = (chain.clone(), seen.saturating_add(1)..=best.number);
        let transactions = match blocking(move || survey(&reader, new)).await {
            Ok(transactions) => transactions,
            Err(error) => return error,
        };
        node.transactions.fetch_add(transactions as u64, Ordering::Relaxed);

        let rate = transactions as f64 / elapsed.as_secs_f64();
        let peers = node.network.peers().len();
        let heads = format!("best {best}, finalized {finalized}, {peers} peers, {rate:.0} tx/s");
        let sync = node.sync();
        if sync.syncing {
            let (target, speed) = (sync.target, sync.blocks_per_second);
            let left = sync.remaining.map(|left| format!(", {} s left", left.as_secs()));
            let left = left.unwrap_or_default();
            // A parachain's node has no sync to measure it.
            let risen = f64::from(best.number.saturating_sub(seen)) / elapsed.as_secs_f64();
            let speed = if speed > 0.0 { speed } else { risen };
            tracing::info!("Syncing to #{target} at {speed:.0} blocks/s{left}: {heads}");
        } else {
            tracing::info!("Running: {heads}, {} in the pool", node.waiting_transactions());
        }
        (seen, since) = (best.number, since + elapsed);
    }
}

/// Counts the signed transactions of these best blocks, and logs any upgrade among them.
fn survey(chain: &Chain, numbers: RangeInclusive<BlockNumber>) -> Result<usize, ChainError> {
    const SIGNED: u8 = 0x80;
    let mut transactions = 0;
    for number in numbers {
        let Some(hash) = chain.hash_at(number)? else { continue };
        let Some(block) = chain.block(&hash)? else { continue };
        let formats = block.extrinsics.iter().filter_map(|extrinsic| extrinsic.0.first());
        transactions += formats.filter(|&format| format & SIGNED != 0).count();
        if block.header.digest.logs.contains(&DigestItem::RuntimeEnvironmentUpdated)
            && let Ok(runtime) = chain.runtime_version(&hash)
        {
            tracing::info!("Runtime upgraded to version {} at #{number}", runtime.spec_version);
        }
    }
    Ok(transactions)
}
