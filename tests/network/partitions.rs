//! The network splits in two halves, neither of them a quorum.

use mortise_tests::{Observe, UNIT, Validators, Wallet, wait_for};

const SESSION_BLOCKS: u32 = 6;
/// A validator of each half, and who pays whom there.
const HALVES: [(usize, &str, &str); 2] = [(0, "//Alice", "//West"), (2, "//Bob", "//East")];

#[test]
fn a_partition_forks_heals_and_converges_and_the_losing_fork_loses_no_transaction() {
    let mut network = Validators::start(SESSION_BLOCKS);
    network.finalize(1);
    let wallet = Wallet::of(network.rpc(0));

    network.partition([0, 0, 1, 1]);
    for (seat, from, to) in HALVES {
        network.rpc(seat).submit(&wallet.transfer(from, 0, to)).unwrap();
    }
    let forks = HALVES.map(|(seat, _, to)| {
        let rpc = network.rpc(seat);
        let paid = || Some(rpc.best()).filter(|best| wallet.balance(rpc, to, best.hash()) > 0);
        wait_for("the transfer to be in a block", paid).id()
    });
    // Both forks run on past the end of a session.
    let goal = forks[0].number.max(forks[1].number) + SESSION_BLOCKS;
    network.wait_until("both halves to author", |heads| heads.best.number >= goal);
    for ((seat, ..), (ours, theirs)) in HALVES.into_iter().zip([(0, 1), (1, 0)]) {
        assert!(network.rpc(seat).header(forks[theirs].hash).is_none(), "the partition leaks");
        assert!(network.rpc(seat).finalized().number < forks[ours].number);
    }

    network.heal();
    network.finalize(1);
    assert!(forks.iter().any(|fork| network.rpc(0).hash_at(fork.number) != fork.hash));
    for rpc in (0..4).map(|seat| network.rpc(seat)) {
        let paid = |(_, _, to)| wallet.balance(rpc, to, rpc.finalized().hash()) == UNIT.into();
        wait_for("both transfers to be final", || HALVES.into_iter().all(paid).then_some(()));
    }
    network.finalize(SESSION_BLOCKS);
    network.assert_agreement();
}
