//! Transactions that come together.

use super::*;
use crate::Submission;

fn submission(transaction: Extrinsic, is_watched: bool) -> Submission {
    Submission { transaction, is_watched }
}

#[test]
fn each_is_judged_as_if_it_came_alone_and_a_known_one_is_not_validated() {
    let node = Node::new();
    node.chain.add(GENESIS, &[tx(1, 0, 1)]);
    node.pool.submit(tx(2, 0, 1)).unwrap();
    let all = [tx(1, 0, 2), tx(2, 0, 1), tx(3, 0, 5), tx(3, 0, 4), tx(3, 1, 1)];
    let mut outcomes = Vec::new();
    let submit = || outcomes = node.pool.submit_all(all.map(|it| submission(it, false)).into());
    assert_eq!(node.validations(submit), 4);
    assert!(matches!(
        outcomes[..],
        [
            Err(PoolError::Invalid(_)),
            Err(PoolError::AlreadyImported(_)),
            Ok(_),
            Err(PoolError::PriorityTooLow { .. }),
            Ok(_)
        ]
    ));
    assert_eq!(node.pool.len(), 3);
}

#[test]
fn only_those_that_ask_get_a_watcher() {
    let both = vec![submission(tx(1, 0, 1), true), submission(tx(2, 0, 1), false)];
    let outcomes = Node::new().pool.submit_all(both).into_iter();
    let statuses = outcomes.map(|outcome| outcome.unwrap().watcher.as_mut().map(heard));
    assert_eq!(Vec::from_iter(statuses), [Some(vec![Ready]), None]);
}

#[test]
fn a_peer_that_is_no_longer_heard_costs_no_more_validations() {
    let (node, all) = (Node::new(), Vec::from_iter((0..200).map(|account| tx(account, 0, 1))));
    let first = || node.pool.submit_all_from_peer(all.clone()).next().unwrap().unwrap();
    assert_eq!((node.validations(first), node.pool.len()), (64, 1));
    assert_eq!(node.pool.submit_all_from_peer(all).flatten().count(), 199);
}
