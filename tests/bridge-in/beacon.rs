//! Mainnet's sync committees, from a recording of a beacon node.

use crate::{
    chain::Chain,
    provider::{Relay, serve},
    vectors,
};
use codec::{DecodeAll, Encode};
use mortise_ethereum_beacon::{Head, Network, Update};
use mortise_relayer::{bootstrap_from_json, update_from_json};
use mortise_tests::wait_for;
use serde_json::{Value, json};

const BEACON: &str = "EthereumBeacon";
/// The root of the recorded bootstrap's block.
const ROOT: &str = "0x5afc212a7924789b2bc86acad3ab3a6ffb1f6e97253ea50bee7f4f51422c9275";

fn recording(name: &str) -> Option<Value> {
    vectors::json(&format!("beacon-mainnet/{name}.json"))
}

fn answer(path: &str) -> Option<Value> {
    let data = |data| Some(json!({ "data": data }));
    match path.strip_prefix("/eth/v1/")? {
        "beacon/genesis" => data(json!({
            "genesis_time": "1606824023",
            "genesis_validators_root": "0x4b363db94e286120d76eb905340fdd4e54bfe9f06bf33ff6cf5ad27f511bfe95",
        })),
        "config/spec" => data(json!({
            "SLOT_DURATION_MS": "12000", "SLOTS_PER_EPOCH": "32",
            "EPOCHS_PER_SYNC_COMMITTEE_PERIOD": "256", "SYNC_COMMITTEE_SIZE": "512",
            "CAPELLA_FORK_EPOCH": "194048", "CAPELLA_FORK_VERSION": "0x03000000",
            "DENEB_FORK_EPOCH": "269568", "DENEB_FORK_VERSION": "0x04000000",
            "ELECTRA_FORK_EPOCH": "364032", "ELECTRA_FORK_VERSION": "0x05000000",
            "FULU_FORK_EPOCH": "18446744073709551615", "FULU_FORK_VERSION": "0x06000000",
        })),
        "beacon/light_client/finality_update" => recording("finality"),
        other if other == format!("beacon/light_client/bootstrap/{ROOT}") => recording("bootstrap"),
        other => {
            let period = other
                .strip_prefix("beacon/light_client/updates?start_period=")?
                .strip_suffix("&count=1")?;
            Some(json!([
                recording("updates")?.get(period.parse::<usize>().ok()?.checked_sub(862)?)?
            ]))
        }
    }
}

/// A chain on which governance has made the call that the relay prints, and the recording's URL.
fn started() -> Option<(Chain, String)> {
    recording("bootstrap")?;
    let (chain, url) = (Chain::start(), serve(|path, _| answer(path)));
    let call =
        chain.node.cli(&["relay", "start-call", "--beacon", &url, "--root", ROOT]).succeeds();
    chain.node.cli(&["tx", "Sudo", "sudo", call.trim(), "--suri=//Alice"]).succeeds();
    Some((chain, url))
}

#[test]
fn the_relay_follows_mainnet_through_five_hand_overs() {
    let Some((chain, url)) = started() else { return };
    let _relay = Relay::start(&chain, &["--beacon", &url, "--ethereum", &url]);
    wait_for("the last update", || {
        chain.read::<Head>(BEACON, "Head").filter(|head| head.slot == 7_109_344)
    });
    let payload = &recording("finality").unwrap()["data"]["finalized_header"]["execution"];
    let block = chain.finalized(BEACON).unwrap();
    assert_eq!((block.number, block.hash.0), (17_923_026, vectors::array(&payload["block_hash"])));
}

#[test]
fn no_change_to_a_real_update_is_taken() {
    let Some((chain, _)) = started() else { return };
    let network: Network = chain.read(BEACON, "Network").unwrap();
    let bootstrap =
        bootstrap_from_json(&recording("bootstrap").unwrap()["data"], &network).unwrap();
    let updates = recording("updates").unwrap();
    let [first, second] =
        [0, 1].map(|it| update_from_json(&updates[it]["data"], &network).unwrap().unwrap());
    let submit = |update: &Update| chain.call(BEACON, "update", update);
    let early = [chain.call(BEACON, "bootstrap", bootstrap), submit(&second), submit(&first)];
    assert_eq!(chain.send(&early), ["Ok", "UnknownCommittee", "Ok"]);

    // Every field is at least eight bytes long, and the middle is the 512 keys. The last eight are
    // the signature's slot, which only picks the committee and the fork.
    let encoded = second.encode();
    let bytes = (0..1_100)
        .step_by(8)
        .chain((1_100..25_000).step_by(997))
        .chain((25_000..encoded.len() - 8).step_by(16));
    let forged = bytes.filter_map(|byte| {
        let mut encoded = encoded.clone();
        encoded[byte] ^= 1;
        Update::decode_all(&mut &encoded[..]).ok()
    });
    let verdicts = chain.send(&Vec::from_iter(forged.map(|update| submit(&update))));
    assert!(!verdicts.contains(&"Ok".to_owned()), "{verdicts:?}");
    for error in ["BadSignature", "BadFinalityProof", "BadCommitteeProof", "BadExecutionProof"] {
        assert!(verdicts.contains(&error.to_owned()), "{error}");
    }
    let mut thin = second.clone();
    thin.aggregate.bits[..22].fill(0);
    assert_eq!(
        chain.send(&[submit(&thin), submit(&second), submit(&second)]),
        ["TooFewSigners", "Ok", "NothingNew"]
    );
}
