//! The types and metadata of a runtime with `System` in row 0 and `Shop` in row 7.

use codec::{Compact, Encode};
use frame_metadata::RuntimeMetadataPrefixed;
use frame_metadata::v15::StorageHasher::*;
use frame_metadata::v15::*;
use mortise_client::Metadata;
use mortise_primitives::{AccountId, Hash};
use scale_info::{MetaType, TypeInfo, meta_type};

#[derive(Encode, TypeInfo)]
pub(crate) enum MultiAddress {
    Id(AccountId),
}

#[derive(Encode, TypeInfo)]
#[allow(dead_code)]
enum MultiSignature {
    Ed25519([u8; 64]),
    Sr25519([u8; 64]),
    Ecdsa([u8; 65]),
}

#[derive(Encode, TypeInfo)]
pub(crate) enum Call {
    #[codec(index = 7)]
    Shop(ShopCall),
}

#[derive(Encode, TypeInfo)]
#[allow(non_camel_case_types)]
pub(crate) enum ShopCall {
    /// Buys for somebody.
    #[codec(index = 3)]
    buy_for { who: MultiAddress, price: Compact<u128> },
    #[codec(index = 4)]
    wrap { call: Box<Call> },
}

#[derive(Encode, TypeInfo)]
#[allow(dead_code)]
enum ShopError {
    /// Only so many are left.
    #[codec(index = 2)]
    Scarce { left: u8 },
}

#[derive(Encode, TypeInfo)]
pub(crate) enum DispatchError {
    BadOrigin,
    Module { index: u8, error: [u8; 4] },
}

#[derive(Encode, TypeInfo)]
pub(crate) enum SystemEvent {
    ExtrinsicSuccess,
    ExtrinsicFailed { dispatch_error: DispatchError },
}

#[derive(Encode, TypeInfo)]
pub(crate) enum ShopEvent {
    Wrapped(u8, Result<(), DispatchError>),
}

#[derive(Encode, TypeInfo)]
pub(crate) enum Event {
    System(SystemEvent),
    #[codec(index = 7)]
    Shop(ShopEvent),
}

#[derive(Encode, TypeInfo)]
pub(crate) enum Phase {
    ApplyExtrinsic(u32),
}

#[derive(Encode, TypeInfo)]
pub(crate) struct Record {
    pub(crate) phase: Phase,
    pub(crate) event: Event,
}

#[derive(TypeInfo)]
#[allow(dead_code)]
struct Payment {
    tip: Compact<u128>,
}

pub(crate) type Extension = (&'static str, MetaType, MetaType);

/// Not in the usual order, which a client must not assume.
pub(crate) fn extensions() -> Vec<Extension> {
    let nothing = meta_type::<()>();
    vec![
        ("CheckNonce", meta_type::<Compact<u32>>(), nothing),
        ("CheckGenesis", nothing, meta_type::<Hash>()),
        ("CheckTxVersion", nothing, meta_type::<u32>()),
        ("CheckSpecVersion", nothing, meta_type::<u32>()),
        ("CheckMortality", meta_type::<u16>(), meta_type::<Hash>()),
        ("CheckAnything", nothing, nothing),
        ("ChargeTransactionPayment", meta_type::<Payment>(), nothing),
    ]
}

pub(crate) fn metadata() -> Metadata {
    Metadata::decode(&encoded(1, extensions())).unwrap()
}

/// The constant `Shop.Edition` is `edition`.
pub(crate) fn encoded(edition: u32, extensions: Vec<Extension>) -> Vec<u8> {
    let constant = |name, value: u32| PalletConstantMetadata {
        name,
        ty: meta_type::<u32>(),
        value: value.encode(),
        docs: vec![],
    };
    let entry = |name, modifier, ty, default| StorageEntryMetadata {
        name,
        modifier,
        ty,
        default,
        docs: vec![],
    };
    let map = |hashers, key| StorageEntryType::Map { hashers, key, value: meta_type::<u32>() };
    let (optional, default) = (StorageEntryModifier::Optional, StorageEntryModifier::Default);
    let events = StorageEntryType::Plain(meta_type::<Vec<Record>>());
    let all =
        vec![Blake2_128, Blake2_256, Twox128, Twox256, Blake2_128Concat, Twox64Concat, Identity];
    let system = PalletMetadata {
        name: "System",
        index: 0,
        storage: Some(PalletStorageMetadata {
            prefix: "System",
            entries: vec![
                entry("Events", default.clone(), events, vec![0]),
                entry(
                    "Account",
                    default,
                    map(vec![Blake2_128Concat], meta_type::<AccountId>()),
                    9u32.encode(),
                ),
            ],
        }),
        calls: None,
        event: Some(meta_type::<SystemEvent>().into()),
        constants: vec![constant("BlockHashCount", 100)],
        error: None,
        docs: vec![],
    };
    let shop = PalletMetadata {
        name: "Shop",
        index: 7,
        storage: Some(PalletStorageMetadata {
            prefix: "Shop",
            entries: vec![
                entry(
                    "Stock",
                    optional.clone(),
                    map(vec![Twox64Concat, Identity], meta_type::<(u8, u16)>()),
                    vec![],
                ),
                entry(
                    "Hashed",
                    optional,
                    map(all, meta_type::<((), (), (), (), u8, u8, u8)>()),
                    vec![],
                ),
            ],
        }),
        calls: Some(meta_type::<ShopCall>().into()),
        event: Some(meta_type::<ShopEvent>().into()),
        constants: vec![constant("Edition", edition)],
        error: Some(meta_type::<ShopError>().into()),
        docs: vec![],
    };
    let extension = |(identifier, ty, additional_signed)| SignedExtensionMetadata {
        identifier,
        ty,
        additional_signed,
    };
    let nothing = meta_type::<()>();
    let extrinsic = ExtrinsicMetadata {
        version: 4,
        address_ty: meta_type::<MultiAddress>(),
        call_ty: meta_type::<Call>(),
        signature_ty: meta_type::<MultiSignature>(),
        extra_ty: nothing,
        signed_extensions: extensions.into_iter().map(extension).collect(),
    };
    let enums = OuterEnums {
        call_enum_ty: meta_type::<Call>(),
        event_enum_ty: meta_type::<Event>(),
        error_enum_ty: nothing,
    };
    let custom = CustomMetadata { map: Default::default() };
    let metadata =
        RuntimeMetadataV15::new(vec![system, shop], extrinsic, nothing, vec![], enums, custom);
    RuntimeMetadataPrefixed::from(metadata).encode()
}
