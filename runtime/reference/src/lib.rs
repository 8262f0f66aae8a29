//! The runtime that the node embeds: accounts, a currency, fees, batches, a sudo key, a
//! council, validators that are elected by stake and hold a chain key, a randomness beacon, parachains,
//! and bridges to Ethereum and to other Mortise chains.

#![no_std]

use mortise_assets::Assets;
use mortise_balances::Balances;
use mortise_chain_key::ChainKey;
use mortise_channels::Channels;
use mortise_council::Council;
use mortise_ethereum_beacon::EthereumBeacon;
use mortise_ethereum_poa::EthereumPoa;
use mortise_exchange::{Exchange, one_for_one};
use mortise_executive::{System, Version, export, runtime};
use mortise_fees::TransactionPayment;
use mortise_framework::{Weight, primitives::Balance};
use mortise_gateway::{Gateway, one_for_one_back};
use mortise_messages::Messages;
use mortise_offences::Offences;
use mortise_parachains::Parachains;
use mortise_peers::Peers;
use mortise_randomness::Randomness;
use mortise_session::Session;
use mortise_staking::Staking;
use mortise_sudo::Sudo;
use mortise_timestamp::Timestamp;
use mortise_utility::Utility;

/// One whole coin. Balances have 12 decimals.
pub const UNIT: Balance = 1_000_000_000_000;

runtime! {
    0 => System { max_block_weight: Weight::millis(225), max_block_bytes: 4 << 20, ss58_prefix: 42 },
    1 => Timestamp { slot_millis: 250 },
    2 => Balances { existential_deposit: UNIT / 1_000 },
    3 => TransactionPayment {
        per_byte: UNIT / 1_000_000,
        per_micro: UNIT / 100_000,
        balances: &BALANCES,
    },
    4 => Session { blocks: 2_400, timestamp: &TIMESTAMP },
    5 => Sudo<RuntimeCall> {},
    6 => Utility<RuntimeCall> {},
    7 => Staking {
        min_validator_bond: 100 * UNIT,
        block_reward: UNIT / 100,
        finality_reward: UNIT / 100,
        // A week of ten-minute sessions.
        default_bonding_duration: 1_008,
        session: &SESSION,
        balances: &BALANCES,
    },
    8 => Offences { slash_percent: 10, reporter_percent: 10, staking: &STAKING },
    9 => Parachains {
        group_percent: 67,
        upgrade_delay: 64,
        message_fee: UNIT / 1_000,
        session: &SESSION,
        balances: &BALANCES,
        offences: &OFFENCES,
        randomness: &RANDOMNESS,
    },
    // A week of blocks.
    10 => Council<RuntimeCall> { lifetime: 2_419_200 },
    11 => Assets {},
    12 => EthereumPoa { kept_blocks: 65_536, timestamp: &TIMESTAMP },
    13 => EthereumBeacon { kept_blocks: 65_536, timestamp: &TIMESTAMP },
    14 => Exchange {
        clients: &[("EthereumPoa", &ETHEREUM_POA), ("EthereumBeacon", &ETHEREUM_BEACON)],
        conversion: &one_for_one,
        balances: &BALANCES,
        assets: &ASSETS,
    },
    15 => Messages { receivers: &[], session: &SESSION },
    16 => Gateway { reversal: &one_for_one_back, exchange: &EXCHANGE, messages: &MESSAGES },
    // Six days, so that a session's validators are still bonded.
    17 => Peers { freeze_window: 2_073_600 },
    18 => Channels { peers: &PEERS, messages: &MESSAGES, balances: &BALANCES, assets: &ASSETS },
    19 => ChainKey { session: &SESSION },
    20 => Randomness { source: &CHAIN_KEY },
}

export!(Runtime, Version { name: "mortise", spec: 6, transaction: 1 });
