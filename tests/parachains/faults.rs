//! Collations that must never be included, from a collator and from a validator.

use crate::{
    relay::{self, *},
    rogue::{Forger, Rogue, collator_key},
};
use codec::{DecodeAll, Encode};
use mortise_api::parachains::{BlockInput, Head, MAX_DATA_BYTES};
use mortise_backing::{BlockData, Collation};
use mortise_primitives::{DigestItem, Hash, Header};
use mortise_tests::{NAMES, Network, account, to_hex, wait_for};
use serde_json::json;

fn with_data(good: &Collation, change: impl FnOnce(&mut BlockData)) -> Collation {
    let (mut collation, mut data) = (good.clone(), BlockData::read(&good.data).unwrap());
    change(&mut data);
    collation.data = data.bytes();
    collation.receipt.data_bytes = collation.data.len().min(MAX_DATA_BYTES) as u32;
    collation
}

/// With another header, which the receipt names too.
fn with_header(good: &Collation, is_resealed: bool, change: impl FnOnce(&mut Header)) -> Collation {
    let mut head = Head::decode_all(&mut &good.receipt.effects.head[..]).unwrap();
    let seal = head.header.digest.take_seal().unwrap();
    change(&mut head.header);
    let seal = if is_resealed { collator_key().sign(&head.header.hash().0) } else { seal.to_vec() };
    head.header.digest.logs.push(DigestItem::seal(&seal));
    let mut collation = with_data(good, |data| {
        let mut input = BlockInput::decode_all(&mut &data.input[..]).unwrap();
        input.block.header = head.header.clone();
        data.input = input.encode();
    });
    collation.receipt.effects.head = head.encode();
    collation
}

fn wrong_root(good: &Collation) -> Collation {
    with_header(good, true, |header| header.state_root.0[0] ^= 1)
}

fn logs(network: &Network) -> String {
    NAMES[..3].iter().map(|name| network.log(name)).collect()
}

#[test]
fn no_bad_collation_is_included_and_a_validator_that_backs_one_is_slashed() {
    let endless = wat::parse_str(include_str!("endless.wat")).unwrap();
    let mut network = relay::start(0, 2_400, json!([template(1), [2, to_hex(&endless), "0x00"]]));
    network.add_all(&NAMES[..3], &["--validator", "--log=mortise_backing=debug"]);
    let start = network.rpc("Alice").wait_for_finality(4).number;
    let good = Forger::new(&network).collation(&network);

    let mut looping = good.clone();
    (looping.receipt.para, looping.receipt.code, looping.receipt.effects.parent) =
        (2, Hash::of(&endless), Hash::of(&[0]));
    let mut boasting = good.clone();
    boasting.receipt.effects.head.push(0);
    let cases = [
        (wrong_root(&good), "the state root is wrong"),
        (with_data(&good, |data| _ = data.witness.pop()), "the witness lacks a node"),
        (looping, "out of fuel"),
        (
            with_data(&good, |data| data.witness.push(vec![0; MAX_DATA_BYTES])),
            "its block data is too large",
        ),
        (
            with_header(&good, true, |header| header.parent_hash.0[0] ^= 1),
            "the block does not extend the head",
        ),
        (with_header(&good, false, |header| header.state_root.0[0] ^= 1), "the seal does not hold"),
        (with_data(&good, |data| data.root.0[0] ^= 1), "the witness is of another state"),
        (with_data(&good, |data| data.input[0] ^= 1), "the input has another head"),
        (boasting, "does not do what its receipt says"),
    ];
    for (collation, cause) in cases {
        let rogue = Rogue::join(&network, None);
        wait_for(cause, || {
            rogue.offer(&network, &collation);
            let logs = logs(&network);
            (logs.contains(cause)
                && logs.contains(&format!("banned peer {}: an invalid collation", rogue.id)))
            .then_some(())
        });
    }

    let held = |network: &Network| {
        network.query(&["System", "Account", &account("//Dave")])["data"]["reserved"].clone()
    };
    let (bond, dave) = (held(&network), Rogue::join(&network, Some("Dave")));
    wait_for("Dave to be slashed", || {
        dave.back(&network, 3, &wrong_root(&good));
        (held(&network) != bond).then_some(())
    });
    assert_eq!([1, 2].map(|id| terms(&network, id).para.last), [None; 2]);
    assert_eq!(logs(&network).matches("Reporting validator").count(), 3, "each reports Dave alone");

    // The same means do get a valid block in, but only once.
    let rogue = Rogue::join(&network, None);
    let included = wait_for("the good collation", || {
        rogue.offer(&network, &good);
        terms(&network, 1).para.last
    });
    let refusals = || logs(&network).matches("would not take the collation").count();
    let before = refusals();
    wait_for("the stale parent to be refused", || {
        rogue.offer(&network, &good);
        (refusals() > before).then_some(())
    });
    assert_pace(network.rpc("Alice"), start, 3);
    assert_eq!(
        (terms(&network, 1).para.last, head(&network, 1).encode()),
        (Some(included), good.receipt.effects.head)
    );
}
