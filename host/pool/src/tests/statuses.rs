//! The two forms of each status. `tests/clients` holds the same table to polkadot.js's own type.

use codec::{DecodeAll, Encode};
use mortise_primitives::Hash;
use serde_json::Value;

use crate::Status::{self, *};

#[test]
fn each_status_has_the_json_and_scale_forms_in_the_table() {
    let hash = Hash(std::array::from_fn(|index| index as u8));
    let statuses = [
        Future,
        Ready,
        Broadcast(vec!["one".into(), "two".into()]),
        InBlock(hash),
        Retracted(hash),
        FinalityTimeout(hash),
        Finalized(hash),
        Usurped(hash),
        Dropped,
        Invalid,
    ];
    let table: [(Value, String); 10] = serde_json::from_str(include_str!("statuses.json")).unwrap();
    for (status, (json, scale)) in statuses.into_iter().zip(table) {
        assert_eq!(serde_json::to_value(&status).unwrap(), json);
        assert_eq!(format!("0x{}", hex::encode(status.encode())), scale);
        assert_eq!(Status::decode_all(&mut &status.encode()[..]), Ok(status));
    }
}
