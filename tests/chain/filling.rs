//! What an author takes into a block.

use crate::forge::{slot, with_forge};

#[test]
fn transactions_that_must_wait_do_not_keep_later_ones_out() {
    with_forge(None, |forge| {
        let transfer = |from, nonce| forge.wallet.transfer(from, nonce, "//Saver");
        let mut offered: Vec<_> = (1..=1_024).map(|nonce| transfer("//Alice", nonce)).collect();
        offered.push(transfer("//Bob", 0));
        let block = forge.draft(forge.chain.genesis_hash(), slot(1), &offered);
        assert_eq!(block.extrinsics[1..], offered[1_024..]);
    })
}
