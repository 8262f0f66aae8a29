//! The worst case of each call. Headers have the time zero, which has come on any chain.

use crate::{
    Aura, Branch, Checkpoint, Clique, Engine, EthereumPoa, EthereumPoaCall, Import, MAX_BATCH,
    MAX_FORK_LENGTH, MAX_RECEIPTS, MAX_SOURCES, MAX_VALIDATORS, MAX_VOTES, Source, Validators,
    Vote,
};
use alloc::vec;
use mortise_ethereum::{LightClient, MAX_ANCESTRY, keccak};
use mortise_ethereum_testkit::{Block, Draft, Key, Log, Receipt, longest_ancestry};
use mortise_framework::{Case, Halt, prelude::*};

const CONTRACT: [u8; 20] = [7; 20];
const MOST_EMPTY_STEPS: usize = 48;

fn validators(address: impl Fn(u16) -> [u8; 20]) -> Result<Validators, Halt> {
    Ok(Vec::from_iter((0..MAX_VALIDATORS as u16).map(address)).try_into()?)
}

fn checkpoint(validators: Validators) -> Checkpoint {
    Checkpoint { block: Block::default().id(), timestamp: 0, step: 0, validators }
}

fn largest_aura() -> Result<Engine, Halt> {
    let validators = validators(|_| [1; 20])?;
    let source = |place| Source {
        block: place << 32,
        validators: validators.clone(),
        contract: Some(CONTRACT),
    };
    let sources = Vec::from_iter((0..MAX_SOURCES as u64).map(source)).try_into()?;
    Ok(Engine::Aura(Aura {
        step_seconds: 1,
        empty_steps_from: Some(0),
        two_thirds_from: None,
        sources,
    }))
}

fn import(
    case: &Case,
    blocks: impl IntoIterator<Item = Block>,
) -> Result<(Origin, EthereumPoaCall), Halt> {
    let mut headers = BoundedVec::default();
    for block in blocks {
        let receipts: Result<Vec<_>, _> =
            block.receipts.into_iter().map(TryInto::try_into).collect();
        headers.try_push(Import { header: block.header, receipts: receipts?.try_into()? })?;
    }
    Ok((case.signed(), EthereumPoaCall::Import { headers }))
}

/// A block on `parent` that no other round has.
fn draft(case: &Case, parent: &Block) -> Draft {
    Draft { extra_data: case.bytes(32), ..parent.child() }
}

impl EthereumPoa {
    /// Each round is a fork from the one checkpoint, and none finalizes.
    fn start_once(
        &self,
        case: &Case,
        engine: Engine,
        validators: Validators,
    ) -> Result<Branch, Halt> {
        if case.round() == 0 {
            self.start(Root, engine, checkpoint(validators))?;
        }
        Ok(self.branches.get(&Hash::default()).ok_or("the checkpoint is pruned")?)
    }

    fn aura_block(
        &self,
        case: &Case,
        empty_steps: u64,
        receipts: Vec<Receipt>,
    ) -> Result<Block, Halt> {
        let (key, address) = (Key(0), Key(0).address());
        self.start_once(case, largest_aura()?, validators(|_| address)?)?;
        let draft = draft(case, &Block::default());
        let draft = Draft { beneficiary: address, difficulty: u128::MAX - 1, receipts, ..draft };
        let empty = Vec::from_iter((1..=empty_steps).map(|step| (key, step)));
        Ok(draft.aura(key, empty_steps + 1, Some(&empty)))
    }
}

impl Benchmarks for EthereumPoa {
    fn benchmarks(&self, bench: &mut Bench<EthereumPoaCall>) {
        bench.call("Clique, on the longest fork with the most votes", |case| {
            let count = case.size("headers", 1..=MAX_BATCH);
            let engine = Engine::Clique(Clique { period_seconds: 0, epoch: u64::MAX });
            let mut branch = self.start_once(case, engine, validators(|it| Key(it).address())?)?;
            branch.votes = vec![Vote { voter: [1; 20], candidate: [2; 20] }; MAX_VOTES];
            let (progress, mut parent) =
                (self.progress.get().ok_or("not started")?, Block::default());
            for _ in count..MAX_FORK_LENGTH {
                let child = draft(case, &parent).unsealed();
                (branch.tip, branch.parent_hash) = (child.id(), parent.hash);
                self.store(&progress, &branch);
                parent = child;
            }
            // So that the fork becomes the best branch, after the one of the round before.
            branch.work = u128::from(case.round()) << 16;
            self.branches.insert(&parent.hash, &branch);
            let blocks = (0..count as u16).map(|signer| {
                let (key, draft) = (Key(signer), draft(case, &parent));
                let is_in_turn = branch.in_turn(draft.number) == Some(key.address());
                parent = Draft { timestamp: 0, difficulty: 1 + u128::from(is_in_turn), ..draft }
                    .clique(key);
                parent.clone()
            });
            import(case, blocks)
        });
        bench.call("Aura, with empty steps", |case| {
            let count = case.size("empty steps", 0..=MOST_EMPTY_STEPS);
            import(case, [self.aura_block(case, count as u64, Vec::new())?])
        });
        for (label, most_receipts, logs) in
            [("Aura, with many receipts", MAX_RECEIPTS / 4, 0), ("Aura, with many logs", 32, 1000)]
        {
            bench.call(label, |case| {
                let mut receipts = vec![
                    Receipt::of(vec![Log::default(); logs]);
                    case.size("receipts", 1..=most_receipts)
                ];
                // It sets the bloom's bits, but is not the event, so every receipt is read.
                let topics = vec![[0; 32], keccak(b"InitiateChange(bytes32,address[])").0];
                receipts[0].logs.push(Log { address: CONTRACT, topics, data: Vec::new() });
                import(case, [self.aura_block(case, 0, receipts)?])
            });
        }
        bench.call("the longest headers", |case| {
            let (headers, last) = longest_ancestry(
                Block::default().child().unsealed(),
                case.size("headers", 1..=MAX_ANCESTRY),
                3500,
            );
            self.assume_final(last);
            Ok((case.signed(), EthereumPoaCall::Pin { headers }))
        });
        bench.call("the largest settings", |_| {
            let checkpoint = checkpoint(validators(|_| [1; 20])?);
            Ok((Origin::Root, EthereumPoaCall::Start { engine: largest_aura()?, checkpoint }))
        });
        bench.call("the largest settings again", |case| {
            self.start_once(case, largest_aura()?, validators(|_| [1; 20])?)?;
            Ok((Origin::Root, EthereumPoaCall::SetEngine { engine: largest_aura()? }))
        });
        bench.call("pausing", |_| {
            self.assume_final(Block::default().id());
            Ok((Origin::Root, EthereumPoaCall::SetPaused { paused: true }))
        });
    }
}
