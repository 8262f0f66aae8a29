//! Reading and submitting, through a node that behaves and one that does not.

use std::time::Duration;

use codec::Encode;
use mortise_client::{At, Client, Error, Outcome, Status, Terms};
use mortise_crypto::{Keypair, Scheme};
use serde_json::{Value, json};

use crate::node::{Script, hash};
use crate::runtime::SystemEvent::{ExtrinsicFailed, ExtrinsicSuccess};
use crate::runtime::{DispatchError, Event, Phase, Record, ShopEvent, metadata};

fn key() -> Keypair {
    Keypair::from_seed(Scheme::Ed25519, &[3; 32]).unwrap()
}

fn in_block(status: &str, number: u8) -> Value {
    json!({ status: hash(number).to_string() })
}

/// Finalizes a transaction with these events, behind an extrinsic that failed.
async fn outcome(events: Vec<Event>) -> Result<Outcome, Error> {
    let record = |index, event| Record { phase: Phase::ApplyExtrinsic(index), event };
    let other = Event::System(ExtrinsicFailed { dispatch_error: DispatchError::BadOrigin });
    let mut records = vec![record(0, other)];
    records.extend(events.into_iter().map(|event| record(1, event)));
    let storage = [(metadata().storage_key("System", "Events", &[]).unwrap(), records.encode())];
    let statuses = vec![in_block("finalized", 2)];
    let (client, _node) =
        Script { storage: storage.into(), statuses, ..Script::default() }.start().await;
    client.submit(&key(), &[]).await?.finalized(|_| {}).await
}

#[tokio::test]
async fn an_outcome_has_only_its_own_events() {
    let events = vec![Event::Shop(ShopEvent::Wrapped(1, Ok(()))), Event::System(ExtrinsicSuccess)];
    let outcome = outcome(events).await.unwrap();
    assert_eq!((outcome.block.number, outcome.index, outcome.failure()), (2, 1, None));
    let names: Vec<_> = outcome.events.iter().map(|event| event.name.as_str()).collect();
    assert_eq!(names, ["Wrapped", "ExtrinsicSuccess"]);
}

#[tokio::test]
async fn a_failure_is_found_and_named_even_inside_a_call_that_succeeded() {
    let failure = async |events| outcome(events).await.unwrap().failure().unwrap().to_string();
    let failed = |dispatch_error| vec![Event::System(ExtrinsicFailed { dispatch_error })];
    let module = |index| DispatchError::Module { index, error: [2, 5, 0, 0] };
    let scarce = r#"Shop.Scarce {"left":5}: Only so many are left."#;
    assert_eq!(failure(failed(module(7))).await, scarce);
    assert_eq!(failure(failed(module(8))).await, r#"Module {"index":8,"error":"0x02050000"}"#);
    assert_eq!(failure(failed(DispatchError::BadOrigin)).await, "BadOrigin");
    let inner = Event::Shop(ShopEvent::Wrapped(1, Err(module(7))));
    assert_eq!(failure(vec![inner, Event::System(ExtrinsicSuccess)]).await, scarce);
}

#[tokio::test]
async fn no_verdict_is_not_success() {
    assert!(matches!(outcome(vec![]).await, Err(Error::NoOutcome(_))));
}

#[tokio::test]
async fn every_status_is_reported_and_only_a_last_one_ends_the_watch() {
    let on_the_way = [
        (json!("future"), Status::Future),
        (json!("ready"), Status::Ready),
        (json!({ "broadcast": ["peer"] }), Status::Broadcast(vec!["peer".to_owned()])),
        (in_block("inBlock", 1), Status::InBlock(hash(1))),
        (in_block("retracted", 1), Status::Retracted(hash(1))),
    ];
    let ends = [
        (in_block("finalityTimeout", 1), Status::FinalityTimeout(hash(1))),
        (in_block("usurped", 9), Status::Usurped(hash(9))),
        (json!("dropped"), Status::Dropped),
        (json!("invalid"), Status::Invalid),
    ];
    for end in ends {
        let (statuses, expected): (_, Vec<_>) = on_the_way.iter().chain([&end]).cloned().unzip();
        let (client, _node) = Script { statuses, ..Script::default() }.start().await;
        let mut seen = Vec::new();
        let watch = client.submit(&key(), &[]).await.unwrap();
        let result = watch.finalized(|status| seen.push(status.clone())).await;
        assert!(matches!(result, Err(Error::NotFinalized(last)) if last == end.1));
        assert_eq!(seen, expected);
    }
}

#[tokio::test]
async fn a_refusal_carries_its_code_and_reason() {
    let (client, _node) = Script::default().start().await;
    assert_eq!(
        client.submit(&key(), &[]).await.unwrap_err().to_string(),
        "Invalid Transaction: Stale (error 1010 from author_submitAndWatchExtrinsic)"
    );
}

#[tokio::test]
async fn waits_end_when_the_node_stops_or_patience_does() {
    let script =
        || Script { best: 3, finalized: 2, statuses: vec![json!("ready")], ..Script::default() };
    let (client, node) = script().start().await;
    assert_eq!(client.wait_for_finality(2).await.unwrap().hash, hash(2));
    let watch = client.submit(&key(), &[]).await.unwrap();
    node.stop().unwrap();
    assert!(matches!(watch.finalized(|_| {}).await, Err(Error::Disconnected(_))));

    let (client, _node) = script().start().await;
    let client = client.with_patience(Duration::from_millis(20));
    let watch = client.submit(&key(), &[]).await.unwrap();
    assert!(matches!(watch.finalized(|_| {}).await, Err(Error::Timeout { .. })));
    assert!(matches!(client.wait_for_finality(3).await, Err(Error::Timeout { .. })));
}

#[tokio::test]
async fn a_transaction_is_born_at_the_finalized_block_unless_that_is_far_behind() {
    // The runtime keeps 100 hashes, so the period is 64.
    for (best, birth) in [(42, 10u16), (43, 43)] {
        let (client, _node) = Script { best, finalized: 10, ..Script::default() }.start().await;
        for (nonce, used) in [(None, 3u8), (Some(9), 9)] {
            let signed = client.sign(&key(), &[], Terms { nonce, tip: 1 }).await.unwrap();
            assert!(signed.0.ends_with(&(used << 2, birth << 4 | 5, 1u8 << 2).encode()));
        }
    }
}

#[tokio::test]
async fn each_block_is_read_with_its_own_runtime() {
    let (client, _node) = Script { best: 3, finalized: 2, ..Script::default() }.start().await;
    for (at, edition) in [("best", 3), ("1", 1), ("finalized", 2), (&hash(3).to_string(), 3)] {
        let metadata = client.metadata(at.parse().unwrap()).await.unwrap();
        assert_eq!(metadata.constant("Shop", "Edition").unwrap(), edition);
    }
    assert!(matches!(client.metadata(At::Number(4)).await, Err(Error::UnknownBlock(_))));
    assert!(matches!("0x12".parse::<At>(), Err(Error::NotABlock)));
}

#[tokio::test]
async fn names_are_accounts_only_on_development_chains() {
    for (chain_type, accepted) in [("Development", true), ("Local", true), ("Live", false)] {
        let (client, _node) = Script { chain_type, ..Script::default() }.start().await;
        let account = client.storage("System", "Account", &[json!("bob")], At::Best).await;
        // An absent account is the item's default.
        assert_eq!(account.ok(), accepted.then_some(json!(9)));
    }
}

fn stocked() -> Script {
    let metadata = metadata();
    let entry = |number: u32| {
        let keys = [json!(number % 2), json!(number)];
        (metadata.storage_key("Shop", "Stock", &keys).unwrap(), number.encode())
    };
    Script { storage: (0..1200).map(entry).collect(), ..Script::default() }
}

#[tokio::test]
async fn a_map_is_listed_page_by_page_under_the_keys_given() {
    let (client, _node) = stocked().start().await;
    let mut entries = client.entries("Shop", "Stock", &[json!(1)], At::Best).await.unwrap();
    let mut values = Vec::new();
    while let Some(page) = entries.next_page().await.unwrap() {
        assert!(page.len() < 600);
        for entry in page {
            assert_eq!(entry.keys, [json!(1), entry.value.clone()]);
            values.push(entry.value.as_u64().unwrap());
        }
    }
    values.sort();
    assert_eq!(values, (1..1200).step_by(2).collect::<Vec<_>>());
    let absent = client.storage("Shop", "Stock", &[json!(1), json!(2)], At::Best).await;
    assert_eq!(absent.unwrap(), Value::Null);
}

#[tokio::test]
async fn a_node_that_repeats_a_page_is_caught() {
    let (client, _node) = Script { repeats_keys: true, ..stocked() }.start().await;
    let mut entries = client.entries("Shop", "Stock", &[], At::Best).await.unwrap();
    entries.next_page().await.unwrap();
    assert!(matches!(entries.next_page().await, Err(Error::Answer { .. })));
}

#[tokio::test]
async fn a_url_that_leads_to_no_node_is_named() {
    // Bound, so that the port is nobody else's, but not listening.
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let address = socket.local_addr().unwrap();
    let error = async |url: String| Client::connect(&url).await.unwrap_err();
    let message = error(format!("ws://user:password@{address}/token")).await.to_string();
    assert!(message.starts_with(&format!("no node answers at ws://{address}: ")), "{message}");
    assert!(matches!(error(format!("wss://{address}")).await, Error::Tls));
    assert!(matches!(error(format!("ftp://{address}")).await, Error::Url));
}
