//! Which transactions the blocks beside the best chain hold. It keeps the hashes in those blocks that
//! still wait for finality, and reads each block once.

use std::collections::{BTreeSet, HashMap, HashSet};

use mortise_primitives::{Extrinsic, Hash};

use crate::{Ledger, PoolError};

#[derive(Default)]
pub(crate) struct Forks {
    bodies: HashMap<Hash, Vec<Hash>>,
    /// Each transaction with each block that holds it.
    holders: BTreeSet<(Hash, Hash)>,
}

impl Forks {
    /// Holds exactly `blocks` from now on.
    pub(crate) fn set(
        &mut self,
        ledger: &dyn Ledger,
        blocks: HashSet<Hash>,
    ) -> Result<(), PoolError> {
        for (block, body) in self.bodies.extract_if(|block, _| !blocks.contains(block)) {
            for transaction in body {
                self.holders.remove(&(transaction, block));
            }
        }
        for block in blocks {
            if self.bodies.contains_key(&block) {
                continue;
            }
            let body: Vec<Hash> = match ledger.body(block) {
                // Finality has just ended its fork.
                Err(PoolError::UnknownBlock(_)) => continue,
                body => body?.iter().map(Extrinsic::hash).collect(),
            };
            self.holders.extend(body.iter().map(|&transaction| (transaction, block)));
            self.bodies.insert(block, body);
        }
        Ok(())
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.bodies.is_empty()
    }

    /// A block that holds the transaction.
    pub(crate) fn holder(&self, transaction: &Hash) -> Option<Hash> {
        let &(found, block) = self.holders.range((*transaction, Hash::default())..).next()?;
        (found == *transaction).then_some(block)
    }
}
