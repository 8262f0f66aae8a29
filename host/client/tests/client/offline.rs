//! Calls, storage keys and signatures, byte by byte.

use codec::{Compact, Encode};
use mortise_client::{Error, Metadata, Signing, sign};
use mortise_crypto::hashing::{blake2_128, blake2_256, twox_64, twox_128};
use mortise_crypto::{Keypair, Scheme, verify};
use mortise_primitives::{AccountId, BlockId, Hash};
use scale_info::meta_type;
use serde_json::json;

use crate::runtime::{self, Call, MultiAddress, ShopCall, metadata};

const ALICE: &str = "5GrwvaEF5zXb26Fz9rcQpDWS57CtERHpNehXCPcNoHGKutQY";
const BIRTH: BlockId = BlockId { hash: Hash([2; 32]), number: 64 + 42 };
const SIGNING: Signing = Signing {
    nonce: 5,
    tip: 6,
    genesis: Hash([1; 32]),
    spec_version: 7,
    transaction_version: 8,
    mortality: Some((64, BIRTH)),
};

fn key(scheme: Scheme) -> Keypair {
    Keypair::from_seed(scheme, &[3; 32]).unwrap()
}

#[test]
fn calls_encode_from_loose_names_and_nest() {
    let metadata = metadata();
    let who = MultiAddress::Id(AccountId([4; 32]));
    let buy = Call::Shop(ShopCall::buy_for { who, price: Compact(u128::MAX) });
    let args = [json!(AccountId([4; 32]).to_string()), json!(u128::MAX)];
    assert_eq!(metadata.call("shop", "buyFor", &args).unwrap(), buy.encode());
    let inner = metadata.decode_call(&buy.encode()).unwrap();
    let wrapped = Call::Shop(ShopCall::wrap { call: Box::new(buy) });
    assert_eq!(metadata.call("Shop", "wrap", &[inner]).unwrap(), wrapped.encode());
    let long = [wrapped.encode(), vec![0]].concat();
    assert!(matches!(metadata.decode_call(&long), Err(Error::TrailingBytes { bytes: 1, .. })));
}

#[test]
fn a_wrong_call_says_what_would_be_right() {
    let error =
        |module, call, args: &[_]| metadata().call(module, call, args).unwrap_err().to_string();
    assert_eq!(error("Bank", "", &[]), "the runtime has no module `Bank`; it has: System, Shop");
    assert_eq!(error("shop", "sell", &[]), "Shop has no call `sell`; it has: buy_for, wrap");
    assert_eq!(
        error("shop", "buy_for", &[json!(ALICE)]),
        "Shop.buy_for takes (who: MultiAddress, price: u128), but got 1 value(s)"
    );
    assert_eq!(
        error("shop", "buy_for", &[json!(ALICE), json!("ten")]),
        r#"Shop.buy_for(price) cannot take this: expected a whole number, found "ten""#
    );
}

#[test]
fn a_module_lists_its_items_with_types_and_docs() {
    let shop = serde_json::to_value(metadata().module("shop").unwrap()).unwrap();
    assert_eq!(shop["calls"][0]["docs"], "Buys for somebody.");
    assert_eq!(shop["storage"][0]["parameters"][1]["type"], "u16");
    assert_eq!(shop["constants"][0]["type"], "u32");
}

#[test]
fn storage_keys_are_substrates_under_every_hasher() {
    let metadata = metadata();
    assert_eq!(
        hex::encode(metadata.storage_key("system", "account", &[json!(ALICE)]).unwrap()),
        "26aa394eea5630e07c48ae0c9558cef7b99d880ec681799c0cf30e8886371da9\
         de1e86a9a8c739864cf3cc5ec2bea59f\
         d43593c715fdd31c61141abd04a99fd6822c8558854ccde39a5684e7a56da27d"
    );
    let keys = json!([null, null, null, null, 1, 2, 3, 4]);
    let key = |count| metadata.storage_key("Shop", "Hashed", &keys.as_array().unwrap()[..count]);
    // xxHash64 of nothing, with the seeds 0 to 3.
    let twox_256 =
        hex::decode("99e9d85137db46ef4bbea33613baafd56f963c64b1f3685a4eb4abd67ff6203a").unwrap();
    let parts: [&[u8]; 10] = [
        &twox_128(b"Shop"),
        &twox_128(b"Hashed"),
        &blake2_128(&[]),
        &blake2_256(&[]),
        &twox_128(&[]),
        &twox_256,
        &blake2_128(&[1]),
        &[1],
        &twox_64(&[2]),
        &[2, 3],
    ];
    assert_eq!(key(7).unwrap(), parts.concat());
    assert!(matches!(key(6), Err(Error::Arguments { found: 6, .. })));
    assert!(matches!(key(8), Err(Error::Arguments { found: 8, .. })));
}

#[test]
fn a_signature_covers_the_extensions_in_the_metadatas_order() {
    // The nonce, the era that Substrate's own tests give for block 42 of 64, and the tip.
    let explicit = [5 << 2, 165, 2, 6 << 2];
    let implicit = (SIGNING.genesis, 8u32, 7u32, BIRTH.hash).encode();
    let longest_plain = 256 - explicit.len() - implicit.len();
    for (scheme, tag) in [(Scheme::Ed25519, 0), (Scheme::Sr25519, 1), (Scheme::Ecdsa, 2)] {
        for length in [longest_plain, longest_plain + 1] {
            let (key, call) = (key(scheme), vec![9; length]);
            let signed = sign(&metadata(), &key, &call, &SIGNING).unwrap().0;
            let head = [&[0x84, 0][..], &key.account(), &[tag]].concat();
            let tail = [&explicit[..], &call].concat();
            let signature =
                signed.strip_prefix(&head[..]).unwrap().strip_suffix(&tail[..]).unwrap();
            let mut payload = [&call[..], &explicit, &implicit].concat();
            if length > longest_plain {
                payload = blake2_256(&payload).to_vec();
            }
            assert!(verify(scheme, signature, &payload, &key.account()));
        }
    }
}

#[test]
fn an_immortal_transaction_is_born_at_genesis() {
    let key = key(Scheme::Ed25519);
    let signed = sign(&metadata(), &key, &[], &Signing { mortality: None, ..SIGNING }).unwrap().0;
    let payload = ([5u8 << 2, 0, 6 << 2], SIGNING.genesis, 8u32, 7u32, SIGNING.genesis).encode();
    assert_eq!(signed[35..], [&key.sign(&payload)[..], &payload[..3]].concat());
}

#[test]
fn what_cannot_be_signed_correctly_is_refused() {
    let key = key(Scheme::Ed25519);
    for period in [0, 2, 100, 8192] {
        let signing = Signing { mortality: Some((period, BIRTH)), ..SIGNING };
        assert!(matches!(sign(&metadata(), &key, &[], &signing), Err(Error::Period(_))));
    }
    let (byte, nothing) = (meta_type::<u8>(), meta_type::<()>());
    for extension in [("Novel", byte, nothing), ("Novel", nothing, byte)] {
        let metadata = Metadata::decode(&runtime::encoded(1, vec![extension])).unwrap();
        assert!(matches!(sign(&metadata, &key, &[], &SIGNING), Err(Error::UnknownExtension(_))));
    }
}

#[test]
fn broken_metadata_is_an_error_and_never_a_panic() {
    let good = runtime::encoded(1, runtime::extensions());
    assert!(matches!(Metadata::decode(&good[..good.len() - 1]), Err(Error::Metadata(_))));
    let key = key(Scheme::Ed25519);
    let mut decoded = 0;
    for at in 0..good.len() {
        let mut bytes = good.clone();
        bytes[at] ^= 4;
        if let Ok(metadata) = Metadata::decode(&bytes) {
            decoded += 1;
            metadata.modules();
            let _ = metadata.call("Shop", "buy_for", &[json!(ALICE), json!(1)]);
            let _ = metadata.storage_key("Shop", "Stock", &[json!(1), json!(2)]);
            let _ = metadata.constant("Shop", "Edition");
            let _ = sign(&metadata, &key, &[], &SIGNING);
        }
    }
    assert!(decoded > 100 && decoded < good.len());
}
