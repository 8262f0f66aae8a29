//! Guessing which accounts a batch of extrinsics will read, so that they are fetched together.
//!
//! The guess knows the standard transaction format and nothing of any runtime. A wrong one costs at
//! most two reads an extrinsic, and changes no outcome.

use codec::{Compact, Decode};
use mortise_crypto::hashing::twox_128;
use mortise_executor::Instance;
use mortise_primitives::{AccountId, Balance, Extrinsic, Nonce};
use std::sync::LazyLock;

const SIGNED: u8 = 0x84;
const BY_ID: u8 = 0;
const ECDSA: u8 = 2;
const IMMORTAL: u8 = 0;

/// Readies `instance` for the accounts that `extrinsics` seem to name.
pub(crate) fn prefetch_accounts(instance: &mut Instance, extrinsics: &[Extrinsic]) {
    let keys = account_keys(extrinsics, |ids| instance.hash_ahead(ids));
    instance.prefetch(keys);
}

fn account_keys(
    extrinsics: &[Extrinsic],
    hash_all: impl FnOnce(&[[u8; 32]]) -> Vec<[u8; 16]>,
) -> Vec<Vec<u8>> {
    let ids = Vec::from_iter(extrinsics.iter().flat_map(accounts).flatten().map(|id| id.0));
    ids.iter().zip(hash_all(&ids)).map(|(id, hash)| account_key(id, &hash)).collect()
}

/// The storage key of the account `id`, whose Blake2-128 is `hash`.
pub fn account_key(id: &[u8; 32], hash: &[u8; 16]) -> Vec<u8> {
    static MAP: LazyLock<[[u8; 16]; 2]> =
        LazyLock::new(|| [twox_128(b"System"), twox_128(b"Account")]);
    [MAP.as_flattened(), hash, id].concat()
}

/// The sender, and the first argument of the call if that looks like an address.
fn accounts(extrinsic: &Extrinsic) -> [Option<AccountId>; 2] {
    let [SIGNED, rest @ ..] = &extrinsic.0[..] else { return [None; 2] };
    let mut rest = rest;
    let sender = take_address(&mut rest);
    [sender, sender.and_then(|_| take_address(&mut arguments(rest)?))]
}

fn take_address(input: &mut &[u8]) -> Option<AccountId> {
    let (kind, account) = <(u8, AccountId)>::decode(input).ok()?;
    (kind == BY_ID).then_some(account)
}

/// What follows a signature, an era, a nonce, a tip and the index of a call.
fn arguments(signed: &[u8]) -> Option<&[u8]> {
    let (&scheme, signature) = signed.split_first()?;
    let era = signature.get(if scheme == ECDSA { 65 } else { 64 }..)?;
    let mut rest = era.get(if *era.first()? == IMMORTAL { 1 } else { 2 }..)?;
    <(Compact<Nonce>, Compact<Balance>, [u8; 2])>::decode(&mut rest).ok()?;
    Some(rest)
}

#[cfg(test)]
mod tests {
    use super::*;
    use codec::Encode;
    use mortise_crypto::hashing::blake2_128;

    const SENDER: AccountId = AccountId([1; 32]);
    const RECEIVER: AccountId = AccountId([2; 32]);

    fn transfer(scheme: u8, signature_bytes: usize, era: &[u8]) -> Vec<u8> {
        let head = (SIGNED, BY_ID, SENDER, scheme).encode();
        let tail = (Compact(70u32), Compact(1u128 << 70), [5u8, 3], BY_ID, RECEIVER).encode();
        [&head[..], &vec![9; signature_bytes], era, &tail].concat()
    }

    #[test]
    fn both_accounts_of_a_transfer_are_found_with_each_scheme_and_era() {
        for (scheme, signature_bytes) in [(0, 64), (1, 64), (ECDSA, 65)] {
            for era in [&[IMMORTAL][..], &[0x15, 0]] {
                let found = accounts(&Extrinsic(transfer(scheme, signature_bytes, era)));
                assert_eq!(found, [Some(SENDER), Some(RECEIVER)]);
            }
        }
    }

    #[test]
    fn the_key_of_alice_s_account_is_the_well_known_one() {
        let bytes = |text: &str| {
            let byte = |at| u8::from_str_radix(&text[at..at + 2], 16).unwrap();
            Vec::from_iter((0..text.len()).step_by(2).map(byte))
        };
        let alice = "d43593c715fdd31c61141abd04a99fd6822c8558854ccde39a5684e7a56da27d";
        let map = "26aa394eea5630e07c48ae0c9558cef7b99d880ec681799c0cf30e8886371da9";
        let key = bytes(&[map, "de1e86a9a8c739864cf3cc5ec2bea59f", alice].concat());
        let from_alice = Extrinsic([vec![SIGNED, BY_ID], bytes(alice)].concat());
        let extrinsics = [Extrinsic(transfer(1, 64, &[IMMORTAL])), from_alice];
        let hash_all = |ids: &[[u8; 32]]| ids.iter().map(|id| blake2_128(id)).collect();
        assert_eq!(account_keys(&extrinsics, hash_all)[2..], [key]);
    }

    #[test]
    fn what_is_cut_short_or_unsigned_names_fewer_accounts() {
        let mut whole = transfer(1, 64, &[IMMORTAL]);
        for length in 0..whole.len() {
            let sender = (length >= 34).then_some(SENDER);
            assert_eq!(accounts(&Extrinsic(whole[..length].to_vec())), [sender, None]);
        }
        whole[1] = 3;
        assert_eq!(accounts(&Extrinsic(whole.clone())), [None; 2]);
        whole[..2].copy_from_slice(&[4, BY_ID]);
        assert_eq!(accounts(&Extrinsic(whole)), [None; 2]);
    }
}
