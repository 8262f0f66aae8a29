//! The chain's modules and their settings.

#![no_std]

pub mod names;
#[cfg(test)]
mod tests;

use mortise_balances::Balances;
use mortise_executive::{System, Version, export, is_parachain, runtime};
use mortise_fees::TransactionPayment;
use mortise_framework::{Weight, primitives::Balance};
use mortise_mailbox::Mailbox;
use mortise_session::Session;
use mortise_sudo::Sudo;
use mortise_timestamp::Timestamp;
use names::Names;

/// One whole coin. Balances have 12 decimals.
pub const UNIT: Balance = 1_000_000_000_000;

// A module's number is part of every transaction that calls it, so it never changes.
runtime! {
    0 => System { max_block_weight: Weight::millis(100), max_block_bytes: 4 << 20, ss58_prefix: 42 },
    1 => Timestamp { slot_millis: 250 },
    2 => Balances { existential_deposit: UNIT / 1_000 },
    3 => TransactionPayment {
        per_byte: UNIT / 1_000_000,
        per_micro: UNIT / 100_000,
        balances: &BALANCES,
    },
    4 => Session { blocks: 2_400, timestamp: &TIMESTAMP },
    5 => Sudo<RuntimeCall> {},
    // Messages to and from other parachains. A chain that will never be one can drop this row.
    6 => Mailbox { is_open: is_parachain!(), fee: UNIT / 100, balances: &BALANCES },
    20 => Names { price: UNIT, balances: &BALANCES },
}

// Raise `spec` for every upgrade, and `transaction` too if a call's arguments change.
export!(Runtime, Version { name: "mortise-template", spec: 1, transaction: 1 });
