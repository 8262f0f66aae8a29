//! Four validators split in two, both halves take transactions, and one half's blocks are lost.

use crate::watching::{Connection, Watch, body, hex};
use mortise_tests::{Observe, UNIT, Validators, Wallet};

/// A validator of each half, and who pays whom there.
const HALVES: [(usize, &str, &str); 2] = [(0, "//Alice", "//West"), (2, "//Bob", "//East")];

/// Whether a broadcast is heard depends on who authors next.
fn names(watch: &Watch) -> String {
    watch.names().replace(" broadcast", "")
}

#[test]
fn a_lost_fork_retracts_its_transactions_and_each_is_included_again_unless_its_nonce_is_spent() {
    let mut network = Validators::start(20);
    network.finalize(1);
    let wallet = Wallet::of(network.rpc(0));
    let connections = HALVES.map(|(seat, ..)| Connection::to(network.rpc(seat)));

    network.partition([0, 0, 1, 1]);
    let own = HALVES.map(|(_, from, to)| wallet.transfer(from, 0, to));
    let rivals = HALVES.map(|(.., to)| wallet.transfer("//Charlie", 0, to));
    let mut watches = [&own, &rivals].map(|pair| [0, 1].map(|it| connections[it].watch(&pair[it])));
    watches.iter_mut().flatten().for_each(|watch| _ = watch.until(&["inBlock"]));
    network.heal();
    let ends = watches.each_mut().map(|pair| pair.each_mut().map(Watch::until_the_end));

    let [own_watches, rival_watches] = &watches;
    let winner = rival_watches.iter().position(|watch| names(watch).ends_with("finalized"));
    let (winner, loser) = winner.map(|half| (half, 1 - half)).expect("one spends the nonce");
    let (retracted, spent) = (names(&own_watches[loser]), names(&rival_watches[loser]));
    assert!(retracted.starts_with("ready inBlock retracted ready"), "{retracted}");
    assert!(spent.starts_with("ready inBlock retracted ready"), "{spent}");
    assert!(spent.ends_with("ready invalid") || spent.ends_with("ready usurped"), "{spent}");
    let named = |name: &str| own_watches[loser].story.iter().find_map(|status| status.get(name));
    assert_eq!(named("retracted"), named("inBlock"));

    network.finalize(1);
    let rpc = network.rpc(0);
    for half in [winner, loser] {
        assert!(names(&own_watches[half]).ends_with("inBlock finalized"));
        assert!(body(rpc, &ends[0][half]).contains(&hex(&own[half])));
        let coins = wallet.balance(rpc, HALVES[half].2, rpc.finalized().hash()) / u128::from(UNIT);
        assert_eq!(coins, if half == winner { 2 } else { 1 });
    }
    network.assert_agreement();
}
