//! Remembers what the nodes of one chain have served, and panics at the first contradiction.

use crate::{Rpc, wait_for};
use mortise_primitives::{BlockNumber, Hash, Header};
use std::collections::BTreeMap;

/// Every header that was on a best or finalized chain when a node was looked at.
#[derive(Default)]
pub struct Witness {
    headers: BTreeMap<Hash, Header>,
    by_slot: BTreeMap<u64, Hash>,
    finalized: BTreeMap<BlockNumber, Hash>,
}

/// Where a node stood.
#[derive(Clone, Default)]
pub struct Heads {
    /// Its best block.
    pub best: Header,
    /// Its finalized block.
    pub finalized: Header,
}

/// The nodes of one chain, which a [`Witness`] looks at whenever the test waits.
pub trait Observe {
    /// Where each running node stands.
    fn observe(&mut self) -> Vec<Heads>;

    /// Waits until `holds` of every running node.
    #[track_caller]
    fn wait_until(&mut self, what: &str, holds: impl Fn(&Heads) -> bool) {
        wait_for(what, || self.observe().iter().all(&holds).then_some(()))
    }

    /// Waits until every running node has finalized this many blocks that do not exist yet.
    #[track_caller]
    fn finalize(&mut self, blocks: u32) {
        let best = self.observe().iter().map(|heads| heads.best.number).max().expect("one runs");
        let goal = best + blocks;
        self.wait_until(&format!("#{goal} to be final"), |heads| heads.finalized.number >= goal);
    }
}

/// When a block's slot began, in Unix milliseconds. Genesis has 0.
pub fn slot_of(header: &Header) -> u64 {
    header.digest.slot().map_or(0, |slot| slot.start_millis)
}

impl Witness {
    /// Looks at a node. No slot may have two blocks, and no height two finalized ones.
    #[track_caller]
    pub fn observe(&mut self, rpc: &Rpc) -> Heads {
        let heads = Heads { finalized: rpc.finalized(), best: rpc.best() };
        self.learn(rpc, &heads.finalized);
        self.learn(rpc, &heads.best);
        let mut next = Some(&heads.finalized);
        while let Some(header) = next {
            if let Some(before) = self.finalized.insert(header.number, header.hash()) {
                assert_eq!(before, header.hash(), "two blocks are final at #{}", header.number);
                break;
            }
            next = self.headers.get(&header.parent_hash);
        }
        heads
    }

    /// Checks that a node serves every block that any node called final, up to its own finalized one.
    #[track_caller]
    pub fn agrees_with(&mut self, rpc: &Rpc) {
        let top = self.observe(rpc).finalized.number;
        for number in 0..=top {
            assert_eq!(Some(&rpc.hash_at(number)), self.finalized.get(&number), "at #{number}");
        }
    }

    fn learn(&mut self, rpc: &Rpc, head: &Header) {
        let (mut next, mut new) = (Some(head.clone()), Vec::new());
        while let Some(header) = next.filter(|header| !self.headers.contains_key(&header.hash())) {
            // A fork may be pruned while it is being read.
            next = rpc.header(header.parent_hash);
            new.push(header);
        }
        for header in new {
            let before = self.by_slot.insert(slot_of(&header), header.hash());
            assert_eq!(before, None, "{} is the second block of its slot", header.id());
            self.headers.insert(header.hash(), header);
        }
    }
}
