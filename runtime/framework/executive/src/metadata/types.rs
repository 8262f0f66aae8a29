//! The types that exist only in the metadata, under the paths and type parameters by which
//! Substrate's clients find them.

use crate::{Era, MultiSignature, Runtime, payment};
use alloc::{vec, vec::Vec};
use codec::{Compact, Encode};
use core::marker::PhantomData;
use mortise_framework::{
    ArithmeticError, Description, DispatchError, ErrorCode, MultiAddress, Phase, Row, Weight,
    api::RuntimeVersion,
    describe,
    primitives::{Balance, Digest, DigestItem, Hash, Header, Nonce},
};
use scale_info::{Field, MetaType, Type, TypeInfo, TypeParameter, Variant, meta_type};

#[derive(Encode, TypeInfo)]
pub(crate) struct OpaqueMetadata(pub(crate) Vec<u8>);

/// An enum with a variant for each row that has a type.
fn outer_enum(path: &'static str, rows: &[Row], types: &[Option<MetaType>]) -> Type {
    let variant = |(row, ty): (&Row, &Option<MetaType>)| {
        let field = Field::new(None, (*ty)?, None, Vec::new());
        Some(Variant::new(row.name, vec![field], row.index, Vec::new()))
    };
    describe::variants(path, rows.iter().zip(types).filter_map(variant).collect())
}

fn picked<R: Runtime>(path: &'static str, pick: fn(Description) -> Option<MetaType>) -> Type {
    let types = Vec::from_iter(R::rows().iter().map(|row| pick(row.description())));
    outer_enum(path, R::rows(), &types)
}

/// The type of a runtime's `RuntimeCall`, from that of each row's calls.
pub fn describe_calls(rows: &[Row], calls: &[Option<MetaType>]) -> Type {
    outer_enum("mortise_runtime::RuntimeCall", rows, calls)
}

fn with_parameters(mut ty: Type, parameters: &[(&'static str, MetaType)]) -> Type {
    ty.type_params =
        parameters.iter().map(|&(name, ty)| TypeParameter::new(name, Some(ty))).collect();
    ty
}

macro_rules! described {
    ($name:ident<$runtime:ident> = $ty:expr) => {
        pub(super) struct $name<$runtime>(PhantomData<$runtime>);

        impl<$runtime: Runtime> TypeInfo for $name<$runtime> {
            type Identity = Self;

            fn type_info() -> Type {
                $ty
            }
        }
    };
}

described!(RuntimeType<R> = describe::composite("mortise_runtime::Runtime", &[]));

described!(
    RuntimeEvent<R> = picked::<R>("mortise_runtime::RuntimeEvent", |module| module.event)
);

described!(
    RuntimeError<R> = picked::<R>("mortise_runtime::RuntimeError", |module| module.error)
);

described!(
    EventRecord<R> = with_parameters(
        describe::composite(
            "frame_system::EventRecord",
            &[
                ("phase", "Phase", meta_type::<Phase>),
                ("event", "E", meta_type::<RuntimeEvent<R>>),
                ("topics", "Vec<T>", meta_type::<Vec<Hash>>),
            ],
        ),
        &[("E", meta_type::<RuntimeEvent<R>>()), ("T", meta_type::<Hash>())],
    )
);

described!(
    UncheckedExtrinsic<R> = with_parameters(
        describe::composite(
            "sp_runtime::generic::unchecked_extrinsic::UncheckedExtrinsic",
            &[("", "Vec<u8>", meta_type::<Vec<u8>>)],
        ),
        &[
            ("Address", meta_type::<MultiAddress>()),
            ("Call", meta_type::<R::Call>()),
            ("Signature", meta_type::<MultiSignature>()),
            ("Extra", meta_type::<Extra>()),
        ],
    )
);

/// What each of [`extensions`] puts in a transaction.
pub(super) type Extra = ((), (), (), (), Era, Compact<Nonce>, (), Compact<Balance>);

/// Each check of a transaction: its name, what it puts in the transaction, and what else it adds
/// to the signed payload.
pub(super) fn extensions() -> [(&'static str, MetaType, MetaType); 8] {
    let nothing = meta_type::<()>();
    [
        ("CheckNonZeroSender", nothing, nothing),
        ("CheckSpecVersion", nothing, meta_type::<u32>()),
        ("CheckTxVersion", nothing, meta_type::<u32>()),
        ("CheckGenesis", nothing, meta_type::<Hash>()),
        ("CheckMortality", meta_type::<Era>(), meta_type::<Hash>()),
        ("CheckNonce", meta_type::<Compact<Nonce>>(), nothing),
        ("CheckWeight", nothing, nothing),
        ("ChargeTransactionPayment", meta_type::<Compact<Balance>>(), nothing),
    ]
}

/// Publishes the framework's own types under Substrate's paths.
pub(super) fn name_for_clients(description: &mut Description) {
    description.known_as::<Weight>("sp_weights::weight_v2::Weight");
    description.known_as::<DispatchError>("sp_runtime::DispatchError");
    description.known_as::<ErrorCode>("sp_runtime::ModuleError");
    description.known_as::<ArithmeticError>("sp_arithmetic::ArithmeticError");
    description.known_as::<MultiSignature>("sp_runtime::MultiSignature");
    description.known_as::<Phase>("frame_system::Phase");
    description.known_as::<RuntimeVersion>("sp_version::RuntimeVersion");
    description.known_as::<OpaqueMetadata>("sp_core::OpaqueMetadata");
    description.known_as::<Header>("sp_runtime::generic::header::Header");
    description.known_as::<Digest>("sp_runtime::generic::digest::Digest");
    description.known_as::<DigestItem>("sp_runtime::generic::digest::DigestItem");
    description.known_as::<payment::RuntimeDispatchInfo>(
        "pallet_transaction_payment::types::RuntimeDispatchInfo",
    );
    description.known_as::<payment::FeeDetails>("pallet_transaction_payment::types::FeeDetails");
}
