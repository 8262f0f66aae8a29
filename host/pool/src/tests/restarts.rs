//! What a new pool finds in the journal of one that was never shut down.

use tempfile::TempDir;

use super::*;

fn open(chain: &Arc<Scripted>, folder: &TempDir) -> Node {
    let journal = folder.path().join("journal");
    let pool = Pool::over(chain.clone(), Limits::default(), Some(&journal)).unwrap();
    Node { chain: chain.clone(), pool }
}

#[test]
fn clients_transactions_come_back_in_order_but_not_a_peers_or_those_that_left() {
    let (chain, folder) = (Arc::new(Scripted::new()), TempDir::new().unwrap());
    let node = open(&chain, &folder);
    for transaction in [tx(2, 0, 1), tx(1, 0, 1), tx(1, 2, 1), tx(3, 0, 9), tx(4, 0, 0)] {
        node.pool.submit(transaction).unwrap();
    }
    node.pool.submit_from_peer(tx(4, 0, 1)).unwrap();
    node.pool.remove(&[tx(3, 0, 9).hash()]);
    node.watch(tx(5, 0, 1));

    let node = open(&chain, &folder);
    assert_eq!(node.ready(), [2, 1, 5].map(|account| tx(account, 0, 1)));
    assert_eq!(heard(&mut node.watch(tx(1, 2, 1))), [Future]);
}

#[test]
fn a_transaction_stays_in_the_journal_until_its_block_is_final() {
    let (chain, folder) = (Arc::new(Scripted::new()), TempDir::new().unwrap());
    let node = open(&chain, &folder);
    (1..=2).for_each(|account| drop(node.watch(tx(account, 0, 1))));
    let kept = chain.add(GENESIS, &[tx(1, 0, 1)]);
    chain.finalize(kept);
    let lost = chain.add(kept, &[tx(2, 0, 1)]);
    node.settle();

    let node = open(&chain, &folder);
    node.settle();
    assert!(node.pool.is_empty());

    chain.add(kept, &[]);
    chain.blocks.lock().remove(&lost.hash);
    let reopen = || assert_eq!(open(&chain, &folder).ready(), [tx(2, 0, 1)]);
    assert_eq!(node.validations(reopen), 1, "the final one is not even validated");
}
