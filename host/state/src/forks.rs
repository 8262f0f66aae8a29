//! The finalized block and the tree above it. The caller bounds how many blocks await finality.

use foldhash::{HashMap, HashSet};
use mortise_trie::Hash;

use crate::{BlockId, Finalized, StoreError};

#[derive(Clone)]
pub(crate) struct Forks {
    pub(crate) finalized: Option<BlockId>,
    /// Each block's number and parent.
    unfinalized: HashMap<Hash, (u32, Hash)>,
}

impl Forks {
    pub(crate) fn new(finalized: Option<BlockId>) -> Self {
        Self { finalized, unfinalized: HashMap::default() }
    }

    /// Whether `block` may grow from `parent`.
    pub(crate) fn admit(&self, block: BlockId, parent: &Hash) -> Result<(), StoreError> {
        if block.number == 0 {
            return self.finalized.map_or(Ok(()), |_| Err(StoreError::AlreadyStored(0)));
        }
        let head = self.finalized.filter(|head| head.hash == *parent).map(|head| head.number);
        let below = head.or(self.unfinalized.get(parent).map(|(number, _)| *number));
        match below.ok_or(StoreError::NoParent)? {
            below if below == block.number - 1 => Ok(()),
            _ => Err(StoreError::WrongNumber),
        }
    }

    pub(crate) fn insert(&mut self, block: BlockId, parent: Hash) {
        if block.number == 0 {
            self.finalized = Some(block);
        } else {
            self.unfinalized.insert(block.hash, (block.number, parent));
        }
    }

    /// Each with its parent, parents first.
    pub(crate) fn unfinalized(&self) -> Vec<(BlockId, Hash)> {
        let blocks = self.unfinalized.iter();
        let mut blocks: Vec<_> =
            blocks.map(|(&hash, &(number, parent))| (BlockId { hash, number }, parent)).collect();
        blocks.sort_unstable_by_key(|(block, _)| (block.number, block.hash));
        blocks
    }

    /// What finalizing `target` would decide.
    pub(crate) fn step_to(&self, target: &Hash) -> Result<Finalized, StoreError> {
        let (mut finalized, mut hash) = (Vec::new(), *target);
        while let Some(&(number, parent)) = self.unfinalized.get(&hash) {
            finalized.push(BlockId { hash, number });
            hash = parent;
        }
        if finalized.is_empty() {
            return Err(StoreError::NotPending);
        }
        finalized.reverse();

        let is_final: HashSet<_> = finalized.iter().map(|block| block.hash).collect();
        let (mut alive, mut abandoned) = (HashSet::from_iter([*target]), Vec::new());
        for (block, parent) in self.unfinalized() {
            if alive.contains(&parent) {
                alive.insert(block.hash);
            } else if !is_final.contains(&block.hash) {
                abandoned.push(block);
            }
        }
        Ok(Finalized { finalized, abandoned })
    }

    pub(crate) fn take(&mut self, step: &Finalized) {
        for block in step.finalized.iter().chain(&step.abandoned) {
            self.unfinalized.remove(&block.hash);
        }
        self.finalized = step.finalized.last().copied().or(self.finalized);
    }
}
