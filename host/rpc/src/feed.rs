//! The blocks that a subscription follows, each once and in order. It holds one event at a time.

use std::{sync::Arc, vec};

use mortise_chain::{Chain, ChainError, ChainEvent};
use mortise_primitives::BlockId;
use tokio::sync::broadcast::{Receiver, error::RecvError};

use crate::{error::Error, limits::Workers};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Blocks {
    /// Each block as it joins the best chain.
    Best,
    /// Each block of any fork.
    Imported,
    Finalized,
}

pub(crate) struct Feed {
    chain: Arc<Chain>,
    blocks: Blocks,
    events: Receiver<ChainEvent>,
    last: BlockId,
    waiting: vec::IntoIter<BlockId>,
}

impl Feed {
    /// The feed, and the current block, after which it starts.
    pub(crate) fn open(chain: Arc<Chain>, blocks: Blocks) -> (Self, BlockId) {
        let current = || if blocks == Blocks::Finalized { chain.finalized() } else { chain.best() };
        loop {
            let (last, events) = (current(), chain.subscribe());
            // If it has not moved, no event was missed, and none that is older can still come.
            if last == current() {
                return (
                    Self { chain, blocks, events, last, waiting: Vec::new().into_iter() },
                    last,
                );
            }
        }
    }

    pub(crate) async fn next(&mut self, workers: &Workers) -> Result<BlockId, Error> {
        self.last = match self.blocks {
            Blocks::Finalized => self.next_finalized(workers).await?,
            Blocks::Best | Blocks::Imported => self.next_announced().await?,
        };
        Ok(self.last)
    }

    /// Goes by number, so that it skips none however far behind it is.
    async fn next_finalized(&mut self, workers: &Workers) -> Result<BlockId, Error> {
        while self.chain.finalized().number <= self.last.number {
            if let Err(RecvError::Closed) = self.events.recv().await {
                return Err(Error::Interrupted);
            }
        }
        let (chain, number) = (self.chain.clone(), self.last.number + 1);
        let hash = workers.run(move || Ok(chain.hash_at(number)?)).await?;
        Ok(BlockId { hash: hash.ok_or(ChainError::Damaged("a final block is missing"))?, number })
    }

    async fn next_announced(&mut self) -> Result<BlockId, Error> {
        loop {
            if let Some(block) = self.waiting.next() {
                return Ok(block);
            }
            let announced = match (self.events.recv().await.or(Err(Error::TooSlow))?, self.blocks) {
                (ChainEvent::Best { enacted, .. }, Blocks::Best) => enacted,
                (ChainEvent::Imported(header), Blocks::Imported) => vec![header.id()],
                _ => continue,
            };
            // The event of the block that the feed opened at may come after it opened.
            if announced.last() != Some(&self.last) {
                self.waiting = announced.into_iter();
            }
        }
    }
}
