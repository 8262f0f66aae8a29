//! Random submissions, forks and finality, checked against what watchers are promised.

use std::collections::HashSet;

use mortise_primitives::{BlockId, Hash};
use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};

use super::{ledger::fields, *};

const ACCOUNTS: u32 = 4;

struct Watched {
    transaction: Extrinsic,
    watcher: Watcher,
    story: Vec<Status>,
}

impl Node {
    /// The best chain from its head down to `floor`, both included.
    fn best_chain(&self, floor: BlockId) -> Vec<BlockId> {
        let parent = |block: &BlockId| self.chain.get(block.hash).unwrap().parent;
        let chain = std::iter::successors(Some(self.chain.best()), parent);
        chain.take_while(|block| block.number >= floor.number).collect()
    }

    fn next_nonce(&self, at: BlockId, account: u32) -> u32 {
        self.chain.get(at.hash).unwrap().nonces.get(&account).copied().unwrap_or(0)
    }

    /// Whichever `candidates` are in turn after `parent`, as a runtime would take them.
    fn in_turn(&self, parent: BlockId, mut candidates: Vec<Extrinsic>) -> Vec<Extrinsic> {
        let mut next = Vec::from_iter((0..ACCOUNTS).map(|it| self.next_nonce(parent, it)));
        candidates.retain(|transaction| {
            let (account, nonce, _) = fields(transaction);
            let in_turn = next[account as usize] == nonce;
            next[account as usize] += u32::from(in_turn);
            in_turn
        });
        candidates
    }

    fn author(&self, parent: BlockId, candidates: Vec<Extrinsic>) {
        self.chain.add(parent, &self.in_turn(parent, candidates));
    }

    fn holds(&self, block: Hash, transaction: &Extrinsic) -> bool {
        self.chain.body(block).unwrap().contains(transaction)
    }

    fn random_step(&self, rng: &mut StdRng, watched: &mut Vec<Watched>) {
        let unfinalized = self.best_chain(self.chain.finalized());
        let recent = *unfinalized[..unfinalized.len().min(4)].choose(rng).unwrap();
        let mut live = [self.chain.pending(), vec![recent]].concat();
        live.sort_by_key(|block| (block.number, block.hash));
        let any_fork = *live[live.len().saturating_sub(8)..].choose(rng).unwrap();
        let account = rng.random_range(0..ACCOUNTS);
        let nonce = self.next_nonce(self.chain.best(), account) + rng.random_range(0..4);
        let new = tx(account, nonce, rng.random_range(0..50));
        let latest = &watched[watched.len().saturating_sub(12)..];
        let old = latest.choose(rng).map_or(new.clone(), |it| it.transaction.clone());
        let mut watch = |transaction: Extrinsic| {
            let watcher = self.pool.submit_and_watch(transaction.clone());
            watched.extend(watcher.map(|watcher| Watched { transaction, watcher, story: vec![] }));
        };
        match rng.random_range(0..26) {
            0 => self.author(self.chain.best(), self.ready()),
            1 => self.author(recent, self.pool.ready(recent).take(2).collect()),
            2 => self.author(any_fork, vec![new, old]),
            3 => _ = self.chain.fork(any_fork, &self.in_turn(any_fork, vec![old])),
            4 => self.chain.finalize(recent),
            5 => self.pool.revalidate().unwrap(),
            6..=8 => self.pool.follow().unwrap(),
            9 => self.during_next_validation({
                let ready = self.ready();
                // Only the chain moves: this may run while the pool is following it.
                move |node| node.author(node.chain.best(), ready)
            }),
            10 => self.pool.report_broadcast(&[old.hash()], &["peer".into()]),
            11 => self.pool.report_invalid(&[old.hash()]),
            12 => _ = self.pool.submit_from_peer(new),
            13 => _ = self.pool.submit_from_peer(old),
            14 => (0..rng.random_range(0..24)).for_each(|_| self.pool.stand_still().unwrap()),
            15 => watch(old),
            _ => watch(new),
        }
    }

    /// Checks each new status against the chain as it is now.
    fn listen(&self, watched: &mut [Watched], live_before: &[BlockId]) {
        for Watched { transaction, watcher, story } in watched {
            for status in heard(watcher) {
                match status {
                    Usurped(_) | Dropped | Invalid => {
                        let held = live_before.iter().any(|it| self.holds(it.hash, transaction));
                        assert!(!held, "{story:?}, then {status:?} while a live fork holds it");
                    }
                    InBlock(block) | FinalityTimeout(block) => {
                        assert!(self.holds(block, transaction))
                    }
                    Finalized(block) => {
                        let chain = self.best_chain(GENESIS);
                        let block = chain.iter().find(|it| it.hash == block).unwrap();
                        assert!(block.number <= self.chain.finalized().number);
                    }
                    _ => {}
                }
                story.push(status);
            }
        }
    }
}

fn is_legal(story: &[Status]) -> bool {
    // Nothing has been told yet, which is like being gone.
    let mut stage = &Dropped;
    story.iter().all(|status| {
        let legal = match (stage, status) {
            (Ready | Future, Broadcast(_)) => return true,
            (Ready, Future) | (Future, Ready) => true,
            (Ready | Future, InBlock(_) | Usurped(_) | Dropped | Invalid) => true,
            // A fork holds it, and finality has chosen neither.
            (Ready | Future, FinalityTimeout(_)) => true,
            (InBlock(block), Retracted(same) | Finalized(same) | FinalityTimeout(same)) => {
                block == same
            }
            (Retracted(_) | Usurped(_) | Dropped | Invalid, Ready | Future) => true,
            _ => false,
        };
        stage = status;
        legal
    })
}

#[test]
fn every_watcher_hears_a_legal_and_true_story_that_ends() {
    let limit = |count| Limit { count, bytes: 1 << 20, per_account: 3 };
    let (mut kinds_heard, mut comebacks, mut withheld) = (HashSet::new(), 0, 0);
    for seed in 0..200 {
        println!("seed {seed}");
        let mut rng = StdRng::seed_from_u64(seed);
        let node = Node::with(Limits { ready: limit(6), future: limit(4) });
        let mut watched = Vec::new();
        for _ in 0..300 {
            let live_before = node.chain.pending();
            node.random_step(&mut rng, &mut watched);
            let live = node.chain.pending();
            node.listen(
                &mut watched,
                &Vec::from_iter(live_before.into_iter().filter(|it| live.contains(it))),
            );
        }

        *node.chain.meanwhile.lock() = None;
        node.settle();
        withheld += usize::from(node.pool.state.lock().watchers.has_leaving());
        // `add` panics if what is offered is out of turn or already in the chain.
        node.chain.finalize(node.chain.add(node.chain.best(), &node.ready()));
        node.settle();
        node.listen(&mut watched, &[]);
        let chain = node.best_chain(GENESIS);
        for Watched { transaction, watcher, story } in &watched {
            let last = story.iter().rfind(|status| !matches!(status, Broadcast(_))).unwrap();
            let is_final = chain.iter().any(|block| node.holds(block.hash, transaction));
            if !watcher.notices.is_closed() {
                assert!(!is_final && (*last == Future || last.is_gone()), "{story:?}");
            }
            if *last == Future {
                let (account, nonce, _) = fields(transaction);
                assert!(nonce > node.next_nonce(node.chain.best(), account), "{story:?}");
            }
        }

        while !node.pool.is_empty() || watched.iter().any(|it| !it.watcher.notices.is_closed()) {
            assert!(node.pool.state.lock().tracker.age() < 3 * LIFETIME, "a watcher hangs");
            node.pool.stand_still().unwrap();
        }
        node.listen(&mut watched, &[]);
        for Watched { story, .. } in watched {
            assert!(is_legal(&story), "{story:?}");
            let (last, earlier) = story.split_last().unwrap();
            assert!(last.is_last() || last.is_gone(), "{story:?}");
            comebacks += usize::from(earlier.iter().any(Status::is_gone));
            kinds_heard.extend(story.iter().map(std::mem::discriminant));
        }
    }
    assert_eq!(kinds_heard.len(), 10, "every status comes up");
    assert!(comebacks > 0 && withheld > 0, "{comebacks} came back, {withheld} waited for a fork");
}
