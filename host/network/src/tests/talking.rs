//! Messages and requests between honest nodes.

use super::*;
use bytes::Bytes;
use futures::{StreamExt, stream::FuturesUnordered};
use mortise_link::{Lane, Link, RequestError, Topic};

#[tokio::test]
async fn messages_arrive_in_order_between_joining_and_leaving() {
    let (mut a, b) = pair().await;
    let peer = b.peer;
    let sent = [vec![], vec![1], vec![2; Topic::Announcements.max_bytes()]];
    b.network.send(a.peer, Topic::Announcements, vec![0; sent[2].len() + 1].into());
    for message in &sent {
        b.network.send(a.peer, Topic::Announcements, message.clone().into());
    }
    assert!(matches!(a.announcement().await, Event::Joined(it) if it == peer));
    for message in sent {
        let event = a.announcement().await;
        assert!(matches!(event, Event::Message(from, got) if from == peer && got == message));
    }
    assert!(a.network.traffic().0 > 256 << 10 && b.network.traffic().1 > 256 << 10);
    b.stop().await;
    assert!(matches!(a.announcement().await, Event::Left(it) if it == peer));
}

#[tokio::test]
async fn a_seconds_worth_of_transactions_arrives_whole() {
    let (mut a, b) = pair().await;
    for number in 0..30_000u32 {
        b.network.send(a.peer, Topic::Transactions, number.to_le_bytes().repeat(36).into());
    }
    soon(a.inboxes.transactions.recv()).await;
    for number in 0..30_000u32 {
        let event = soon(a.inboxes.transactions.recv()).await.unwrap();
        assert!(matches!(event, Event::Message(_, got) if got[..4] == number.to_le_bytes()));
    }
}

#[tokio::test]
async fn a_request_is_answered_refused_or_finds_the_peer_gone() {
    let (mut a, b) = pair().await;
    let to = a.peer;
    let ask = || tokio::spawn(b.network.request(to, Lane::Warp, "question".into()));

    let largest = Bytes::from(vec![7; Lane::MAX_RESPONSE_BYTES]);
    let asked = ask();
    let request = soon(a.inboxes.warp.recv()).await.unwrap();
    assert_eq!((request.peer, &request.body[..]), (b.peer, &b"question"[..]));
    request.respond.send(largest.clone()).unwrap();
    assert!(asked.await.unwrap().unwrap() == largest);

    let asked = ask();
    drop(soon(a.inboxes.warp.recv()).await);
    assert_eq!(asked.await.unwrap(), Err(RequestError::Refused));

    let asked = ask();
    let _unanswered = soon(a.inboxes.warp.recv()).await;
    a.stop().await;
    assert_eq!(asked.await.unwrap(), Err(RequestError::Gone));
}

#[tokio::test]
async fn urgent_requests_pass_a_full_bulk_lane_and_unread_transactions() {
    let (mut a, b) = pair().await;
    (0..100).for_each(|_| b.network.send(a.peer, Topic::Transactions, vec![0; 20_000].into()));
    let mut bulk: FuturesUnordered<_> =
        (0..9).map(|_| b.network.request(a.peer, Lane::Bulk, Bytes::new())).collect();
    assert_eq!(bulk.next().await, Some(Err(RequestError::Refused)));

    let urgent = tokio::spawn(b.network.request(a.peer, Lane::Urgent, Bytes::new()));
    soon(a.inboxes.urgent.recv()).await.unwrap().respond.send("block".into()).unwrap();
    assert_eq!(urgent.await.unwrap(), Ok("block".into()));
}

#[tokio::test]
async fn requests_that_are_cancelled_and_repeated_cost_no_link() {
    let (mut a, b) = pair().await;
    for _ in 0..200 {
        let asked = tokio::spawn(b.network.request(a.peer, Lane::Bulk, "again".into()));
        let request = soon(a.inboxes.bulk.recv()).await.unwrap();
        asked.abort();
        _ = asked.await;
        _ = request.respond.send("late".into());
    }
    assert!(matches!(a.announcement().await, Event::Joined(_)));
    assert!(a.inboxes.announcements.is_empty() && a.has(b.peer));
}

#[tokio::test]
async fn a_busy_peer_does_not_starve_another_in_an_inbox() {
    let (mut a, busy) = pair().await;
    let quiet = Node::start(through(&a));
    linked(&a, &quiet).await;
    (0..5_000).for_each(|_| busy.network.send(a.peer, Topic::Transactions, "busy".into()));
    until(|| a.network.traffic().0 > 5_000 * 8).await;
    quiet.network.send(a.peer, Topic::Transactions, "quiet".into());
    // A round trip, by the end of which the message has arrived too.
    a.inboxes.urgent.close();
    _ = quiet.network.request(a.peer, Lane::Urgent, Bytes::new()).await;

    let mut ahead = 0;
    while !matches!(soon(a.inboxes.transactions.recv()).await, Some(Event::Message(from, _)) if from == quiet.peer)
    {
        ahead += 1;
    }
    assert!(ahead < 1_000, "{ahead} messages came first");
}
