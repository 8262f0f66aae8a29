//! Fork choice over the finalized block and its descendants, without I/O.
//!
//! The best block is the highest that descends from the decided block; of two at one height, the
//! one that came first. The tree holds at most [`Tree::CAPACITY`] blocks.

use crate::Lineage;
use mortise_primitives::{BlockId, Hash};
use std::{
    cmp::Reverse,
    collections::{HashMap, HashSet},
};

pub(crate) struct Tree {
    nodes: HashMap<Hash, Node>,
    /// From the finalized block to the best, so never empty.
    best_chain: Vec<BlockId>,
    /// Always on the best chain.
    decided: BlockId,
    arrivals: u64,
}

struct Node {
    lineage: Lineage,
    parent: Hash,
    arrival: u64,
}

/// How the best chain moved. Both lists ascend.
#[derive(Debug, PartialEq)]
pub(crate) struct Reroute {
    pub(crate) retracted: Vec<BlockId>,
    pub(crate) enacted: Vec<BlockId>,
}

impl Tree {
    pub(crate) const CAPACITY: usize = 1 << 16;

    pub(crate) fn new(finalized: Lineage) -> Self {
        let block = finalized.block;
        let root = Node { lineage: finalized, parent: Hash::default(), arrival: 0 };
        let nodes = HashMap::from([(block.hash, root)]);
        Self { nodes, best_chain: vec![block], decided: block, arrivals: 0 }
    }

    pub(crate) fn finalized(&self) -> &Lineage {
        &self.nodes[&self.best_chain[0].hash].lineage
    }

    pub(crate) fn best(&self) -> &Lineage {
        &self.nodes[&self.best_chain[self.best_chain.len() - 1].hash].lineage
    }

    pub(crate) fn get(&self, hash: &Hash) -> Option<&Lineage> {
        self.nodes.get(hash).map(|node| &node.lineage)
    }

    pub(crate) fn is_full(&self) -> bool {
        self.nodes.len() >= Self::CAPACITY
    }

    /// The best chain's block at this height, from the finalized block up.
    pub(crate) fn best_at(&self, number: u32) -> Option<BlockId> {
        self.best_chain.get(number.checked_sub(self.best_chain[0].number)? as usize).copied()
    }

    /// The block and its ancestors, down to the finalized one.
    pub(crate) fn ancestry(&self, from: &Hash) -> impl Iterator<Item = BlockId> {
        std::iter::successors(self.nodes.get(from), |node| self.nodes.get(&node.parent))
            .map(|node| node.lineage.block)
    }

    /// Adds a child of a block in the tree.
    pub(crate) fn insert(&mut self, parent: Hash, lineage: Lineage) -> Option<Reroute> {
        let block = lineage.block;
        self.arrivals += 1;
        self.nodes.insert(block.hash, Node { lineage, parent, arrival: self.arrivals });
        let wins = block.number > self.best().block.number && self.holds_decided(block);
        wins.then(|| self.reroute(block))
    }

    /// Keeps the best chain on `block` from now on, if it descends from the last decided block.
    pub(crate) fn decide(&mut self, block: BlockId) -> Option<Reroute> {
        self.holds_decided(block).then(|| self.settle_on(block)).flatten()
    }

    /// Makes `head` the root, and forgets its ancestors and the `abandoned` forks.
    pub(crate) fn finalize(&mut self, head: BlockId, abandoned: &[BlockId]) -> Option<Reroute> {
        let already_decided = head.number <= self.decided.number && self.is_best(head);
        let reroute = if already_decided { None } else { self.settle_on(head) };
        let passed = (head.number - self.best_chain[0].number) as usize;
        for block in self.best_chain.drain(..passed).chain(abandoned.iter().copied()) {
            self.nodes.remove(&block.hash);
        }
        reroute
    }

    /// Every block above the finalized one, parents first, in an order that is the same every time.
    pub(crate) fn pending(&self) -> Vec<BlockId> {
        self.by_arrival().into_iter().skip(1).map(|node| node.lineage.block).collect()
    }

    fn by_arrival(&self) -> Vec<&Node> {
        let mut nodes: Vec<_> = self.nodes.values().collect();
        nodes.sort_unstable_by_key(|node| node.arrival);
        nodes
    }

    fn is_best(&self, block: BlockId) -> bool {
        self.best_at(block.number) == Some(block)
    }

    fn holds_decided(&self, block: BlockId) -> bool {
        let joins_at = self.ancestry(&block.hash).find(|&each| self.is_best(each));
        joins_at.is_some_and(|each| each.number >= self.decided.number)
    }

    fn settle_on(&mut self, block: BlockId) -> Option<Reroute> {
        self.decided = block;
        if self.is_best(block) {
            return None;
        }
        let mut family = HashSet::from([block.hash]);
        let descendants = self
            .by_arrival()
            .into_iter()
            .filter(|node| family.contains(&node.parent) && family.insert(node.lineage.block.hash));
        let best =
            descendants.max_by_key(|node| (node.lineage.block.number, Reverse(node.arrival)));
        Some(self.reroute(best.map_or(block, |node| node.lineage.block)))
    }

    fn reroute(&mut self, best: BlockId) -> Reroute {
        let off_chain = |block: &BlockId| !self.is_best(*block);
        let mut enacted: Vec<_> = self.ancestry(&best.hash).take_while(off_chain).collect();
        enacted.reverse();
        let shared = (best.number - self.best_chain[0].number) as usize + 1 - enacted.len();
        let retracted = self.best_chain.split_off(shared);
        self.best_chain.extend(&enacted);
        Reroute { retracted, enacted }
    }
}
