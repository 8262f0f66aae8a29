//! Transactions that a block has had, seen from a client that would otherwise pay twice.

use super::{ledger::*, *};

/// The watcher of a transaction that was retracted together with the one that funded it.
fn retracted_with_its_funds(node: &Node) -> Watcher {
    let funded = node.chain.add(GENESIS, &[tx(FUNDER, 0, 1)]);
    let mut watcher = node.watch(tx(FUNDED, 0, 1));
    let lost = node.chain.add(funded, &[tx(FUNDED, 0, 1)]);
    node.settle();
    node.chain.add(GENESIS, &[]);
    node.settle();
    assert_eq!(heard(&mut watcher), [Ready, InBlock(lost.hash), Retracted(lost.hash), Ready]);
    assert_eq!(node.ready(), [tx(FUNDER, 0, 1)]);
    watcher
}

#[test]
fn a_retracted_transaction_returns_once_the_one_that_funded_it_is_back_in_a_block() {
    let node = Node::new();
    let mut watcher = retracted_with_its_funds(&node);
    node.add_empty_blocks(3);
    node.settle();
    node.chain.add(node.chain.best(), &[tx(FUNDER, 0, 1)]);
    node.settle();
    assert_eq!(node.ready(), [tx(FUNDED, 0, 1)]);
    assert!(!heard(&mut watcher).contains(&Invalid));
}

#[test]
fn a_retracted_transaction_whose_funds_do_not_come_back_is_invalid_in_the_end() {
    let node = Node::new();
    let mut watcher = retracted_with_its_funds(&node);
    node.chain.finalize(node.chain.best());
    node.add_empty_blocks(FUNDING_BLOCKS as usize);
    node.settle();
    assert_eq!(heard(&mut watcher), []);
    node.add_empty_blocks(1);
    node.settle();
    assert_eq!(heard(&mut watcher), [Invalid]);
}

#[test]
fn a_transaction_that_a_block_brought_first_can_be_watched_until_it_is_final() {
    let node = Node::new();
    let block = node.chain.add(GENESIS, &[tx(2, 0, 1), tx(1, 0, 1)]);
    node.add_empty_blocks(2 * RECENT_BLOCKS);
    assert!(node.pool.submit_and_watch(tx(1, 0, 2)).is_err(), "its rival is stale");
    let mut watcher = node.watch(tx(1, 0, 1));
    node.chain.finalize(block);
    node.settle();
    assert_eq!(heard(&mut watcher), [Ready, InBlock(block.hash), Finalized(block.hash)]);
}

#[test]
fn a_submission_outlives_the_fork_that_it_is_being_validated_on() {
    let node = Node::new();
    let lost = node.chain.add(GENESIS, &[]);
    node.during_next_validation(move |node| {
        node.chain.add(GENESIS, &[]);
        node.chain.blocks.lock().remove(&lost.hash);
    });
    assert_eq!(heard(&mut node.watch(tx(1, 0, 1))), [Ready]);
}

#[test]
fn the_nonce_of_a_retracted_transaction_is_taken_once_the_pool_has_caught_up() {
    let node = Node::new();
    node.chain.add(GENESIS, &[tx(1, 0, 1)]);
    node.settle();
    let best = node.chain.add(GENESIS, &[]);
    assert!(!node.pool.provides_after(best.number, &tag(1, 0)));
    node.pool.catch_up().unwrap();
    assert!(node.pool.provides_after(best.number, &tag(1, 0)));
}
