//! The API through which wallets ask what a transaction will cost.

use crate::{Runtime, extrinsic};
use codec::Encode;
use mortise_framework::{
    Apis, Dispatch, Fees, InclusionFee, Weight,
    api::Api,
    host::log,
    primitives::{Balance, Extrinsic},
};
use mortise_system::DispatchClass;
use scale_info::TypeInfo;

#[derive(Encode, TypeInfo)]
pub(crate) struct RuntimeDispatchInfo {
    weight: Weight,
    class: DispatchClass,
    /// The fee without the tip.
    partial_fee: Balance,
}

#[derive(Encode, TypeInfo)]
pub(crate) struct FeeDetails {
    /// Nothing for an unsigned extrinsic.
    inclusion_fee: Option<InclusionFee>,
    tip: Balance,
}

fn price<R: Runtime>(
    fees: &dyn Fees,
    (extrinsic, bytes): (Extrinsic, u32),
) -> (RuntimeDispatchInfo, FeeDetails) {
    let decoded = extrinsic::decode::<R::Call>(&extrinsic.0)
        .unwrap_or_else(|_| log::abort("the extrinsic does not decode"));
    let weight = decoded.call.weight();
    let class = match R::inherent_of(&decoded.call) {
        Some(_) => DispatchClass::Mandatory,
        None => DispatchClass::Normal,
    };
    let inclusion_fee = decoded.signing.as_ref().map(|_| fees.quote(weight, bytes));
    let partial_fee = inclusion_fee.map_or(0, |fee| fee.total());
    let tip = decoded.signing.map_or(0, |signing| signing.tip);
    (RuntimeDispatchInfo { weight, class, partial_fee }, FeeDetails { inclusion_fee, tip })
}

pub(crate) fn serve<R: Runtime>(fees: &dyn Fees, apis: &mut Apis) {
    apis.api(Api::TRANSACTION_PAYMENT, "What transactions cost in the next block.");
    apis.method(
        "query_info",
        &["uxt", "len"],
        "The weight and fee of a transaction that is `len` bytes long.",
        |input| price::<R>(fees, input).0,
    );
    apis.method(
        "query_fee_details",
        &["uxt", "len"],
        "The parts of the fee of a transaction that is `len` bytes long.",
        |input| price::<R>(fees, input).1,
    );
    apis.method(
        "query_weight_to_fee",
        &["weight"],
        "The price of a weight without congestion.",
        |(weight,)| fees.weight_fee(weight),
    );
    apis.method("query_length_to_fee", &["length"], "The price of a length.", |(length,)| {
        fees.quote(Weight::ZERO, length).len_fee
    });
}
