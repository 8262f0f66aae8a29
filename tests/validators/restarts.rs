//! Replacing every validator's binary, one after another.

use crate::record::{assert_nobody_punished, events, registered_seal, seals};
use mortise_tests::{NAMES, Network, Observe, binary, session_of, to_hex, wait_for};
use std::path::PathBuf;

const SESSION_BLOCKS: u32 = 80;
/// Room to stop and start within the session, even on a busy machine.
const ROOM_BLOCKS: u32 = 24;

/// `MORTISE_OLD_BIN` names an earlier release to start from.
#[test]
fn each_validator_in_turn_restarts_from_a_new_binary_within_a_session_and_signs_again() {
    let mut network = Network::prepare(4, SESSION_BLOCKS, None);
    let (names, installed) = (&NAMES[..4], PathBuf::from(network.scratch.path("mortise")));
    let install = |from: PathBuf| {
        let _ = std::fs::remove_file(&installed);
        std::os::unix::fs::symlink(from, &installed).unwrap();
    };
    install(std::env::var_os("MORTISE_OLD_BIN").map_or_else(binary, PathBuf::from));
    for name in names {
        network.set_flags(name, &["--validator", "--state-pruning=archive"]);
        network.restart_from(name, installed.clone());
    }
    network.finalize(4);
    install(binary());

    // The next to stop leaves a quorum only if the one before it votes again.
    for name in names {
        let seal = registered_seal(&network, name);
        let early =
            |number: u32| (1..=SESSION_BLOCKS - ROOM_BLOCKS).contains(&(number % SESSION_BLOCKS));
        network.wait_until("room in the session", |heads| early(heads.finalized.number));
        let session = session_of(&network.rpc(name).finalized());
        network.stop(name);
        network.finalize(1);
        network.restart_from(name, installed.clone());
        let back = network.leader().rpc.best();
        assert_eq!(session_of(&back), session);

        let mut next = back.number + 1;
        wait_for(&format!("a block of {name}"), || {
            network.rpc(name).wait_for_finality(next);
            let (header, sessions) = (network.rpc(name).header_at(next), network.sessions(name));
            let session = sessions.iter().find(|session| next <= session.last_block).unwrap();
            let author = session.author(header.digest.slot().unwrap()).unwrap();
            next += 1;
            (to_hex(&session.validators[author].seal) == seal).then_some(())
        });
    }

    let last = session_of(&network.leader().rpc.best()).unwrap();
    network.wait_for_session(last + 1);
    assert_nobody_punished(&events(network.node("Alice")));
    let sessions = network.sessions("Alice");
    assert!(sessions.iter().all(|session| seals(session) == seals(&sessions[0])));
    for name in names {
        let log = network.log(name);
        assert!(!log.contains("Not voting") && !log.contains("gave up on session"), "{log}");
    }
}
