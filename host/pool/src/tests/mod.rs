//! The whole pool, over a scripted chain.

mod batches;
mod ledger;
mod random;
mod reorganizations;
mod restarts;
mod statuses;
mod watchers;

use std::sync::{Arc, atomic::Ordering};

use mortise_api::{InvalidTransaction, TransactionSource, TransactionValidityError};
use mortise_primitives::Extrinsic;

use crate::follow::MAX_STRANGERS;
use crate::tracker::*;
use crate::{Limit, Limits, Pool, PoolError, Status, Status::*, Watcher, ledger::Ledger};
use ledger::{GENESIS, Scripted, tag, tx};

#[derive(Clone)]
struct Node {
    chain: Arc<Scripted>,
    pool: Arc<Pool>,
}

impl Node {
    fn new() -> Self {
        Self::with(Limits::default())
    }

    fn with(limits: Limits) -> Self {
        let chain = Arc::new(Scripted::new());
        Self { pool: Pool::over(chain.clone(), limits, None).unwrap(), chain }
    }

    fn watch(&self, transaction: Extrinsic) -> Watcher {
        self.pool.submit_and_watch(transaction).unwrap()
    }

    fn settle(&self) {
        self.pool.settle().unwrap();
    }

    fn add_empty_blocks(&self, count: usize) {
        for _ in 0..count {
            self.chain.add(self.chain.best(), &[]);
            self.pool.follow().unwrap();
        }
    }

    fn validations(&self, during: impl FnOnce()) -> usize {
        let before = self.chain.validations.load(Ordering::Relaxed);
        during();
        self.chain.validations.load(Ordering::Relaxed) - before
    }

    fn during_next_validation(&self, run: impl FnOnce(&Node) + Send + 'static) {
        let node = self.clone();
        *self.chain.meanwhile.lock() = Some(Box::new(move || run(&node)));
    }

    fn ready(&self) -> Vec<Extrinsic> {
        self.pool.ready(self.chain.best()).collect()
    }
}

fn heard(watcher: &mut Watcher) -> Vec<Status> {
    std::iter::from_fn(|| watcher.notices.try_recv().ok().map(|(status, _)| status)).collect()
}

#[tokio::test]
async fn after_an_upgrade_everything_is_validated_again_in_the_background() {
    let node = Node::new();
    node.settle();
    let watchers: Vec<_> = (0..200).map(|account| node.watch(tx(account, 0, 1))).collect();
    let block = node.chain.add(GENESIS, &[]);
    node.chain.blocks.lock().get_mut(&block.hash).unwrap().upgraded = true;
    tokio::spawn(node.pool.clone().run());
    for mut watcher in watchers {
        assert_eq!([watcher.next().await, watcher.next().await], [Some(Ready), Some(Invalid)]);
    }
}

#[test]
fn a_block_of_known_transactions_costs_no_validation() {
    let node = Node::new();
    node.settle();
    let all: Vec<_> = (0..2_000).map(|nonce| tx(1, nonce, 1)).collect();
    all.iter().for_each(|transaction| drop(node.watch(transaction.clone())));
    node.chain.add(GENESIS, &all[..1_500]);
    assert_eq!(node.validations(|| node.settle()), 0);
    assert_eq!(node.ready(), all[1_500..]);
}

#[test]
fn routine_checks_are_bounded_each_block() {
    let node = Node::new();
    node.settle();
    (0..500).for_each(|account| drop(node.watch(tx(account, 0, 1))));
    node.add_empty_blocks(ROUTINE_REST as usize);
    assert_eq!(node.validations(|| node.settle()), ROUTINE_CHECKS);
}

#[test]
fn an_author_is_offered_nothing_that_its_chain_holds_even_before_the_event_or_on_a_fork() {
    let node = Node::new();
    (1..=3).for_each(|account| drop(node.watch(tx(account, 0, 1))));
    let best = node.chain.add(GENESIS, &[tx(1, 0, 1)]);
    let fork = node.chain.fork(GENESIS, &[tx(2, 0, 1)]);
    assert_eq!(node.pool.ready(best).collect::<Vec<_>>(), [tx(2, 0, 1), tx(3, 0, 1)]);
    assert_eq!(node.pool.ready(fork).collect::<Vec<_>>(), [tx(3, 0, 1)]);
}

#[test]
fn a_transaction_from_elsewhere_releases_what_required_it_and_usurps_its_rival() {
    let node = Node::new();
    node.settle();
    let (mut waiting, mut rival) = (node.watch(tx(1, 1, 1)), node.watch(tx(2, 0, 1)));
    node.chain.add(GENESIS, &[tx(1, 0, 1), tx(2, 0, 7)]);
    node.pool.follow().unwrap();
    assert_eq!(heard(&mut waiting), [Future, Ready]);
    assert_eq!(heard(&mut rival), [Ready, Usurped(tx(2, 0, 7).hash())]);
}

#[test]
fn a_large_block_from_elsewhere_is_not_validated_but_still_releases_what_required_it() {
    let node = Node::new();
    node.settle();
    let count = MAX_STRANGERS as u32 + 1;
    let mut waiting = node.watch(tx(1, count, 1));
    node.chain.add(GENESIS, &Vec::from_iter((0..count).map(|nonce| tx(1, nonce, 1))));
    assert_eq!(node.validations(|| node.settle()), 1);
    assert_eq!(heard(&mut waiting), [Future, Ready]);
}

#[test]
fn a_large_block_from_elsewhere_costs_its_own_size_and_not_that_of_a_larger_pool() {
    let node = Node::new();
    node.settle();
    let count = MAX_STRANGERS as u32 + 1;
    (10..2_000).for_each(|account| drop(node.watch(tx(account, 0, 1))));
    let (mut waiting, mut rival) = (node.watch(tx(1, count, 1)), node.watch(tx(1, 0, 2)));
    node.chain.add(GENESIS, &Vec::from_iter((0..count).map(|nonce| tx(1, nonce, 1))));
    assert_eq!(node.validations(|| node.pool.follow().unwrap()), 0);
    assert_eq!(node.validations(|| node.settle()), count as usize);
    assert_eq!(heard(&mut waiting), [Future, Ready]);
    assert_eq!(heard(&mut rival), [Ready, Usurped(tx(1, 0, 1).hash())]);
}

#[test]
fn a_submission_that_the_chain_outruns_is_validated_again() {
    let node = Node::new();
    node.during_next_validation(|node| {
        node.chain.add(GENESIS, &[tx(1, 0, 1)]);
        node.add_empty_blocks(RECENT_BLOCKS);
    });
    assert!(matches!(node.pool.submit(tx(1, 0, 1)), Err(PoolError::Invalid(_))));
}

#[test]
fn a_check_that_the_chain_outruns_does_not_park_a_ready_transaction() {
    let node = Node::new();
    node.settle();
    node.watch(tx(1, 0, 1));
    let mut watcher = node.watch(tx(1, 1, 1));
    node.add_empty_blocks(ROUTINE_REST as usize);
    node.during_next_validation(|node| {
        node.chain.add(node.chain.best(), &[tx(1, 0, 1)]);
        node.add_empty_blocks(RECENT_BLOCKS);
    });
    node.settle();
    assert_eq!(heard(&mut watcher), [Ready]);
}

#[test]
fn a_verdict_older_than_the_blocks_remembered_is_checked_again_at_once() {
    let node = Node::new();
    node.settle();
    node.watch(tx(1, 0, 1));
    node.watch(tx(2, 0, 1));
    let (view, late) = (node.pool.best_view().unwrap(), tx(1, 1, 1));
    let valid = node.chain.validate(GENESIS.hash, TransactionSource::External, &late).unwrap();
    node.chain.add(GENESIS, &[tx(1, 0, 1)]);
    node.add_empty_blocks(RECENT_BLOCKS);
    // Spends the routine checks, which would hide a lack of doubt.
    (10..10 + ROUTINE_CHECKS as u32).for_each(|account| drop(node.watch(tx(account, 0, 1))));
    node.add_empty_blocks(ROUTINE_REST as usize);
    node.settle();
    let candidate = Candidate::new(late.clone(), TransactionSource::External);
    node.pool.update(|state| state.tracker.submit(view, candidate, valid)).unwrap();
    assert!(!node.ready().contains(&late));
    node.settle();
    assert!(node.ready().contains(&late));
}

#[test]
fn what_no_block_takes_is_dropped_in_the_end_and_peers_cannot_bring_it_straight_back() {
    let node = Node::new();
    let (mut future, mut ready) = (node.watch(tx(1, 5, 1)), node.watch(tx(2, 0, 1)));
    node.add_empty_blocks(LIFETIME as usize - 1);
    assert_eq!(node.pool.len(), 2);
    // So that the scripted chain has few pending blocks to list.
    let tip = node.chain.best();
    node.chain.blocks.lock().retain(|hash, _| *hash == tip.hash);
    node.chain.finalize(tip);
    node.add_empty_blocks(1);
    assert_eq!([heard(&mut future), heard(&mut ready)], [[Future, Dropped], [Ready, Dropped]]);
    node.pool.submit(tx(1, 5, 1)).unwrap();
    node.add_empty_blocks(SHUN_BLOCKS as usize - 1);
    node.pool.submit_from_peer(tx(2, 0, 1)).unwrap_err();
    node.add_empty_blocks(1);
    node.pool.submit_from_peer(tx(2, 0, 1)).unwrap();
}

#[test]
fn retracted_transactions_keep_their_first_order_among_those_that_the_pool_never_held() {
    let node = Node::new();
    let body = [3, 1, 4, 2].map(|account| tx(account, 0, 1));
    [2, 1].into_iter().for_each(|account| drop(node.watch(tx(account, 0, 1))));
    node.chain.add(GENESIS, &body);
    node.settle();
    node.chain.add(GENESIS, &[]);
    node.settle();
    assert_eq!(node.ready(), body);
}

#[test]
fn a_transaction_whose_predecessor_is_included_while_it_is_validated_enters_as_ready() {
    let node = Node::new();
    node.watch(tx(1, 0, 1));
    node.during_next_validation(|node| {
        node.chain.add(GENESIS, &[tx(1, 0, 1)]);
        node.pool.follow().unwrap();
    });
    assert_eq!(heard(&mut node.watch(tx(1, 1, 1))), [Ready]);
}

#[test]
fn a_transaction_spent_while_it_is_validated_is_refused() {
    let submit_while_including = |included: Extrinsic| {
        let node = Node::new();
        node.watch(tx(2, 0, 1));
        node.during_next_validation(move |node| {
            node.chain.add(GENESIS, &[included]);
            node.pool.follow().unwrap();
        });
        node.pool.submit(tx(1, 0, 1)).unwrap_err()
    };
    assert!(matches!(submit_while_including(tx(1, 0, 1)), PoolError::AlreadyImported(_)));
    let stale = TransactionValidityError::Invalid(InvalidTransaction::Stale);
    assert!(matches!(submit_while_including(tx(1, 0, 2)), PoolError::Invalid(why) if why == stale));
}

#[test]
fn retracted_transactions_return_in_order_even_if_their_block_is_gone() {
    let node = Node::new();
    let mut first = node.watch(tx(1, 0, 1));
    let lost = node.chain.add(GENESIS, &[tx(1, 0, 1)]);
    let mut second = node.watch(tx(1, 1, 9));
    node.chain.add(GENESIS, &[]);
    node.chain.blocks.lock().remove(&lost.hash);
    node.settle();
    assert_eq!(heard(&mut first), [Ready, InBlock(lost.hash), Retracted(lost.hash), Ready]);
    assert_eq!(heard(&mut second), [Ready]);
    assert_eq!(node.ready(), [tx(1, 0, 1), tx(1, 1, 9)]);
}

#[test]
fn a_retracted_block_returns_transactions_that_the_pool_never_held() {
    let node = Node::new();
    node.chain.add(GENESIS, &[tx(1, 0, 1)]);
    node.settle();
    node.chain.add(GENESIS, &[]);
    node.settle();
    assert_eq!(node.ready(), [tx(1, 0, 1)]);
}

#[test]
fn a_reorganization_that_opens_a_gap_parks_what_is_behind_it() {
    let node = Node::new();
    let lost = node.chain.add(GENESIS, &[tx(1, 0, 1)]);
    let mut watcher = node.watch(tx(1, 1, 1));
    node.chain.add(GENESIS, &[]);
    node.chain.blocks.lock().remove(&lost.hash);
    node.pool.follow().unwrap();
    // An author that was offered it too early cannot have it removed.
    node.pool.report_invalid(&[tx(1, 1, 1).hash()]);
    node.settle();
    assert_eq!(heard(&mut watcher), [Ready, Future]);
}

#[test]
fn what_an_author_refuses_is_invalid_and_its_dependents_wait() {
    let node = Node::new();
    let (mut refused, mut next) = (node.watch(tx(1, 0, 1)), node.watch(tx(1, 1, 1)));
    node.pool.report_invalid(&[tx(1, 0, 1).hash()]);
    node.settle();
    assert_eq!([heard(&mut refused), heard(&mut next)], [[Ready, Invalid], [Ready, Future]]);
}

#[test]
fn a_nonce_counts_as_provided_until_the_asker_has_seen_its_block() {
    let node = Node::new();
    node.watch(tx(1, 0, 1));
    node.watch(tx(1, 2, 1));
    let provides = |after, nonce: u32| node.pool.provides_after(after, &tag(1, nonce));
    assert_eq!([provides(0, 0), provides(0, 1), provides(0, 2)], [true, false, false]);
    node.chain.add(GENESIS, &[tx(1, 0, 1)]);
    node.settle();
    assert_eq!([provides(0, 0), provides(1, 0)], [true, false]);
}

#[test]
fn a_repeated_an_oversized_and_a_tagless_transaction_are_each_refused_by_name() {
    let limit = Limit { count: 9, bytes: 100, per_account: 9 };
    let node = Node::with(Limits { ready: limit, future: limit });
    let refusal = |transaction| node.pool.submit(transaction).unwrap_err();
    node.watch(tx(1, 0, 1));
    assert!(matches!(refusal(tx(1, 0, 1)), PoolError::AlreadyImported(_)));
    assert!(matches!(refusal(Extrinsic(vec![0; 101])), PoolError::TooLarge { bytes: 101, .. }));
    assert!(matches!(refusal(tx(u32::MAX, 0, 1)), PoolError::NoTags));
}
