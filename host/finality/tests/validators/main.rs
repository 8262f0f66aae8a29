//! `Finality` end to end, with the real library and the reference runtime.

mod network;

use mortise_service::Preset;
use network::{Network, SESSION_BLOCKS, run};
use std::fs;

fn started(seats: &[usize]) -> Network {
    let mut network = Network::new(Preset::Local, seats);
    (0..seats.len()).for_each(|node| network.start(node));
    network
}

#[test]
fn three_of_four_work_through_sessions_authored_ahead_and_outlive_being_killed_at_once() {
    run(async {
        let mut network = Network::new(Preset::Local, &[0, 1, 2]);
        network.author(0, 2 * SESSION_BLOCKS + 1).await;
        (0..3).for_each(|node| network.start(node));
        network.finalize(2 * SESSION_BLOCKS + 1).await;

        for node in 0..3 {
            network.kill(node).await;
        }
        network.author(1, 1).await;
        (0..3).for_each(|node| network.start(node));
        network.finalize(2 * SESSION_BLOCKS + 2).await;
        assert_eq!(network.wires.lock().alerts, 0);

        for node in &network.nodes {
            for number in [SESSION_BLOCKS, 2 * SESSION_BLOCKS] {
                let last = node.chain.hash_at(number).unwrap().unwrap();
                assert!(node.chain.justification(&last).unwrap().is_some());
            }
            let kept = ["0", "1", "2"].map(|session| node.backups().join(session).exists());
            assert_eq!(kept, [false, false, true]);
        }
    });
}

#[test]
fn a_validator_that_lost_its_backup_is_silent_until_a_session_that_it_never_entered() {
    run(async {
        let mut network = started(&[0, 1, 2, 3]);
        network.author(0, 1).await;
        network.until(|network| network.nodes[3].signer.last_session() == Some(1)).await;
        network.kill(3).await;
        fs::remove_dir_all(network.nodes[3].backups()).unwrap();
        network.wires.lock().sent.clear();

        network.start(3);
        network.author(0, 2 * SESSION_BLOCKS - 1).await;
        network.finalize(2 * SESSION_BLOCKS).await;
        network.kill(2).await;
        network.author(0, 1).await;
        network.finalize(2 * SESSION_BLOCKS + 1).await;
        let sent = &network.wires.lock().sent;
        assert!(sent.iter().all(|&(node, _, session)| node != 3 || session >= 2));
    });
}

#[test]
fn twins_with_forks_of_their_own_raise_alerts_and_stop_nothing() {
    run(async {
        let mut network = Network::new(Preset::Local, &[0, 1, 2, 3, 3]);
        network.author(3, 1).await;
        network.author(4, 1).await;
        // A twin that hears of the other's unit before making its own gives up instead.
        network.wires.lock().lose_units = true;
        (0..5).for_each(|node| network.start(node));
        network.until(|network| network.wires.lock().unit_senders.len() == 5).await;
        network.wires.lock().lose_units = false;
        network.until(|network| network.wires.lock().alerts > 0).await;
        network.finalize(1).await;

        // The honest three are all needed from here on, and the library forgets the alerts in each restart.
        for (number, killed) in [(2, &[0, 3, 4][..]), (3, &[0, 1, 2])] {
            for &node in killed {
                network.kill(node).await;
            }
            killed.iter().filter(|&&node| node < 3).for_each(|&node| network.start(node));
            network.author(0, 1).await;
            network.finalize(number).await;
        }
    });
}

#[test]
fn bad_shares_are_left_out_of_justifications() {
    run(async {
        let mut network = started(&[0, 1, 2, 3]);
        network.wires.lock().cheat = Some(0);
        for number in 1..=SESSION_BLOCKS + 1 {
            network.author(1, 1).await;
            network.finalize(number).await;
        }
    });
}

#[test]
fn a_committee_of_one_finalizes_without_a_word() {
    run(async {
        let mut network = Network::new(Preset::Dev, &[0]);
        network.start(0);
        network.author(0, SESSION_BLOCKS + 1).await;
        network.finalize(SESSION_BLOCKS + 1).await;
        assert_eq!(network.wires.lock().sent, []);
    });
}
