//! Random submissions, forks and finality, checked against what watchers are promised.

use mortise_primitives::BlockId;
use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};

use super::{ledger::fields, *};

const ACCOUNTS: u32 = 4;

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

    /// Builds on `parent` from whichever `candidates` are in turn, as a runtime would.
    fn author(&self, parent: BlockId, candidates: Vec<Extrinsic>) {
        let mut next = Vec::from_iter((0..ACCOUNTS).map(|it| self.next_nonce(parent, it)));
        let in_turn = |transaction: &Extrinsic| {
            let (account, nonce, _) = fields(transaction);
            let in_turn = next[account as usize] == nonce;
            next[account as usize] += u32::from(in_turn);
            in_turn
        };
        self.chain.add(parent, &Vec::from_iter(candidates.into_iter().filter(in_turn)));
    }

    fn random_transaction(&self, rng: &mut StdRng) -> Extrinsic {
        let account = rng.random_range(0..ACCOUNTS);
        let nonce = self.next_nonce(self.chain.best(), account) + rng.random_range(0..4);
        tx(account, nonce, rng.random_range(0..50))
    }
}

fn may_follow(before: Status, after: Status) -> bool {
    match (before, after) {
        (InBlock(block), Retracted(same) | Finalized(same) | FinalityTimeout(same)) => {
            block == same
        }
        (Ready | Future | Retracted(_), InBlock(_) | Usurped(_) | Dropped | Invalid) => true,
        (Future | Retracted(_), Ready) | (Ready | Retracted(_), Future) => true,
        _ => false,
    }
}

#[test]
fn every_watcher_hears_a_legal_and_true_story() {
    let limit = |count| Limit { count, bytes: 1 << 20 };
    let mut kinds_heard = std::collections::HashSet::new();
    for seed in 0..60 {
        println!("seed {seed}");
        let mut rng = StdRng::seed_from_u64(seed);
        let node = Node::with(Limits { ready: limit(6), future: limit(4) });
        let mut watched = Vec::new();
        for _ in 0..250 {
            let unfinalized = node.best_chain(node.chain.finalized());
            let recent = *unfinalized[..unfinalized.len().min(4)].choose(&mut rng).unwrap();
            let transaction = node.random_transaction(&mut rng);
            match rng.random_range(0..14) {
                0 => node.author(node.chain.best(), node.ready()),
                1 => node.author(recent, node.pool.ready(recent).take(2).collect()),
                2 => node.author(recent, vec![transaction]),
                3 => node.chain.finalize(recent),
                4 => node.pool.revalidate().unwrap(),
                5 => node.during_next_validation({
                    let ready = node.ready();
                    // Only the chain moves: this may run while the pool is following it.
                    move |node| node.author(node.chain.best(), ready)
                }),
                _ => {
                    let watcher = node.pool.submit_and_watch(transaction.clone());
                    watched.extend(watcher.map(|watcher| (transaction, watcher, Vec::new())));
                }
            }
            watched.iter_mut().for_each(|(_, watcher, story)| story.extend(heard(watcher)));
        }

        *node.chain.meanwhile.lock() = None;
        node.settle();
        // `add` panics if what is offered is out of turn or already in the chain.
        node.chain.finalize(node.chain.add(node.chain.best(), &node.ready()));
        node.settle();
        for (transaction, mut watcher, mut story) in watched {
            story.extend(heard(&mut watcher));
            assert!(matches!(story[0], Ready | Future), "{story:?}");
            assert!(story.is_sorted_by(|&before, &after| may_follow(before, after)), "{story:?}");
            let last = *story.last().unwrap();
            assert_eq!(last.is_last(), watcher.0.is_closed());
            match last {
                Finalized(block) => {
                    assert!(node.best_chain(GENESIS).contains(&block));
                    assert!(node.chain.body(block.hash).unwrap().contains(&transaction));
                }
                Future => {
                    let (account, nonce, _) = fields(&transaction);
                    assert!(nonce > node.next_nonce(node.chain.best(), account), "{story:?}");
                }
                _ => assert!(last.is_last(), "{story:?}"),
            }
            kinds_heard.extend(story.iter().map(std::mem::discriminant));
        }
    }
    assert_eq!(kinds_heard.len(), 8, "every status but the finality timeout comes up");
}
