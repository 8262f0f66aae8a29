//! The reference runtime's modules and the including crate's `Counter`, at its `SPEC_VERSION`.

use crate::{Counter, SPEC_VERSION};
use mortise_balances::Balances;
use mortise_council::Council;
use mortise_executive::{System, Version, export, runtime};
use mortise_fees::TransactionPayment;
use mortise_framework::{Weight, primitives::Balance};
use mortise_session::Session;
use mortise_sudo::Sudo;
use mortise_timestamp::Timestamp;
use mortise_utility::Utility;

const UNIT: Balance = 1_000_000_000_000;

runtime! {
    0 => System { max_block_weight: Weight::millis(210), max_block_bytes: 4 << 20, ss58_prefix: 42 },
    1 => Timestamp { slot_millis: 250 },
    2 => Balances { existential_deposit: UNIT / 1_000 },
    // Before the fees, so that it can take their place.
    20 => Counter {},
    3 => TransactionPayment {
        per_byte: UNIT / 1_000_000,
        per_micro: UNIT / 100_000,
        balances: &BALANCES,
    },
    4 => Session { blocks: 2_400, timestamp: &TIMESTAMP },
    5 => Sudo<RuntimeCall> {},
    6 => Utility<RuntimeCall> {},
    10 => Council<RuntimeCall> { lifetime: 1_000 },
}

export!(Runtime, Version { name: "mortise", spec: SPEC_VERSION, transaction: 1 });
