//! Seven validators make a key although one is away and one cheats, and seven others take it over.

use crate::board::{self, py_ecc_verifies, status, wait_for_sharing, wait_for_signature};
use mortise_api::chain_key::{Phase, Post, Posting, Sharing, beacon_message};
use mortise_keystore::Keystore;
use mortise_primitives::Hash;
use mortise_service::dev_validator;
use mortise_sharing::{Ceremony, Secret};
use mortise_tests::{NAMES, Network, Observe, Rpc, UNIT, account, from_hex, to_hex, uri, wait_for};
use serde_json::json;
use std::{collections::BTreeSet, thread};

const CHEAT: usize = 5;
const AWAY: usize = 6;

/// Takes part as the cheat, whose dealing has a wrong piece for the first two players.
fn cheat_until_there_is_a_key(rpc: &Rpc) -> Sharing {
    let (envelope, genesis, seat) =
        (Secret::random(&mut rand::rng()), rpc.hash_at(0), CHEAT as u32);
    wait_for("the chain key", || {
        let status = status(rpc);
        if status.active.is_some() {
            return status.active;
        }
        let round = status.round.filter(|round| round.awaited.contains(&seat))?;
        let post = match round.phase {
            Phase::Enrol => Post::Envelope(envelope.public(), envelope.prove_possession()),
            Phase::Deal => {
                let ceremony = Ceremony { genesis, round: round.id, players: &round.players };
                let random = &mut rand::rng();
                let mut dealing = ceremony.deal(seat, &Secret::random(random), random);
                dealing.pieces.swap(0, 1);
                Post::Dealing(dealing)
            }
            Phase::Check | Phase::Confirm => Post::Complaints(Vec::new()),
        };
        board::post(rpc, &uri(NAMES[CHEAT]), Posting { round: round.id, seat, post });
        None
    })
}

fn stand(network: &Network, name: &str) {
    let keys = dev_validator(&uri(name)).1;
    let keys = json!({ "seal": to_hex(&keys.seal), "bls": to_hex(&keys.bls), "proof": to_hex(&keys.proof) });
    network.tx(name, &["Staking", "bond", &(10_000 * UNIT).to_string(), "Stash"]).succeeds();
    network.tx(name, &["Session", "set_keys", &keys.to_string(), "0x"]).succeeds();
    network.tx(name, &["Staking", "validate"]).succeeds();
}

fn shares_of(network: &Network, name: &str) -> Vec<u64> {
    let secrets = Keystore::open(&network.folder(name).keystore()).unwrap().secrets().unwrap();
    secrets.iter().filter(|it| it.is_share).map(|it| it.round).collect()
}

/// Asks for a draw, and answers its number and its value.
fn draw(network: &Network) -> (u64, Hash) {
    let before = network.query(&["Randomness", "Open"]).as_u64().unwrap();
    network.tx("Bob", &["Randomness", "request"]).succeeds();
    let revealed = || Some(network.query(&["Randomness", "Latest"])).filter(|it| it[0] == before);
    (before, Hash(from_hex(&wait_for("the draw", revealed)[1]).try_into().unwrap()))
}

/// The signature that a block since `first` holds for a draw with this value.
fn signature_behind(rpc: &Rpc, first: u32, value: Hash) -> [u8; 96] {
    let block = |number| rpc.call("chain_getBlock", json!([rpc.hash_at(number).to_string()]));
    let blocks = (first..=rpc.best().number).map(block);
    let extrinsics = blocks.flat_map(|it| it["block"]["extrinsics"].as_array().unwrap().clone());
    let mut ends = extrinsics.filter_map(|it| from_hex(&it).last_chunk().copied());
    ends.find(|end: &[u8; 96]| Hash::of(end) == value).expect("a block has the signature")
}

#[test]
fn the_key_is_made_despite_an_absentee_and_a_cheat_and_outlives_every_member() {
    let (first, second) = (&NAMES[..CHEAT], &NAMES[7..14]);
    let mut network = Network::prepare(7, 16, None);
    network.edit_spec(|spec| spec["genesis"]["settings"]["chain_key"]["phase_blocks"] = 16.into());
    network.add_all(first, &["--validator"]);
    let alice = network.rpc("Alice").clone();
    let made = cheat_until_there_is_a_key(&alice);
    let key = made.verdict.key;
    assert_eq!(made.verdict.excluded, [CHEAT as u32]);
    assert_eq!(made.verdict.dealers, [0, 1, 2, 3, 4]);
    assert_eq!(made.players[AWAY].envelope, None);
    let (commitment, signature) = wait_for_signature(&alice);
    assert!(py_ecc_verifies(&key, &commitment.message(), &signature));

    // Just a quorum has shares, so nothing is signed again unless Bob's outlives his process.
    network.kill("Bob");
    network.restart("Bob");
    second.iter().for_each(|name| network.insert_keys(name, &uri(name)));
    network.add_all(second, &["--validator"]);
    wait_for_signature(&alice);
    network.sudo(&["Staking", "set_validator_count", "14"]);
    for name in &NAMES[CHEAT..7] {
        // The chain may have chilled it already, for its empty slots.
        network.tx("Alice", &["--sudo", "Staking", "chill_other", &account(&uri(name))]);
    }
    thread::scope(|scope| second.iter().for_each(|name| _ = scope.spawn(|| stand(&network, name))));
    for name in first {
        network.sudo(&["Staking", "chill_other", &account(&uri(name))]);
    }
    let seals = BTreeSet::from_iter(second.iter().map(|name| dev_validator(&uri(name)).1.seal));
    let is_theirs =
        |it: &Sharing| BTreeSet::from_iter(it.players.iter().map(|it| it.seal)) == seals;
    assert_eq!(wait_for_sharing(&alice, is_theirs).verdict.key, key);
    for name in first {
        wait_for("old shares to be erased", || shares_of(&network, name).is_empty().then_some(()));
        network.stop(name);
    }

    let full = network.add("Full", &[]).rpc.clone();
    network.finalize(1);
    assert!(!shares_of(&network, "Heidi").is_empty());
    let (commitment, signature) = wait_for_signature(&full);
    assert!(commitment.session > made.session + 2);
    assert!(py_ecc_verifies(&key, &commitment.message(), &signature));
    let verified =
        network.node("Full").cli(&["verify", "--chain-key", &to_hex(&key), "--json"]).json();
    let number = verified["number"].as_u64().unwrap() as u32;
    assert!(
        number >= commitment.block.number && verified["hash"] == full.hash_at(number).to_string()
    );

    let (draw, value) = draw(&network);
    network.finalize(1);
    let signature = signature_behind(&full, number, value);
    assert!(py_ecc_verifies(&key, &beacon_message(commitment.genesis, draw), &signature));
    assert!(!py_ecc_verifies(&key, &beacon_message(commitment.genesis, draw + 1), &signature));
}
