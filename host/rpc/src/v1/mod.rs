//! The groups of methods that the JSON-RPC interface specification defines, one file a group, and
//! our own `finality_v1`.

mod archive;
mod chain_head;
mod params;
mod storage;
mod transaction;
mod transaction_watch;

use std::sync::Arc;

use codec::Encode;
use jsonrpsee::SubscriptionCloseResponse;
use serde_json::{Value, json, value::to_raw_value};

pub(crate) use chain_head::Follow;

use crate::sink::{Pending, Sink, accept};
use crate::{connection::Place, error::Error, json::Hex, methods::Methods};

pub(crate) fn register(methods: &mut Methods) {
    archive::register(methods);
    chain_head::register(methods);
    transaction::register(methods);
    transaction_watch::register(methods);
    methods.safe(&["chainSpec_v1_chainName"], |node, _| Ok(node.chain_name.clone()));
    methods.safe(&["chainSpec_v1_genesisHash"], |node, _| Ok(Hex(node.chain.genesis_hash())));
    methods.safe(&["chainSpec_v1_properties"], |node, _| Ok(node.properties.clone()));
    methods.safe(&["finality_v1_justification"], |node, args| {
        Ok(node.chain.justification(&node.at(args)?)?.map(Hex))
    });
    methods.safe(&["finality_v1_thresholdJustification"], |node, _| {
        Ok(node.chain.threshold_justification()?.map(|(header, justification)| {
            json!({ "header": Hex(header.encode()), "justification": Hex(justification.encode()) })
        }))
    });
}

/// Accepts a subscription that `started`, and runs `work` unless the client stops it. What `work`
/// gives is the last event: it waits behind the others however slow the client is.
async fn serve<P, T, F: Future<Output = Value>>(
    pending: Pending,
    started: Result<(Place<P>, T), Error>,
    work: impl FnOnce(Arc<Sink>, T) -> F,
) -> SubscriptionCloseResponse {
    let Some((sink, (place, started))) = accept(pending, started).await else {
        return SubscriptionCloseResponse::None;
    };
    let sink = Arc::new(sink);
    let last = tokio::select! {
        () = sink.closed() => None,
        last = place.run(work(sink.clone(), started)) => last,
    };
    match last.and_then(|event| to_raw_value(&event).ok()) {
        Some(event) => SubscriptionCloseResponse::Notif(event.into()),
        None => SubscriptionCloseResponse::None,
    }
}
