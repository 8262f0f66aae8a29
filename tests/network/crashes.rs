//! Validators are killed and come back. Throughout, the harness checks that no slot has two blocks,
//! no height two finalized ones, and that no node goes back on its finality.

use mortise_tests::{Observe, Rpc, UNIT, Validators, Wallet, slot_of, wait_for};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use std::{
    thread,
    time::{Duration, UNIX_EPOCH},
};

const SESSION_BLOCKS: u32 = 5;

fn now_millis() -> u64 {
    UNIX_EPOCH.elapsed().unwrap().as_millis() as u64
}

/// Lets the validators that run author so many blocks, and checks that none of those becomes final.
#[track_caller]
fn assert_stalled_for(network: &mut Validators, blocks: u32) {
    let since = now_millis();
    let goal = network.observe().iter().map(|heads| heads.best.number).max().unwrap() + blocks;
    network.wait_until("authoring to go on", |heads| heads.best.number >= goal);
    for heads in network.observe() {
        assert!(slot_of(&heads.finalized) <= since, "two of four finalized a block");
    }
}

#[test]
fn finality_needs_three_of_four_and_resumes_unaided_even_after_ten_sessions() {
    let mut network = Validators::start(SESSION_BLOCKS);
    network.finalize(1);

    network.kill(&[3]);
    network.finalize(2 * SESSION_BLOCKS);

    network.kill(&[2]);
    assert_stalled_for(&mut network, 4);
    // Dave is sessions behind, and now the others cannot do without him.
    network.revive(&[3]);
    network.finalize(SESSION_BLOCKS);

    network.kill(&[0]);
    assert_stalled_for(&mut network, 10 * SESSION_BLOCKS);
    network.node(1).wait_for_log("Finality is stalled");
    network.revive(&[0, 2]);
    network.finalize(SESSION_BLOCKS);
    network.assert_agreement();
}

#[test]
fn all_four_killed_at_once_lose_no_finalized_block_and_sign_nothing_twice() {
    const KILLS: u32 = 5;
    const TRANSFERS: u32 = 20;
    let mut rng = StdRng::seed_from_u64(4);
    let mut network = Validators::start(SESSION_BLOCKS);
    let wallet = Wallet::of(network.rpc(0));
    let transfers = |count| (0..count).map(|nonce| wallet.transfer("//Alice", nonce, "//Saver"));
    // All are sent each time. Those already in a pool or a block are refused.
    let send = |network: &Validators, count| {
        transfers(count).for_each(|transfer| drop(network.rpc(0).submit(&transfer)))
    };
    for round in 1..=KILLS {
        network.finalize(1);
        send(&network, round * TRANSFERS);
        // The wait is the point: it picks the moment of the kill.
        thread::sleep(Duration::from_millis(rng.random_range(0..1_000)));
        network.kill(&[0, 1, 2, 3]);
        // Each comes back alone, so the finality that it shows is from its own disk.
        network.partition([0, 1, 2, 3]);
        network.revive(&[0, 1, 2, 3]);
        network.assert_agreement();
        network.heal();
    }

    let total = u128::from(KILLS * TRANSFERS) * u128::from(UNIT);
    network.finalize(1);
    send(&network, KILLS * TRANSFERS);
    let saved = |rpc: &Rpc| wallet.balance(rpc, "//Saver", rpc.finalized().hash());
    wait_for("every transfer", || (saved(network.rpc(3)) == total).then_some(()));
    network.finalize(SESSION_BLOCKS);
    network.assert_agreement();
}
