//! Filling a block with transactions until it is full or its time is up.

use mortise_api::Applied;
use mortise_chain::{Builder, ChainError, Verdict};
use mortise_primitives::{Extrinsic, Hash};

/// What became of the transactions that were offered.
#[derive(Debug, Default)]
pub struct Filled {
    /// Included, with a call that succeeded.
    pub succeeded: usize,
    /// Included, with a call that failed.
    pub failed: usize,
    /// Those that no block will take.
    pub invalid: Vec<Hash>,
}

/// Offers `transactions` in order. Some are tried however late it is, so that a slow machine, or a
/// slow transaction, still makes progress.
///
/// No run of transactions that do not fit ends the block early. They pay nothing, so anybody could
/// put one ahead of everybody else's.
pub fn fill(
    builder: &mut Builder,
    mut transactions: impl Iterator<Item = Extrinsic>,
    time_is_up: impl Fn() -> bool,
) -> Result<Filled, ChainError> {
    let mut filled = Filled::default();
    while builder.has_room() {
        let batch: Vec<_> = transactions.by_ref().take(Builder::BATCH).collect();
        if batch.is_empty() {
            break;
        }
        if !filled.offer(builder, &batch)? {
            // Going on until the culprit is found keeps it from spoiling the next block too.
            let known = filled.invalid.len();
            for transaction in batch.chunks(1) {
                filled.offer(builder, transaction)?;
                if !builder.has_room() || (filled.invalid.len() > known && time_is_up()) {
                    break;
                }
            }
        }
        if time_is_up() {
            break;
        }
    }
    Ok(filled)
}

impl Filled {
    /// Whether the batch got its verdicts.
    fn offer(&mut self, builder: &mut Builder, batch: &[Extrinsic]) -> Result<bool, ChainError> {
        let Some(verdicts) = builder.offer(batch)? else { return Ok(false) };
        for (transaction, verdict) in batch.iter().zip(verdicts) {
            match verdict {
                Verdict::Included(Applied::Succeeded) => self.succeeded += 1,
                Verdict::Included(Applied::Failed) => self.failed += 1,
                Verdict::Postponed => {}
                Verdict::Invalid(reason) => {
                    let hash = transaction.hash();
                    tracing::debug!("Transaction {hash} is invalid: {reason}");
                    self.invalid.push(hash);
                }
            }
        }
        Ok(true)
    }
}
