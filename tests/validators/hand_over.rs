//! Moving a validator from one node to another.

use crate::guide::{Reader, steps};
use crate::record::{assert_nobody_punished, events, registered_seal, seals};
use mortise_primitives::{BlockNumber, Session, Slot};
use mortise_tests::{Network, Node, Observe, Rpc, account, binary, slot_of, to_hex, uri, wait_for};
use serde_json::Value;
use std::{
    io::{BufRead, BufReader},
    process::{Command, Stdio},
    thread,
    time::Duration,
};

const SESSION_BLOCKS: u32 = 24;
/// Finality is normally one to three blocks behind. A validator warns of a stall at twenty.
const MAX_LAG: u32 = 12;

fn status(node: &Node) -> Value {
    node.cli(&["validator", "status", "--json"]).json()
}

#[track_caller]
fn key_in(status: &Value, seal: &str) -> Value {
    status["keys"].as_array().unwrap().iter().find(|key| key["seal"] == seal).unwrap().clone()
}

/// Runs `work`, and gives the most blocks that waited for finality meanwhile.
fn worst_lag(rpc: &Rpc, work: impl FnOnce()) -> u32 {
    let (running, ended) = std::sync::mpsc::channel::<()>();
    thread::scope(|scope| {
        let watcher = scope.spawn(move || {
            let mut worst = 0;
            let waiting = Err(std::sync::mpsc::RecvTimeoutError::Timeout);
            while ended.recv_timeout(Duration::from_millis(100)) == waiting {
                worst = worst.max(rpc.best().number.saturating_sub(rpc.finalized().number));
            }
            worst
        });
        work();
        drop(running);
        watcher.join().unwrap()
    })
}

/// Each slot from block `first` on: the block that came in it or next after it, whose turn it was,
/// and whether that validator took it.
fn slots(rpc: &Rpc, sessions: &[Session], first: BlockNumber) -> Vec<(BlockNumber, String, bool)> {
    let (mut all, mut previous) = (Vec::new(), slot_of(&rpc.header_at(first - 1)));
    for number in first..=rpc.finalized().number {
        let session = sessions.iter().find(|session| number <= session.last_block).unwrap();
        let taken = slot_of(&rpc.header_at(number));
        for start_millis in (previous..=taken).step_by(session.slot_millis as usize).skip(1) {
            let author = &session.validators[session.author(Slot { start_millis }).unwrap()];
            all.push((number, to_hex(&author.seal), start_millis == taken));
        }
        previous = taken;
    }
    all
}

/// Follows the guide, and checks what `status` says of both nodes along the way.
fn move_validator(network: &mut Network, reader: Reader) -> String {
    let [start, rotate, stop] = steps("Move to another machine");
    let [show] = steps("When a node is safe to stop");
    let old_seal = registered_seal(network, reader.controller);
    assert!(reader.run(network, &show).succeeds().contains("needed until they are replaced"));
    reader.start(network, &start);

    let (shared, old, new) = (&*network, network.node(reader.old), network.node(reader.new));
    let new_seal = thread::scope(|scope| {
        let rotating = scope.spawn(|| reader.run(shared, &rotate));
        let leaving = wait_for("the old keys to have an end", || {
            thread::sleep(Duration::from_millis(500));
            Some(status(old)).filter(|it| it["safeAtBlock"].is_u64() || rotating.is_finished())
        });
        // As an operator in a hurry would: the step itself must wait for the right moment.
        let stopping = scope.spawn(|| reader.run(shared, &stop));
        let new_seal = registered_seal(shared, reader.controller);
        let (from, to) = (key_in(&leaving, &old_seal), key_in(&status(new), &new_seal));
        assert!(from["state"] == "active" && leaving["safeToStop"] == false, "{leaving}");
        assert_eq!(to["state"], "queued");
        let first_session = to["firstSession"].as_u64().unwrap();
        assert_eq!(from["lastSession"], first_session - 1);
        assert_eq!(leaving["safeAtBlock"], first_session * u64::from(SESSION_BLOCKS) + 1);

        assert!(stopping.join().unwrap().succeeds().contains("Safe to stop"));
        assert!(rotating.join().unwrap().succeeds().contains("Handed over"));
        new_seal
    });
    old.wait_for_log("Stopped");
    network.kill(reader.old);
    network.finalize(6);
    new_seal
}

/// With three validators every one is needed for finality, so no other can cover for the moving one.
#[test]
fn the_guide_moves_a_validator_there_and_back_with_no_missed_slot_pause_or_slash() {
    let mut network = Network::prepare(3, SESSION_BLOCKS, None);
    network.add_all(&["Alice", "Bob", "Charlie"], &["--validator", "--state-pruning=archive"]);
    network.wait_for_session(1);
    network.finalize(3);
    let (bystander, first_seal) = (network.rpc("Bob").clone(), registered_seal(&network, "Alice"));
    let (first_block, mut theirs) = (bystander.best().number, vec![first_seal]);

    let lag = worst_lag(&bystander, || {
        let there = Reader { controller: "Alice", old: "Alice", new: "Standby" };
        theirs.push(move_validator(&mut network, there));
        let back = Reader { controller: "Alice", old: "Standby", new: "Alice" };
        let [encrypt] = steps("Encrypt an existing keystore");
        back.run(&network, &encrypt).succeeds();
        theirs.push(move_validator(&mut network, back));
    });
    assert!(lag <= MAX_LAG, "{lag} blocks waited for finality");

    let events = events(network.node("Bob"));
    assert_nobody_punished(&events);
    let sets = events.iter().filter(|(_, event)| event.name == "KeysSet");
    let set_in: Vec<_> = sets.map(|&(block, _)| network.progress_at(block).session).collect();
    assert_eq!(set_in.len(), 2);
    let sessions = network.sessions("Bob");
    for session in &sessions {
        let due = &theirs[set_in.iter().filter(|&&set| session.id >= set + 3).count()];
        let seated: Vec<_> = seals(session).into_iter().filter(|it| theirs.contains(it)).collect();
        assert_eq!(seated, [due.as_str()], "in session {}", session.id);
    }

    let slots = slots(&bystander, &sessions, first_block);
    for seal in &theirs {
        let (taken, missed): (Vec<_>, Vec<_>) =
            slots.iter().filter(|slot| slot.1 == *seal).partition(|slot| slot.2);
        assert!(!taken.is_empty() && missed.is_empty(), "{seal} missed {missed:?}");
    }
}

/// Nobody else could give the new node the last justification, so the old one must stay for it.
#[test]
fn a_sole_validator_is_moved_by_its_controller_although_rotate_is_interrupted() {
    let mut network = Network::start(1, 12);
    let (stash, controller) = (account(&uri("Alice")), account(&uri("Eve")));
    network.tx("Alice", &["staking", "set_controller", &controller]).succeeds();
    network.tx("Eve", &["staking", "accept_stash", &stash]).succeeds();
    let rotate = ["validator", "rotate", "--suri", "//Eve"];
    network.add("Full", &[]).cli(&rotate).fails_with("--validator");
    network.stop("Full");
    network
        .add("Guarded", &["--validator", "--rpc-methods=safe"])
        .cli(&rotate)
        .fails_with("unsafe");
    network.stop("Guarded");

    let url = format!("ws://{}", network.add("Standby", &["--validator"]).rpc.0);
    let mut command = Command::new(binary());
    let mut first =
        command.args(rotate).args(["--url", &url]).stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(first.stdout.take().unwrap()).lines().map_while(Result::ok);
    assert!(lines.any(|line| line == "Ready"), "the pool never had the call");
    first.kill().unwrap();
    first.wait().unwrap();

    let (old, new) = (network.node("Alice"), network.node("Standby"));
    let said = thread::scope(|scope| {
        let again = scope.spawn(|| new.cli(&rotate));
        old.cli(&["validator", "status", "--until-safe"]).succeeds();
        Command::new("kill").args(["-9", &old.id().to_string()]).status().unwrap();
        again.join().unwrap().succeeds()
    });
    assert!(said.contains("already registered") && said.contains(&format!("signs for {stash}")));
    network.kill("Alice");
    network.finalize(13);
    let status = status(network.node("Standby"));
    assert_eq!(status["keys"].as_array().unwrap().len(), 1, "{status}");
    assert_eq!(key_in(&status, &registered_seal(&network, "Alice"))["state"], "active");
}
