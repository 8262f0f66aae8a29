//! What an author takes into a block.

use crate::forge::{slot, with_forge};
use mortise_chain::Builder;

#[test]
fn transactions_that_must_wait_do_not_keep_later_ones_out() {
    with_forge(None, |forge| {
        let transfer = |from, nonce| forge.wallet.transfer(from, nonce, "//Saver");
        let mut offered: Vec<_> = (1..=1_024).map(|nonce| transfer("//Alice", nonce)).collect();
        offered.push(transfer("//Bob", 0));
        let block = forge.draft(forge.chain.genesis_hash(), slot(1), &offered);
        assert_eq!(block.extrinsics[2..], offered[1_024..]);
    })
}

#[test]
fn an_author_whose_time_is_up_still_takes_one_batch() {
    with_forge(None, |forge| {
        let offered = (0..=Builder::BATCH as u32)
            .map(|nonce| forge.wallet.transfer("//Alice", nonce, "//Saver"));
        let mut builder = forge.chain.build(&forge.chain.genesis_hash(), slot(1)).unwrap();
        assert_eq!(
            mortise_authoring::fill(&mut builder, offered, || true).unwrap().succeeded,
            Builder::BATCH
        );
    })
}
