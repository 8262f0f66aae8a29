//! For a reader that follows every fork, and may be a moment behind finality.

use crate::{Chain, ChainError, ChainEvent, runtimes, stored};
use mortise_api::RuntimeVersion;
use mortise_executor::Purpose;
use mortise_primitives::{Block, BlockId, Hash};
use mortise_trie::{Overlay, Trie};
use tokio::sync::broadcast;

/// The blocks at the head of a chain, at one moment.
pub struct Forks {
    /// The highest block that is final.
    pub finalized: BlockId,
    /// The hash of each block above it, with its parent's. Parents come first.
    pub pending: Vec<(Hash, Hash)>,
    /// The head of the best chain.
    pub best: BlockId,
}

impl Chain {
    /// The forks as they are, and exactly the events that come after. It waits for any write.
    pub fn follow(&self) -> (Forks, broadcast::Receiver<ChainEvent>) {
        let _writing = self.writing.lock();
        let tree = self.tree.read();
        let link = |block: BlockId| Some((block.hash, tree.ancestry(&block.hash).nth(1)?.hash));
        let pending = tree.pending().into_iter().filter_map(link).collect();
        let (finalized, best) = (tree.finalized().block, tree.best().block);
        (Forks { finalized, pending, best }, self.subscribe())
    }

    /// A recent block that is not final, with its state, even if its fork has been dropped since.
    pub fn spare(&self, hash: &Hash) -> Result<Option<(Block, Trie)>, ChainError> {
        let Some(spare) = self.store.spare(&hash.0) else { return Ok(None) };
        let (header, extrinsics) = (stored::decode(spare.header)?, stored::decode(spare.body)?);
        Ok(Some((Block { header, extrinsics }, spare.state)))
    }

    /// [`Self::runtime_version`], for a state that is at hand.
    pub fn runtime_version_in(&self, state: &Trie) -> Result<RuntimeVersion, ChainError> {
        runtimes::version(&self.runtime(state)?)
    }

    /// [`Self::call_raw`], for a state that is at hand.
    pub fn call_in(&self, state: Trie, method: &str, input: &[u8]) -> Result<Vec<u8>, ChainError> {
        let mut instance = self.runtime(&state)?.instance(Overlay::new(state), Purpose::Query);
        instance.call(method, input).map_err(|error| ChainError::in_call(method, error))
    }
}
