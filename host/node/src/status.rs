//! The line that tells an operator at a glance how the node is doing.

use mortise_chain::{Chain, ChainError};
use mortise_pool::Pool;
use mortise_primitives::{BlockNumber, DigestItem};
use std::{ops::RangeInclusive, sync::Arc, time::Duration};
use tokio::time::Instant;

const PERIOD: Duration = Duration::from_secs(2);

/// Logs a line every [`PERIOD`], until the chain cannot be read.
pub(crate) async fn report(chain: Arc<Chain>, pool: Arc<Pool>) -> ChainError {
    let (mut seen, mut since) = (chain.best().number, Instant::now());
    loop {
        tokio::time::sleep(PERIOD).await;
        let (finalized, best, elapsed) = (chain.finalized(), chain.best(), since.elapsed());
        let (reader, new) = (chain.clone(), seen.saturating_add(1)..=best.number);
        let transactions = match mortise_driver::blocking(move || survey(&reader, new)).await {
            Ok(transactions) => transactions,
            Err(error) => return error,
        };
        let rate = transactions as f64 / elapsed.as_secs_f64();
        let waiting = pool.len();
        tracing::info!(
            "Best {best}, finalized {finalized}, 0 peers, {rate:.0} tx/s, {waiting} in the pool"
        );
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
