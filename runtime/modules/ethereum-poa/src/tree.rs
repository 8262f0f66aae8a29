//! The headers that are not final yet: which is best, what becomes final, and what is pruned.
//!
//! The ring of recent hashes holds the best branch. Only that branch finalizes, so what is final
//! always descends from what was final before.

use crate::{Branch, Engine, Error, EthereumPoa, Event, Import, RawReceipt};
use mortise_ethereum::{BlockId, Header, Progress};
use mortise_framework::{Waiver, prelude::*};

/// The most headers that a fork can have before it becomes the best branch.
pub const MAX_FORK_LENGTH: usize = 256;
/// Each new header prunes this many old ones, so pruning catches up.
const PRUNED_PER_HEADER: usize = 2;

/// The head of the best branch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Best {
    /// The header.
    pub block: BlockId,
    /// Its branch's work.
    pub work: u128,
    /// Whether its seal is in the form that signers make. Anybody can make the other form of it,
    /// which has another hash.
    pub has_usual_seal: bool,
}

/// Where a stored header stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Link {
    /// The run of the client that it was imported in.
    pub run: u32,
    number: u64,
    parent_hash: Hash,
}

/// The places in `Arrivals` that are in use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub(crate) struct Queue {
    first: u64,
    next: u64,
}

/// One call's change to the tree.
pub(crate) struct Growth<'a> {
    module: &'a EthereumPoa,
    engine: Engine,
    progress: Progress,
    best: Best,
    /// The number of the best header before the call.
    height: u64,
    /// What the new headers cost: all of them, and those above that height.
    costs: [Waiver; 2],
    /// The last header that was added, and its branch from where that leaves the best one.
    last: Option<(Branch, Vec<BlockId>)>,
}

impl EthereumPoa {
    pub(crate) fn plant(&self, progress: &Progress, root: &Branch) {
        progress.record(&self.history, root.tip);
        self.store(progress, root);
        self.best.set(&Best { block: root.tip, work: 0, has_usual_seal: true });
        self.progress.set(progress);
    }

    pub(crate) fn store(&self, progress: &Progress, branch: &Branch) {
        let BlockId { number, hash } = branch.tip;
        self.branches.insert(&hash, branch);
        self.links
            .insert(&hash, &Link { run: progress.run, number, parent_hash: branch.parent_hash });
        let mut queue = self.queue.get();
        self.arrivals.insert(&queue.next, &hash);
        queue.next = queue.next.saturating_add(1);
        for _ in 0..PRUNED_PER_HEADER {
            let Some(hash) = self.arrivals.get(&queue.first) else { break };
            if self.link(progress, &hash).is_some() {
                break;
            }
            self.branches.remove(&hash);
            self.links.remove(&hash);
            self.arrivals.remove(&queue.first);
            queue.first = queue.first.saturating_add(1);
        }
        self.queue.set(&queue);
    }

    /// The place of a header that is still of use.
    fn link(&self, progress: &Progress, hash: &Hash) -> Option<Link> {
        let is_live =
            |link: &Link| link.run == progress.run && link.number >= progress.finalized.number;
        self.links.get(hash).filter(is_live)
    }
}

impl<'a> Growth<'a> {
    pub(crate) fn begin(module: &'a EthereumPoa) -> Result<Self, Error> {
        let progress = module.progress.get().ok_or(Error::NotStarted)?;
        ensure!(!progress.paused, Error::Paused);
        let (engine, best) = module.engine.get().zip(module.best.get()).ok_or(Error::NotStarted)?;
        let (height, costs) = (best.block.number, Default::default());
        Ok(Self { module, engine, progress, best, height, costs, last: None })
    }

    /// Adds a header, unless it is known.
    pub(crate) fn add(&mut self, import: &Import, now: u64) -> Result<(), Error> {
        let header = Header::read(&import.header).ok_or(Error::MalformedHeader)?;
        if self.is_known(header.id()) {
            return Ok(());
        }
        let finalized = self.progress.finalized;
        ensure!(header.number > finalized.number, Error::Abandoned);
        // More would push the last finalized blocks out of the ring.
        let room = u64::from(self.progress.kept_blocks / 2);
        ensure!(header.number - finalized.number <= room, Error::TooFarFromFinality);

        let (mut branch, mut fork) = match self.last.take() {
            Some(last) if last.0.tip.hash == header.parent_hash => last,
            Some(_) => return Err(Error::NotAChain),
            None => self.branch_at(header.parent_hash)?,
        };
        let validators = Vec::from_iter(branch.validators());
        let receipts =
            Vec::from_iter(import.receipts.iter().map(|receipt: &RawReceipt| &receipt[..]));
        let has_usual_seal = branch.extend(&self.engine, &header, &receipts, now)?;
        if !branch.validators().eq(validators) {
            let validators = branch.validators().collect();
            self.module.events.emit(Event::ValidatorsChanged { block: branch.tip, validators });
        }

        fork.push(branch.tip);
        ensure!(fork.len() <= MAX_FORK_LENGTH, Error::ForkTooLong);
        let finalizes = branch.finalized.number > finalized.number;
        if finalizes || (branch.work, has_usual_seal) > (self.best.work, self.best.has_usual_seal) {
            fork.drain(..).for_each(|block| self.progress.record(&self.module.history, block));
            self.best = Best { block: branch.tip, work: branch.work, has_usual_seal };
        }
        if finalizes {
            self.progress.finalized = branch.finalized;
        }
        self.module.store(&self.progress, &branch);
        self.last = Some((branch, fork));
        for cost in &mut self.costs[..=usize::from(header.number > self.height)] {
            cost.weight = cost.weight.plus(import.weight());
            cost.bytes = cost.bytes.saturating_add(import.encoded_size() as u32);
        }
        Ok(())
    }

    /// Stores the outcome, and answers the cost of the useful headers: all new ones if they
    /// finalize a block, and else those that make the best chain longer. One validator alone can
    /// make any number of others.
    pub(crate) fn end(self) -> Result<Option<Waiver>, Error> {
        let (last, _) = self.last.ok_or(Error::AlreadyKnown)?;
        let module = self.module;
        let is_best = self.best.block == last.tip;
        module.events.emit(Event::Imported { block: last.tip, is_best });
        let finalizes = module.progress.get() != Some(self.progress);
        if finalizes {
            module.events.emit(Event::Finalized { block: self.progress.finalized });
        }
        module.progress.set(&self.progress);
        module.best.set(&self.best);
        let useful = self.costs[usize::from(!finalizes)];
        Ok((is_best && self.best.has_usual_seal && useful.bytes > 0).then_some(useful))
    }

    fn is_known(&self, block: BlockId) -> bool {
        self.module.link(&self.progress, &block.hash).is_some() || self.is_on_best_branch(block)
    }

    fn is_on_best_branch(&self, block: BlockId) -> bool {
        // Above the best block, the ring still has what a longer branch left there.
        block.number <= self.best.block.number
            && self.progress.recorded(&self.module.history, block.number) == Some(block.hash)
    }

    fn branch_at(&self, hash: Hash) -> Result<(Branch, Vec<BlockId>), Error> {
        let mut link = self.module.link(&self.progress, &hash).ok_or(Error::UnknownParent)?;
        let (mut block, mut fork) = (BlockId { number: link.number, hash }, Vec::new());
        while !self.is_on_best_branch(block) {
            ensure!(fork.len() < MAX_FORK_LENGTH, Error::ForkTooLong);
            fork.push(block);
            let hash = link.parent_hash;
            link = self.module.link(&self.progress, &hash).ok_or(Error::Abandoned)?;
            block = BlockId { number: link.number, hash };
        }
        Ok((self.module.branches.get(&hash).ok_or(Error::UnknownParent)?, fork))
    }
}
