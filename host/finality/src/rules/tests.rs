use super::*;
use crate::testing::{block, session};
use mortise_primitives::{BlockId, BlockNumber, Session};
use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};
use std::collections::BTreeMap;

/// From `base` up, one block on each of `forks`. The first is the base.
fn claim(base: BlockNumber, forks: &[u8]) -> Proposal {
    let blocks = forks[1..].iter().zip(base + 1..).map(|(&fork, number)| block(fork, number).hash);
    Proposal { base: block(forks[0], base), blocks: blocks.collect() }
}

/// With fork 0 decided up to `height`.
fn ordering(height: BlockNumber) -> Ordering {
    let mut ordering = Ordering::new(session(4).into(), block(0, 0));
    (0..height).for_each(|base| assert!(ordering.apply(&[claim(base, &[0, 0])]).is_some()));
    ordering
}

/// With fork 0 finalized up to `height`, and the blocks of `pending` on disk.
fn holdings(height: BlockNumber, pending: &[Proposal]) -> Holdings {
    let ancestors = (0..height).rev().map(|number| block(0, number).hash);
    let links = pending.iter().flat_map(|branch| branch.claims().zip(branch.claims().skip(1)));
    Holdings {
        finalized: Trail::new(block(0, height), ancestors),
        parents: links.map(|(parent, child)| ((child.number, child.hash), parent.hash)).collect(),
    }
}

#[test]
fn a_proposal_fits_only_with_an_allowed_length_and_inside_its_session() {
    let session = Session { first_block: 11, last_block: 100, ..session(4) };
    let fits = |base, length: usize| claim(base, &vec![0; length + 1]).fits(&session);
    assert!(fits(10, 1) && fits(10, 64) && fits(99, 1));
    assert!(!fits(10, 0) && !fits(10, 65) && !fits(9, 2) && !fits(99, 2));

    let endless = Session { last_block: BlockNumber::MAX, ..session };
    let wrapping = Proposal { base: block(0, BlockNumber::MAX), blocks: vec![block(0, 0).hash] };
    assert!(!wrapping.fits(&endless));
    assert_eq!(wrapping.top(), wrapping.base);
}

#[test]
fn a_branch_that_holds_or_follows_the_decided_block_decides_its_top() {
    assert_eq!(ordering(3).apply(&[claim(3, &[0, 1, 1])]), Some(block(1, 5)));
    assert_eq!(ordering(3).apply(&[claim(1, &[0, 0, 0, 1])]), Some(block(1, 4)));
}

#[test]
fn the_first_proposal_wins_over_a_longer_fork_and_a_batch_is_one_step() {
    let batch = [claim(0, &[0, 1]), claim(0, &[0, 2, 2, 2, 2]), claim(0, &[0, 1, 1])];
    assert_eq!(ordering(0).apply(&batch), Some(block(1, 2)));
}

#[test]
fn stale_forked_and_detached_proposals_decide_nothing() {
    for ignored in [claim(1, &[0, 0, 0]), claim(2, &[0, 1, 1]), claim(4, &[0, 0])] {
        assert_eq!(ordering(3).apply(&[ignored]), None);
    }
}

#[test]
fn a_proposal_that_runs_past_the_session_is_ignored_whole() {
    let mut ordering = ordering(99);
    assert_eq!(ordering.apply(&[claim(99, &[0, 0, 0])]), None);
    assert_eq!(ordering.apply(&[claim(99, &[0, 0])]), Some(block(0, 100)));
    assert_eq!(ordering.apply(&[claim(100, &[0, 0])]), None);
}

#[test]
fn a_lie_that_is_admitted_for_contradicting_finality_stays_harmless_as_the_chain_grows() {
    // Wrong at the finalized height, right above it, and then a block that nobody has.
    let lie = claim(2, &[9, 0, 0, 9]);
    for height in 2..8 {
        assert!(holdings(height, &[]).settles(&lie));
        assert_eq!(ordering(height).apply(std::slice::from_ref(&lie)), None);
    }
}

#[test]
fn a_contradiction_shows_at_the_far_end_of_the_longest_proposal() {
    let mut forks = [0; 65];
    assert!(ordering(73).wants(&claim(10, &forks)));
    forks[0] = 9;
    assert!(!ordering(73).wants(&claim(10, &forks)));
    assert!(holdings(73, &[]).settles(&claim(10, &forks)));
}

#[test]
fn a_proposal_is_settled_by_its_blocks_or_by_finality_passing_it() {
    let fork = claim(1, &[0, 0, 1, 1]);
    assert!(!holdings(2, &[]).settles(&fork));
    assert!(!holdings(2, &[claim(2, &[0, 1])]).settles(&fork));
    assert!(holdings(2, &[claim(2, &[0, 1, 1])]).settles(&fork));
    // The fork is pruned and nobody can serve it.
    assert!(holdings(3, &[]).settles(&fork));
    assert!(holdings(4, &[]).settles(&claim(1, &[0, 0, 0, 0])));
}

#[test]
fn blocks_at_hand_do_not_settle_a_proposal_that_lies_about_them() {
    let holdings = holdings(1, &[claim(1, &[0, 1, 1]), claim(1, &[0, 2, 2])]);
    let skipping = Proposal { base: block(0, 1), blocks: vec![block(1, 3).hash] };
    assert!(!holdings.settles(&claim(1, &[0, 1, 2])));
    assert!(!holdings.settles(&skipping));
}

#[test]
fn a_true_branch_that_starts_above_finality_waits_for_it() {
    let (pending, high) = ([claim(1, &[0, 0, 0])], claim(2, &[0, 0]));
    assert!(!holdings(1, &pending).settles(&high));
    assert!(holdings(2, &pending).settles(&high));
}

#[test]
fn our_own_branch_reaches_the_finalized_block_or_is_not_proposed() {
    let holdings = holdings(1, &[claim(1, &[0, 1, 1]), claim(2, &[2, 2])]);
    assert_eq!(holdings.branch(block(1, 3)), Some(claim(1, &[0, 1, 1])));
    assert_eq!(holdings.branch(block(2, 3)), None);
    assert_eq!(holdings.branch(block(0, 1)), None);
}

/// A forking chain, validators at any finalized height, and proposals with any number of lies.
#[test]
fn whatever_any_validator_admits_decides_only_true_descendants_and_stays_admitted() {
    let (mut steps, mut admitted_lies) = (0, 0);
    for seed in 0..100 {
        let mut random = StdRng::seed_from_u64(seed);
        let (mut all, mut parents) = (vec![block(0, 0)], BTreeMap::new());
        for fork in 1..40 {
            let parent = *all[all.len().saturating_sub(4)..].choose(&mut random).unwrap();
            all.push(block(fork, parent.number + 1));
            parents.insert((parent.number + 1, block(fork, parent.number + 1).hash), parent.hash);
        }
        let world = Holdings { finalized: Trail::new(all[0], []), parents };
        let path = |top: BlockId| -> Vec<BlockId> {
            world.branch(top).map_or(vec![top], |branch| branch.claims().collect())
        };
        // A validator keeps exactly the descendants of its finalized block.
        let validator = |head: BlockId| {
            let kept = |&(number, hash): &_| path(BlockId { hash, number }).contains(&head);
            Holdings {
                finalized: Trail::new(head, path(head).iter().rev().skip(1).map(|it| it.hash)),
                parents: world.parents.clone().into_iter().filter(|(key, _)| kept(key)).collect(),
            }
        };

        let mut ordering = Ordering::new(session(4).into(), all[0]);
        let (mut validators, mut admitted) = (vec![validator(all[0])], Vec::new());
        for _ in 0..60 {
            let whole = path(*all[1..].choose(&mut random).unwrap());
            let truth = &whole[random.random_range(0..whole.len() - 1)..];
            let mut claims = truth.to_vec();
            while random.random_bool(0.6) {
                let index = random.random_range(0..claims.len());
                match random.random_range(0..3) {
                    0 => claims[index].hash = all.choose(&mut random).unwrap().hash,
                    1 => claims[0].number = random.random_range(0..20),
                    _ => claims.push(block(200, 0)),
                }
            }
            let blocks = claims[1..].iter().map(|claim| claim.hash).collect();
            let proposal = Proposal { base: claims[0], blocks };
            let judge = random.random_range(0..validators.len());
            if !validators[judge].settles(&proposal) {
                continue;
            }
            admitted_lies += usize::from(claims != truth);
            admitted.push((judge, proposal.clone()));

            let before = ordering.decided();
            if let Some(step) = ordering.apply(&[proposal]) {
                assert!(all.contains(&step) && path(step).contains(&before), "seed {seed}");
                validators.push(validator(step));
                steps += 1;
            }
        }
        for (judge, proposal) in admitted {
            assert!(validators[judge..].iter().all(|it| it.settles(&proposal)), "seed {seed}");
        }
    }
    assert!(steps > 100 && admitted_lies > 100, "{steps} steps, {admitted_lies} lies");
}
