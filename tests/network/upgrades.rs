//! Four validators take one bad upgrade after another, and then a good one.

use mortise_counter_broken::Fault;
use mortise_primitives::Hash;
use mortise_tests::{
    COUNTER_BROKEN, COUNTER_V1, COUNTER_V2, Observe, Rpc, Validators, Wallet, account, from_hex,
    to_hex, wait_for,
};
use serde_json::{Value, json};
use std::fs;

/// Sends a call from `//Alice` to the first validator, and gives the final block that has it.
fn send(rpc: &Rpc, wallet: &Wallet, module: &str, call: &str, arguments: &[Value]) -> u32 {
    let nonce = rpc.call("system_accountNextIndex", json!([account("//Alice")])).as_u64().unwrap();
    let transaction = wallet.sign("//Alice", nonce as u32, &wallet.call(module, call, arguments));
    let mut number = rpc.finalized().number;
    rpc.submit(&transaction).unwrap();
    let sent = json!(to_hex(&codec::Encode::encode(&transaction)));
    wait_for("the transaction to be final", || {
        number += 1;
        rpc.wait_for_finality(number);
        let block = rpc.call("chain_getBlock", json!([rpc.hash_at(number).to_string()]));
        block["block"]["extrinsics"].as_array().unwrap().contains(&sent).then_some(number)
    })
}

fn set_code(code: &[u8]) -> Value {
    json!({ "System": { "set_code": { "code": to_hex(code) } } })
}

fn query(validators: &Validators, module: &str, item: &str, at: u32) -> Value {
    validators.node(3).rpc.wait_for_finality(at);
    validators.node(3).cli(&["query", module, item, "--at", &at.to_string(), "--json"]).json()
}

#[test]
fn the_chain_finalizes_through_bad_upgrades_and_then_takes_a_good_one() {
    let mut validators = Validators::start_on(COUNTER_V1, 20);
    validators.finalize(1);
    let wallet = Wallet::of(validators.rpc(0));
    let [old, broken, good] =
        [COUNTER_V1, COUNTER_BROKEN, COUNTER_V2].map(|it| fs::read(it).unwrap());

    for (code, error) in [(&good[..good.len() / 2], 2), (&old[..], 1)] {
        let block = send(validators.rpc(0), &wallet, "Sudo", "sudo", &[set_code(code)]);
        let events = query(&validators, "System", "Events", block).to_string();
        assert!(events.contains(&format!(r#""error":"0x0{error}000000""#)), "{events}");
    }

    let faults = [
        (Fault::MigrationPanics, "the migration is wrong"),
        (Fault::HookLoops, "out of fuel"),
        (Fault::FinalizingTraps, "the hook is wrong"),
        (Fault::StorageUndecodable, "Counter.Entries does not decode"),
        (Fault::NoRoomForTransactions, "takes no signed transaction"),
        (Fault::FeesUnpayableLater, "takes no signed transaction"),
        (Fault::MigrationNeverEnds, "its migrations have not ended"),
        (Fault::CheckFails, "the total is off"),
        (Fault::CodeOverwritten, "not the runtime at `:code`"),
        (Fault::SessionGarbled, "more than one session progress"),
    ];
    for ((fault, cause), count) in faults.into_iter().zip(1..) {
        assert_eq!(fault as u32, count);
        let calls =
            json!([{ "Counter": "increment" }, { "Sudo": { "sudo": [set_code(&broken)] } }]);
        let block = send(validators.rpc(0), &wallet, "Utility", "batch_all", &[calls]);
        let events = query(&validators, "System", "Events", block + 1).to_string();
        assert!(events.contains("CodeDiscarded"), "{cause}: {events}");
        let rejected = |line: &str| line.contains(&format!("#{block} ")) && line.contains(cause);
        let has_said = |seat| validators.node(seat).log().lines().any(rejected);
        wait_for(cause, || (0..4).any(has_said).then_some(()));
        validators.observe();
    }

    let block = send(validators.rpc(0), &wallet, "Sudo", "sudo", &[set_code(&good)]);
    assert_eq!(
        query(&validators, "Counter", "Count", block + 1),
        json!({ "total": 10, "resets": 0 })
    );
    validators.finalize(1);
    let block = send(validators.rpc(0), &Wallet::of(validators.rpc(0)), "Counter", "reset", &[]);
    assert_eq!(query(&validators, "Counter", "Count", block), json!({ "total": 0, "resets": 1 }));
    for seat in 0..4 {
        assert_eq!(
            from_hex(&validators.rpc(seat).call("state_getStorage", json!([to_hex(b":code")]))),
            good
        );
        validators.node(seat).wait_for_log(&format!("{} in the background", Hash::of(&good)));
    }
    validators.assert_agreement_despite(&["fails its rehearsal"]);
}
