//! Validators join and leave, as the guide says, until none of the first is left.

use crate::guide::{Reader, steps};
use crate::record::{registered_seal, seals};
use mortise_tests::{NAMES, Network, Observe, session_of, wait_for};
use std::thread;

const SESSION_BLOCKS: u32 = 12;

/// Has each of these operators take the steps in order, all at once.
fn each_takes(network: &Network, names: &[&str], steps: &[String]) {
    thread::scope(|scope| {
        for &name in names {
            scope.spawn(move || {
                steps.iter().for_each(|step| _ = reader(name).run(network, step).succeeds())
            });
        }
    })
}

fn reader(name: &str) -> Reader<'_> {
    Reader { controller: name, old: name, new: name }
}

/// Waits until a finalized block is in a session of exactly these validators.
#[track_caller]
fn wait_for_set(network: &mut Network, names: &[&str]) {
    let mut wanted: Vec<_> = names.iter().map(|name| registered_seal(network, name)).collect();
    wanted.sort();
    let announced = wait_for("the set to be announced", || {
        network.sessions(names[0]).into_iter().find(|session| seals(session) == wanted)
    });
    network.wait_for_session(announced.id);
}

#[test]
fn the_set_grows_from_4_to_7_and_loses_the_first_4_and_a_new_node_warps_through_it_all() {
    let (first, joining) = (&NAMES[..4], &NAMES[4..7]);
    let mut network = Network::start(first.len(), SESSION_BLOCKS);
    let [start, join @ ..]: [_; 4] = steps("Join");
    joining.iter().for_each(|name| reader(name).start(&mut network, &start));
    network.finalize(1);
    network.sudo(&["Staking", "set_validator_count", "7"]);
    each_takes(&network, joining, &join);
    wait_for_set(&mut network, &NAMES[..7]);

    each_takes(&network, first, &steps::<2>("Leave"));
    for name in first {
        network.node(name).wait_for_log("Stopped");
        network.kill(name);
    }
    wait_for_set(&mut network, joining);
    let now = session_of(&network.leader().rpc.finalized()).unwrap();
    network.wait_for_session(now + 1);

    let sessions = network.sessions("Eve");
    let (genesis, last) = (seals(&sessions[0]), seals(sessions.last().unwrap()));
    assert!(last.iter().all(|seal| !genesis.contains(seal)));
    let log = network.log("Eve");
    assert!(log.contains("Applying authority set change scheduled at block #"));
    for size in [7, 3] {
        assert!(log.contains(&format!("Applying set change to new set with {size} authorities")));
    }

    let goal = network.leader().rpc.best().number + 1;
    let (new, old) = (network.add("New", &["--sync=warp"]).rpc.clone(), network.rpc("Eve"));
    let head = new.wait_for_finality(goal);
    old.wait_for_finality(head.number);
    assert_eq!(head.hash(), old.hash_at(head.number));
    let in_the_middle = sessions.iter().find(|session| session.validators.len() == 7).unwrap();
    assert_eq!(new.header(old.hash_at(in_the_middle.first_block + 1)), None, "it did not warp");
}
