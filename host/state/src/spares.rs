//! Copies in memory of the latest blocks that are not final, so that whoever was reading a fork
//! can finish after finality has deleted it. The oldest go first, at either limit.

use std::collections::VecDeque;
use std::sync::Arc;

use mortise_trie::records::RecordId;
use mortise_trie::{Hash, Trie};
use parking_lot::Mutex;

use crate::{BlockId, NewBlock, Store};

const MAX_BLOCKS: usize = 256;
const MAX_BYTES: usize = 64 << 20;
/// In blocks below the finalized one. Without it, rare forks would take hours to reach the limits.
const MAX_AGE: u32 = 1024;

/// A block as it was inserted.
pub struct Spare {
    /// Its encoded header.
    pub header: Vec<u8>,
    /// Its encoded body.
    pub body: Vec<u8>,
    /// Its state. A read that needs a record that is gone gives an error.
    pub state: Trie,
}

/// Each block with its size.
#[derive(Default)]
pub(crate) struct Spares(Mutex<VecDeque<(Arc<NewBlock>, usize)>>);

impl Spares {
    pub(crate) fn add(&self, block: Arc<NewBlock>) {
        let changes = block.state.changes();
        let changes: usize =
            changes.map(|(key, value)| key.len() + value.map_or(0, <[u8]>::len)).sum();
        let bytes = block.bytes() + changes;
        let mut blocks = self.0.lock();
        blocks.push_back((block, bytes));
        while blocks.len() > MAX_BLOCKS || blocks.iter().map(|it| it.1).sum::<usize>() > MAX_BYTES {
            blocks.pop_front();
        }
    }

    /// Forgets `finalized` blocks, which ascend, and forks that are long past.
    pub(crate) fn settle(&self, finalized: &[BlockId]) {
        let is_final = |id: BlockId| {
            let place = finalized.binary_search_by_key(&id.number, |block| block.number);
            place.is_ok_and(|place| finalized[place] == id)
        };
        let oldest = finalized.last().map_or(0, |block| block.number.saturating_sub(MAX_AGE));
        self.0.lock().retain(|(block, _)| block.id.number >= oldest && !is_final(block.id));
    }

    pub(crate) fn block(&self, hash: &Hash) -> Option<Arc<NewBlock>> {
        self.0.lock().iter().find(|(block, _)| block.id.hash == *hash).map(|it| it.0.clone())
    }

    pub(crate) fn record(&self, id: RecordId) -> Option<Arc<[u8]>> {
        self.0.lock().iter().find_map(|(block, _)| block.record(id))
    }

    /// Each block refers back to the states that hold it.
    pub(crate) fn discard(&self) {
        self.0.lock().clear();
    }
}

impl Store {
    /// A recent block that is not final, even if it has been abandoned since.
    pub fn spare(&self, hash: &Hash) -> Option<Spare> {
        let block = self.states.spares.block(hash)?;
        let state = Trie::open(self.states.clone(), block.state.top().into()).ok()?;
        Some(Spare { header: block.header.clone(), body: block.body.clone(), state })
    }
}
