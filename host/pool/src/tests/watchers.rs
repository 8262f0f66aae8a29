//! What watchers hear, one rule at a time.

use mortise_primitives::BlockId;

use super::*;
use crate::{follow::STANDSTILL_SLOTS, watch::PATIENCE};

#[tokio::test]
async fn a_block_finalized_as_it_is_imported_gives_in_block_then_finalized_then_the_end() {
    let node = Node::new();
    tokio::spawn(node.pool.clone().run());
    let mut watcher = node.watch(tx(1, 0, 1));
    let block = node.chain.add(GENESIS, &[tx(1, 0, 1)]);
    node.chain.finalize(block);
    for status in [Some(Ready), Some(InBlock(block.hash)), Some(Finalized(block.hash)), None] {
        assert_eq!(watcher.next().await, status);
    }
}

#[test]
fn a_watcher_stops_waiting_for_finality_after_512_blocks() {
    let node = Node::new();
    let mut watcher = node.watch(tx(1, 0, 1));
    let block = node.chain.add(GENESIS, &[tx(1, 0, 1)]);
    node.add_empty_blocks(511);
    assert_eq!(heard(&mut watcher), [Ready, InBlock(block.hash)]);
    node.add_empty_blocks(1);
    assert_eq!(heard(&mut watcher), [FinalityTimeout(block.hash)]);
}

#[test]
fn a_watcher_that_does_not_read_is_cut_off() {
    let node = Node::new();
    let mut watcher = node.watch(tx(1, 1, 1));
    for _ in 0..20 {
        node.pool.remove(&[node.pool.submit(tx(1, 0, 1)).unwrap()]);
    }
    assert_eq!(heard(&mut watcher).len(), 32);
    assert!(watcher.was_cut_off());
}

fn stand_still(node: &Node, slots: u64) {
    (0..slots / u64::from(STANDSTILL_SLOTS)).for_each(|_| node.pool.stand_still().unwrap());
}

#[test]
fn slots_without_blocks_count_towards_the_timeout_and_the_transaction_is_still_not_lost() {
    let node = Node::new();
    let mut watcher = node.watch(tx(1, 0, 1));
    let block = node.chain.add(GENESIS, &[tx(1, 0, 1)]);
    node.add_empty_blocks(128);
    stand_still(&node, PATIENCE - 128 - 1);
    assert_eq!(heard(&mut watcher), [Ready, InBlock(block.hash)]);
    node.pool.stand_still().unwrap();
    assert_eq!(heard(&mut watcher), [FinalityTimeout(block.hash)]);
    node.chain.add(GENESIS, &[]);
    node.settle();
    assert_eq!(node.ready(), [tx(1, 0, 1)]);
}

#[test]
fn a_watcher_sees_its_transaction_come_back_and_shares_it_with_a_new_one() {
    let node = Node::new();
    let mut first = node.watch(tx(1, 0, 1));
    node.pool.remove(&[tx(1, 0, 1).hash()]);
    node.settle();
    node.add_empty_blocks(PATIENCE as usize - 1);
    let mut second = node.watch(tx(1, 0, 1));
    node.add_empty_blocks(2);
    let block = node.chain.add(node.chain.best(), &[tx(1, 0, 1)]);
    node.settle();
    assert_eq!(heard(&mut first), [Ready, Invalid, Ready, InBlock(block.hash)]);
    assert_eq!(heard(&mut second), [Ready, InBlock(block.hash)]);
}

#[tokio::test]
async fn a_transaction_that_is_gone_is_followed_into_another_nodes_block() {
    let node = Node::new();
    let mut watcher = node.watch(tx(1, 0, 1));
    node.watch(tx(1, 0, 2));
    node.settle();
    let block = node.chain.add(GENESIS, &[tx(2, 0, 1), tx(1, 0, 1)]);
    node.chain.finalize(block);
    node.settle();
    for status in [Ready, Usurped(tx(1, 0, 2).hash()), Ready, InBlock(block.hash)] {
        assert_eq!(watcher.next().await, Some(status));
    }
    assert_eq!(watcher.index(), 1);
    assert_eq!(watcher.next().await, Some(Finalized(block.hash)));
}

#[tokio::test]
async fn a_watcher_is_closed_once_its_transaction_has_been_gone_for_512_blocks() {
    let node = Node::new();
    let mut watcher = node.watch(tx(1, 0, 1));
    node.pool.report_invalid(&[tx(1, 0, 1).hash()]);
    node.settle();
    node.add_empty_blocks(511);
    assert!(!watcher.notices.is_closed());
    node.add_empty_blocks(1);
    for status in [Some(Ready), Some(Invalid), None] {
        assert_eq!(watcher.next().await, status);
    }
    assert!(!watcher.was_cut_off());
}

/// A watched transaction that a fork holds, and that the best chain has made stale.
fn usurped_beside_a_fork() -> (Node, Watcher, BlockId) {
    let node = Node::new();
    let mut watcher = node.watch(tx(1, 0, 1));
    let fork = node.chain.fork(GENESIS, &[tx(1, 0, 1)]);
    node.chain.add(GENESIS, &[tx(1, 0, 2)]);
    node.settle();
    node.pool.report_broadcast(&[tx(1, 0, 1).hash()], &["late".into()]);
    assert_eq!((node.pool.len(), heard(&mut watcher)), (0, vec![Ready]));
    (node, watcher, fork)
}

#[test]
fn a_departure_is_told_only_when_the_fork_that_holds_the_transaction_dies() {
    let (node, mut watcher, _) = usurped_beside_a_fork();
    node.chain.finalize(node.chain.best());
    node.settle();
    assert_eq!(heard(&mut watcher), [Usurped(tx(1, 0, 2).hash())]);
}

#[test]
fn a_departure_is_never_told_if_that_fork_wins() {
    let (node, mut watcher, fork) = usurped_beside_a_fork();
    node.chain.finalize(node.chain.add(fork, &[]));
    node.settle();
    assert_eq!(heard(&mut watcher), [InBlock(fork.hash), Finalized(fork.hash)]);
}

#[test]
fn a_fork_that_neither_wins_nor_dies_ends_in_a_timeout() {
    let (node, mut watcher, fork) = usurped_beside_a_fork();
    stand_still(&node, PATIENCE - 1);
    assert_eq!(heard(&mut watcher), []);
    node.pool.stand_still().unwrap();
    assert_eq!(heard(&mut watcher), [FinalityTimeout(fork.hash)]);
}

#[test]
fn a_broadcast_is_told_once_in_each_stay_and_never_outside_one() {
    let node = Node::new();
    let send = |peer: &str| node.pool.report_broadcast(&[tx(1, 0, 1).hash()], &[peer.into()]);
    let mut watcher = node.watch(tx(1, 0, 1));
    ["a", "b"].into_iter().for_each(send);
    let lost = node.chain.add(GENESIS, &[tx(1, 0, 1)]).hash;
    node.settle();
    send("c");
    node.chain.add(GENESIS, &[]);
    node.settle();
    send("d");
    let to = |peer: &str| Broadcast(vec![peer.into()]);
    assert_eq!(
        heard(&mut watcher),
        [Ready, to("a"), InBlock(lost), Retracted(lost), Ready, to("d")]
    );
}

#[test]
fn a_known_transaction_can_be_watched_unless_the_submission_is_a_repeat() {
    let node = Node::new();
    let is_refused = |transaction| {
        matches!(node.pool.submit_and_watch(transaction), Err(PoolError::AlreadyImported(_)))
    };
    node.pool.submit(tx(1, 0, 1)).unwrap();
    assert!(is_refused(tx(1, 0, 1)));

    node.pool.submit_from_peer(tx(2, 1, 1)).unwrap();
    assert_eq!(heard(&mut node.watch(tx(2, 1, 1))), [Future]);

    let lost_connection = node.watch(tx(3, 0, 1));
    assert!(is_refused(tx(3, 0, 1)));
    drop(lost_connection);
    let block = node.chain.add(GENESIS, &[tx(3, 0, 1)]);
    assert_eq!(heard(&mut node.watch(tx(3, 0, 1))), [Ready, InBlock(block.hash)]);
}
