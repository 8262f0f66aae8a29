//! The block hashes that a light client keeps.
//!
//! Recent blocks lie in a ring, so a new one prunes an old one and there is nothing to clean up. An
//! older block is kept only if somebody pays to pin it.

use crate::{BlockId, ProofError};
use mortise_framework::prelude::*;

/// Where a light client stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Progress {
    /// How often it was started from a checkpoint. What an earlier run learned no longer counts.
    pub run: u32,
    /// The size of the ring of recent blocks, fixed for the run.
    pub kept_blocks: u32,
    /// Whether governance has paused it.
    pub paused: bool,
    /// The last finalized block.
    pub finalized: BlockId,
}

/// Where a block hash is kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub enum Shelf {
    /// In the ring, at the block's number modulo its size.
    Recent(u32),
    /// For good, under the block's number.
    Pinned(u64),
}

/// A kept block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Shelved {
    run: u32,
    block: BlockId,
}

/// The storage item of a light client's block hashes.
pub type History = Map<Shelf, Shelved>;

impl Progress {
    /// A new run from `checkpoint`. It stays paused if the one before was.
    pub fn start(before: Option<Self>, kept_blocks: u32, checkpoint: BlockId) -> Self {
        Self {
            run: before.map_or(0, |before| before.run.wrapping_add(1)),
            kept_blocks,
            paused: before.is_some_and(|before| before.paused),
            finalized: checkpoint,
        }
    }

    /// The progress of a client that was started and is not paused.
    pub fn running(progress: Option<Self>) -> Result<Self, ProofError> {
        let progress = progress.ok_or(ProofError::NotStarted)?;
        ensure!(!progress.paused, ProofError::Paused);
        Ok(progress)
    }

    /// Puts a block in the ring. One above the finalized block proves nothing yet.
    pub fn record(&self, history: &History, block: BlockId) {
        history.insert(&self.place(block.number), &Shelved { run: self.run, block });
    }

    /// Keeps a finalized block for the rest of the run.
    pub fn pin(&self, history: &History, block: BlockId) {
        history.insert(&Shelf::Pinned(block.number), &Shelved { run: self.run, block });
    }

    /// The hash that was last recorded for `number`, if the ring still has it.
    pub fn recorded(&self, history: &History, number: u64) -> Option<Hash> {
        if number == self.finalized.number {
            return Some(self.finalized.hash);
        }
        self.read(history, self.place(number), number)
    }

    /// The hash of the finalized block with this number, if it is kept.
    pub fn final_hash(&self, history: &History, number: u64) -> Option<Hash> {
        if number > self.finalized.number {
            return None;
        }
        self.recorded(history, number).or_else(|| self.read(history, Shelf::Pinned(number), number))
    }

    fn place(&self, number: u64) -> Shelf {
        Shelf::Recent((number % u64::from(self.kept_blocks.max(1))) as u32)
    }

    fn read(&self, history: &History, shelf: Shelf, number: u64) -> Option<Hash> {
        let Shelved { run, block } = history.get(&shelf)?;
        (run == self.run && block.number == number).then_some(block.hash)
    }
}
