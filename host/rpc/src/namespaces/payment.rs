//! `payment_`: what a transaction would cost, as the runtime's `TransactionPaymentApi` says.

use codec::{Compact, Decode, DecodeAll, Encode};
use mortise_chain::ChainError;
use mortise_primitives::Balance;
use serde::Serialize;
use serde_json::{Value, json};

use crate::json::Hex;
use crate::methods::{Args, Methods};
use crate::{Node, error::Error};

pub(super) fn register(methods: &mut Methods) {
    methods.safe(&["payment_queryInfo"], info);
    methods.safe(&["payment_queryFeeDetails"], fee_details);
}

#[derive(Decode, Serialize)]
#[serde(rename_all = "camelCase")]
enum DispatchClass {
    Normal,
    Operational,
    Mandatory,
}

fn info(node: &Node, args: &mut Args) -> Result<Value, Error> {
    let (ref_time, proof_size, class, fee): (Compact<u64>, Compact<u64>, DispatchClass, Balance) =
        query(node, args, "TransactionPaymentApi_query_info")?;
    Ok(json!({
        "weight": { "ref_time": ref_time.0, "proof_size": proof_size.0 },
        "class": class,
        "partialFee": fee.to_string(),
    }))
}

fn fee_details(node: &Node, args: &mut Args) -> Result<Value, Error> {
    let (parts, _tip): (Option<[Balance; 3]>, Balance) =
        query(node, args, "TransactionPaymentApi_query_fee_details")?;
    let inclusion_fee = parts.map(|parts| {
        let [base, length, weight] = parts.map(|part| format!("{part:#x}"));
        json!({ "baseFee": base, "lenFee": length, "adjustedWeightFee": weight })
    });
    Ok(json!({ "inclusionFee": inclusion_fee }))
}

fn query<T: Decode>(node: &Node, args: &mut Args, method: &'static str) -> Result<T, Error> {
    let sent: Hex = args.next()?;
    let length = u32::try_from(sent.0.len()).or(Err(Error::BadExtrinsic))?;
    let input = (sent.extrinsic()?, length).encode();
    let answer = node.call_at(args, method, &input)?;
    Ok(T::decode_all(&mut &answer[..]).or(Err(ChainError::BadAnswer(method)))?)
}
