//! The best header, what is final, what is pruned, and who pays.

use crate::{
    Bridge, aura, checkpoint,
    clique::{branch, draft, engine, signers},
};
use mortise_ethereum::{LightClient, ProofError};
use mortise_ethereum_poa::{Engine, Error, MAX_FORK_LENGTH};
use mortise_ethereum_testkit::{Block, Key, ancestry};
use mortise_framework::prelude::*;
use mortise_testkit::ALICE;
use rand::{RngExt, SeedableRng, rngs::StdRng};

impl Bridge {
    fn verify(&mut self, blocks: &[Block]) -> Result<(), ProofError> {
        self.chain.run(|| self.client.verify_block(&ancestry(blocks)).map(drop))
    }
}

/// Blocks on `parent` by the one Aura validator of three whose step `first` is.
fn alone(parent: &Block, first: u64, count: usize) -> Vec<Block> {
    let next = |last: &Block| Some(aura::block(last, &aura::OLD, last.step + 3));
    std::iter::successors(Some(aura::block(parent, &aura::OLD, first)), next).take(count).collect()
}

#[test]
fn the_heavier_branch_is_best_and_the_other_is_abandoned_by_finality() {
    let (keys, root) = (signers(7), Block::default());
    let mut bridge = Bridge::new(engine(100), &keys);
    let (light, heavy) = (branch(&root, &keys, [4, 5, 6]), branch(&root, &keys, [1, 2, 3, 4, 5]));
    bridge.import_all(&light).unwrap();
    bridge.import(&heavy[0]).unwrap();
    assert_eq!(bridge.best(), light[2].id());
    bridge.import(&heavy[1]).unwrap();
    assert_eq!(bridge.best(), heavy[1].id());
    assert_eq!(bridge.verify(&heavy[..1]), Err(ProofError::NotFinal));

    bridge.import_all(&heavy[2..]).unwrap();
    assert_eq!(bridge.finalized(), heavy[1].id());
    assert_eq!(bridge.verify(&heavy[..1]), Ok(()));
    assert_eq!(bridge.verify(&light[..1]), Err(ProofError::Abandoned));
    assert_eq!(bridge.verify(&[light[0].clone(), heavy[1].clone()]), Err(ProofError::BrokenChain));
    assert_eq!(bridge.verify(&[]), Err(ProofError::MalformedHeader));
    // It would make a conflicting block final.
    assert_eq!(bridge.import_all(&branch(&light[2], &keys, [0])), Err(Error::Abandoned));
    assert_eq!(bridge.import_all(&branch(&root, &keys, [2])), Err(Error::Abandoned));
}

#[test]
fn a_long_branch_by_one_validator_gives_way_to_one_that_finalizes() {
    let (mut bridge, root) =
        (Bridge::new(Engine::Aura(aura::settings()), &aura::OLD), Block::default());
    let long = alone(&root, 3, 20);
    bridge.import_all(&long).unwrap();
    let first = aura::block(&root, &aura::OLD, 1);
    let second = aura::block(&first, &aura::OLD, 2);
    assert!(bridge.import_all(&[first.clone(), second.clone()]).unwrap().is_some());
    assert_eq!((bridge.best(), bridge.finalized()), (second.id(), first.id()));
    // The ring still has the long branch above the best block, which must not count as the best.
    assert_eq!(bridge.import(&aura::block(&long[19], &aura::OLD, 61)), Err(Error::Abandoned));
}

#[test]
fn a_fork_that_never_wins_has_a_limit_and_a_batch_is_one_chain() {
    let (mut bridge, root) =
        (Bridge::new(Engine::Aura(aura::settings()), &aura::OLD), Block::default());
    let (best, fork) = (alone(&root, 1, MAX_FORK_LENGTH + 1), alone(&root, 2, MAX_FORK_LENGTH + 1));
    assert_eq!(bridge.import_all(&[best[0].clone(), fork[0].clone()]), Err(Error::NotAChain));
    for batch in best.chunks(64).chain(fork[..MAX_FORK_LENGTH].chunks(64)) {
        bridge.import_all(batch).unwrap();
    }
    assert_eq!(bridge.import(&fork[MAX_FORK_LENGTH]), Err(Error::ForkTooLong));
}

#[test]
fn only_new_headers_of_a_better_chain_are_free() {
    let (keys, root) = (signers(7), Block::default());
    let mut bridge = Bridge::new(engine(100), &keys);
    let blocks = branch(&root, &keys, [1, 2, 3]);
    let of_two = bridge.import_all(&blocks[..2]).unwrap().unwrap();
    assert_eq!(bridge.import_all(&blocks[..2]), Err(Error::AlreadyKnown));
    assert!(bridge.import_all(&blocks).unwrap().unwrap() < of_two);
    assert_eq!(bridge.import_all(&branch(&root, &keys, [5])), Ok(None));
}

#[test]
fn the_other_form_of_a_seal_is_paid_for_and_does_not_displace_the_signers_own() {
    for keys in [signers(3), signers(1)] {
        let mut bridge = Bridge::new(engine(100), &keys);
        let draft = draft(&Block::default(), &keys, 0);
        let twin = draft.clique_by(|hash| Key::other_form(keys[0].sign(hash)));
        assert_eq!(bridge.import_all(&[twin]), Ok(None));
        bridge.import(&draft.clique(keys[0])).unwrap();
        assert_eq!(bridge.best(), draft.clique(keys[0]).id());
    }
}

#[test]
fn one_validator_pays_for_better_branches_that_are_no_longer() {
    let (mut bridge, root) =
        (Bridge::new(Engine::Aura(aura::settings()), &aura::OLD), Block::default());
    assert!(bridge.import_all(&alone(&root, 9, 10)).unwrap().is_some());
    let earlier = alone(&root, 6, 10);
    assert_eq!((bridge.import_all(&earlier), bridge.best()), (Ok(None), earlier[9].id()));
}

#[test]
fn old_blocks_are_pruned_and_are_proven_through_their_descendants_or_a_pin() {
    let keys = signers(1);
    let mut bridge = Bridge::unstarted(16);
    bridge.start(engine(1000), checkpoint(&keys)).unwrap();
    let blocks = branch(&Block::default(), &keys, [0; 60]);
    bridge.import_all(&blocks).unwrap();
    let is_stored =
        |block: &&Block| bridge.chain.run(|| bridge.client.branch(&block.hash)).is_some();
    assert_eq!(blocks.iter().filter(is_stored).count(), 1);

    assert_eq!(bridge.verify(&blocks[..44]), Err(ProofError::UnknownBlock));
    assert_eq!(bridge.chain.run(|| bridge.client.anchor(1)), Ok(blocks[44].id()));
    assert_eq!(bridge.verify(&blocks[..45]), Ok(()));
    let mut pin = |blocks| bridge.call(|client| client.pin(Signed(ALICE), ancestry(blocks)));
    assert_eq!(pin(&blocks[9..20]), Err(Error::NotProven(ProofError::UnknownBlock)));
    assert_eq!(pin(&blocks[9..]), Ok(()));
    assert_eq!(bridge.verify(&blocks[..10]), Ok(()));
}

#[test]
fn a_paused_client_does_nothing_and_a_restarted_one_forgets() {
    let (keys, root) = (signers(1), Block::default());
    let mut bridge = Bridge::new(engine(1000), &keys);
    let blocks = branch(&root, &keys, [0; 3]);
    bridge.import_all(&blocks[..2]).unwrap();
    bridge.call(|client| client.set_paused(Root, true)).unwrap();
    assert_eq!(bridge.verify(&blocks[..1]), Err(ProofError::Paused));
    bridge.start(engine(1000), checkpoint(&keys)).unwrap();
    assert_eq!(bridge.import(&blocks[0]), Err(Error::Paused));

    bridge.call(|client| client.set_paused(Root, false)).unwrap();
    assert_eq!(bridge.verify(&blocks[..1]), Err(ProofError::NotFinal));
    assert_eq!(bridge.import(&blocks[2]), Err(Error::UnknownParent));
    bridge.import_all(&blocks).unwrap();
    assert_eq!(bridge.finalized(), blocks[2].id());
}

#[test]
fn whatever_forks_arrive_exactly_one_chain_is_final() {
    for seed in 0..20 {
        let (mut random, keys) = (StdRng::seed_from_u64(seed), signers(7));
        let mut bridge = Bridge::new(engine(10_000), &keys);
        // Each block, with the place of its parent.
        let mut tree = vec![(Block::default(), 0)];
        let mut finalized = 0;
        for _ in 0..200 {
            let parent = tree.len() - 1 - random.random_range(0..tree.len().min(4));
            let child = branch(&tree[parent].0, &keys, [random.random_range(0..7)]).remove(0);
            if bridge.import(&child).is_err() {
                continue;
            }
            tree.push((child, parent));
            let now = bridge.finalized();
            let place = tree.iter().position(|(block, _)| block.id() == now).unwrap();
            let line = Vec::from_iter(std::iter::successors(Some(place), |&it| {
                (it > 0).then(|| tree[it].1)
            }));
            assert!(line.contains(&finalized), "seed {seed}");
            finalized = place;
            for (place, (block, _)) in tree.iter().enumerate().skip(1).rev().take(12) {
                let is_final = bridge.verify(std::slice::from_ref(block)).is_ok();
                assert_eq!(is_final, line.contains(&place), "seed {seed}");
            }
        }
        assert!(finalized > 0, "seed {seed}");
    }
}
