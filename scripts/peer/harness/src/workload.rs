//! The genesis state and the extrinsics of the workload, encoded as the runtime expects them.

use codec::{Compact, Encode};
use sp_core::{sr25519, Pair, H256};
use sp_io::hashing::{blake2_128, blake2_256, twox_128};
use sp_runtime::{generic::Era, OpaqueExtrinsic};

const ENDOWMENT: u128 = 1_000_000_000_000_000_000;
const AMOUNT: u128 = 1_000_000_000_000;
const SLOT_MILLIS: u64 = 250;
const TIMESTAMP_SET: [u8; 2] = [1, 0];
const TRANSFER_KEEP_ALIVE: [u8; 2] = [2, 3];

/// Any value serves: the runtime learns it from the first block's parent hash.
pub const GENESIS_HASH: H256 = H256::repeat_byte(1);

type Account = [u8; 32];

/// A sender and a receiver that no other transfer touches.
pub struct Transfer {
    sender: sr25519::Pair,
    receiver: Account,
}

impl Transfer {
    pub fn new(index: usize) -> Self {
        Self {
            sender: sr25519::Pair::from_seed(&derive("sender", index)),
            receiver: derive("receiver", index),
        }
    }

    pub fn storage_keys(&self) -> [Vec<u8>; 2] {
        [account_key(&self.sender.public().0), account_key(&self.receiver)]
    }

    /// Signs a mortal transfer that is born at the given block.
    pub fn sign(&self, number: u32, hash: H256) -> OpaqueExtrinsic {
        let (by_id, sr25519, signed_v4) = (0u8, 1u8, 0x84u8);
        let call = (TRANSFER_KEEP_ALIVE, by_id, self.receiver, Compact(AMOUNT));
        let era_nonce_tip = (Era::mortal(64, number.into()), Compact(0u32), Compact(0u128));
        let versions_and_hashes = (1u32, 1u32, GENESIS_HASH, hash);
        let signature = self.sender.sign(&(call, era_nonce_tip, versions_and_hashes).encode());
        let sender = (by_id, self.sender.public());
        opaque((signed_v4, sender, (sr25519, signature), era_nonce_tip, call))
    }
}

pub fn timestamp(number: u32) -> OpaqueExtrinsic {
    let bare_v4 = 4u8;
    opaque((bare_v4, TIMESTAMP_SET, Compact(u64::from(number) * SLOT_MILLIS)))
}

/// Funds both ends of every transfer, and bystanders up to `accounts` in all.
pub fn genesis(transfers: &[Transfer], accounts: usize) -> Vec<(Vec<u8>, Vec<u8>)> {
    let (nonce, consumers, providers, sufficients) = (0u32, 0u32, 1u32, 0u32);
    // Without this flag the pallet would upgrade each account as it touches it.
    let new_logic = 1u128 << 127;
    let balances = (ENDOWMENT, 0u128, 0u128, new_logic);
    let funded = (nonce, consumers, providers, sufficients, balances).encode();
    let bystanders = (2 * transfers.len()..accounts).map(|i| account_key(&derive("bystander", i)));
    let keys = transfers.iter().flat_map(Transfer::storage_keys).chain(bystanders);
    let issuance = (item_key("Balances", "TotalIssuance"), (ENDOWMENT * accounts as u128).encode());
    keys.map(|key| (key, funded.clone())).chain([issuance]).collect()
}

fn derive(role: &str, index: usize) -> [u8; 32] {
    blake2_256(&(role, index as u64).encode())
}

fn item_key(pallet: &str, item: &str) -> Vec<u8> {
    [twox_128(pallet.as_bytes()), twox_128(item.as_bytes())].concat()
}

fn account_key(account: &Account) -> Vec<u8> {
    [&item_key("System", "Account")[..], &blake2_128(account), account].concat()
}

fn opaque(extrinsic: impl Encode) -> OpaqueExtrinsic {
    codec::Decode::decode(&mut &extrinsic.encode().encode()[..]).expect("it has a length prefix")
}
