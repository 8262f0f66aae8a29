//! How many transactions a block takes. Only running a sealed block shows that it is within the relay
//! chain's limits, so a collator learns from those that are not.

use mortise_primitives::Hash;

/// The most transactions in a block.
const MAX_TRANSACTIONS: usize = 4_096;

pub(crate) struct Ration {
    most: usize,
    /// The transactions of the last block, if it failed.
    suspects: Vec<Hash>,
}

impl Ration {
    pub(crate) fn new() -> Self {
        Self { most: MAX_TRANSACTIONS, suspects: Vec::new() }
    }

    /// After a failure, none. That keeps the chain going, and shows whether they were to blame.
    pub(crate) fn next(&self) -> usize {
        if self.suspects.is_empty() { self.most } else { 0 }
    }

    pub(crate) fn failed(&mut self, transactions: Vec<Hash>) {
        self.suspects = transactions;
    }

    /// Answers a transaction that no block can take.
    pub(crate) fn passed(&mut self) -> Option<Hash> {
        match std::mem::take(&mut self.suspects)[..] {
            [] => self.most = (self.most + self.most.div_ceil(8)).min(MAX_TRANSACTIONS),
            [culprit] => return Some(culprit),
            ref several => self.most = several.len() / 2,
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_culprit_is_found_while_every_other_block_passes_and_the_ration_then_grows_back() {
        let (mut ration, mut pool) =
            (Ration::new(), Vec::from_iter((0..200).map(|n| Hash([n; 32]))));
        let (culprit, mut dropped, mut has_failed) = (pool[77], Vec::new(), false);
        for _ in 0..100 {
            let block = pool[..ration.next().min(pool.len())].to_vec();
            if block.contains(&culprit) {
                assert!(!std::mem::replace(&mut has_failed, true));
                ration.failed(block);
            } else {
                has_failed = false;
                dropped.extend(ration.passed());
                pool.retain(|it| !block.contains(it) && !dropped.contains(it));
            }
        }
        assert_eq!((dropped, pool, ration.next()), (vec![culprit], vec![], MAX_TRANSACTIONS));
    }

    #[test]
    fn nobody_is_blamed_if_an_empty_block_fails_too() {
        let mut ration = Ration::new();
        ration.failed(vec![Hash::default()]);
        ration.failed(vec![]);
        assert_eq!(ration.passed(), None);
    }
}
