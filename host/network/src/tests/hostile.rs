//! Peers that break the rules are dropped and banned.

use super::*;
use crate::{
    handshake::Control,
    raw::{RawPeer, RawStream, VERSION},
    record::{Claim, Record},
    wire::Protocol,
};
use codec::Encode;
use mortise_link::{Lane, Link, Offence, RequestError, Topic};

struct Scene {
    node: Node,
    key: NodeKey,
    peer: RawPeer,
    control: RawStream,
}

impl Scene {
    async fn new() -> Self {
        let (node, key) = (Node::start(config()), NodeKey::generate());
        let (peer, control) = RawPeer::link(&node.address(), &key, GENESIS, VERSION).await.unwrap();
        until(|| node.has(key.peer())).await;
        Self { node, key, peer, control }
    }

    async fn ends_in_a_ban(mut self) {
        banned(&self.node, &self.key, &mut self.peer).await;
    }
}

async fn banned(node: &Node, key: &NodeKey, peer: &mut RawPeer) {
    soon(peer.dropped()).await;
    let again = RawPeer::connect(&node.address(), key, GENESIS, VERSION).await;
    assert!(again.err().unwrap().to_string().contains("banned"));
    assert!(node.network.peers().is_empty());
}

fn one_over(limit: usize) -> [u8; 4] {
    (limit as u32 + 1).to_le_bytes()
}

#[tokio::test]
async fn rubbish_or_another_stream_in_place_of_the_hello_earns_a_ban() {
    let node = Node::start(config());
    for protocol in [Protocol::Hello, Protocol::Request(Lane::Bulk)] {
        let key = NodeKey::generate();
        let mut peer = RawPeer::dial(&node.address(), &key, GENESIS).await.unwrap();
        let mut stream = peer.open(protocol).await.unwrap();
        stream.write_frame(b"rubbish").await.unwrap();
        banned(&node, &key, &mut peer).await;
    }
}

#[tokio::test]
async fn rubbish_or_a_forged_record_after_the_hello_earns_a_ban() {
    let claim = Claim { validator: seal(1).0, node: [1; 32], sequence: 1, addresses: vec![] };
    let forged = Record { claim, by_validator: [0; 64], by_node: [0; 64] };
    let second_verdict = Control::Accept { rank: 2 }.encode();
    for frame in [b"rubbish".to_vec(), Control::Records(vec![forged]).encode(), second_verdict] {
        let mut scene = Scene::new().await;
        scene.control.write_frame(&frame).await.unwrap();
        scene.ends_in_a_ban().await;
    }
}

#[tokio::test]
async fn the_length_alone_of_an_oversized_message_or_request_earns_a_ban() {
    let topics = Topic::ALL.map(|topic| (Protocol::Messages(topic.into()), topic.max_bytes()));
    let request = (Protocol::Request(Lane::Urgent), Lane::MAX_REQUEST_BYTES);
    for (protocol, limit) in topics.into_iter().chain([request]) {
        let scene = Scene::new().await;
        let mut stream = scene.peer.open(protocol).await.unwrap();
        stream.write(&one_over(limit)).await.unwrap();
        scene.ends_in_a_ban().await;
    }
}

#[tokio::test]
async fn an_oversized_response_earns_a_ban() {
    let mut scene = Scene::new().await;
    let asked = tokio::spawn(scene.node.network.request(scene.key.peer(), Lane::Bulk, "".into()));
    let (_, mut stream) = soon(scene.peer.next_request()).await.unwrap();
    stream.write(&one_over(Lane::MAX_RESPONSE_BYTES)).await.unwrap();
    assert_eq!(asked.await.unwrap(), Err(RequestError::Gone));
    scene.ends_in_a_ban().await;
}

#[tokio::test]
async fn a_second_stream_for_one_topic_earns_a_ban() {
    let scene = Scene::new().await;
    let mut streams = Vec::new();
    for _ in 0..2 {
        streams.push(scene.peer.topic(Topic::Transactions).await.unwrap());
        _ = streams.last_mut().unwrap().write_frame(b"").await;
    }
    scene.ends_in_a_ban().await;
}

#[tokio::test]
async fn a_flood_earns_a_ban() {
    let scene = Scene::new().await;
    let mut stream = scene.peer.topic(Topic::Announcements).await.unwrap();
    let empty_messages = [0; 4].repeat(50_000);
    _ = stream.write(&empty_messages).await;
    scene.ends_in_a_ban().await;
}

#[tokio::test]
async fn stalled_responses_time_out_and_a_few_reported_earn_a_ban() {
    let (node, key) = (Node::start(config()), NodeKey::generate());
    let mut peer = RawPeer::connect(&node.address(), &key, GENESIS, VERSION).await.unwrap();
    until(|| node.has(key.peer())).await;
    let asked = tokio::spawn(node.network.request(key.peer(), Lane::Urgent, "".into()));
    let (_, mut stream) = soon(peer.next_request()).await.unwrap();
    stream.write(&[100, 0, 0, 0, 1, 2, 3]).await.unwrap();
    assert_eq!(asked.await.unwrap(), Err(RequestError::TimedOut));

    for _ in 0..3 {
        assert!(node.has(key.peer()));
        node.network.report(key.peer(), Offence::Stalled("no response"));
    }
    banned(&node, &key, &mut peer).await;
}

#[tokio::test]
async fn a_silent_peer_is_dropped_without_a_ban_while_an_idle_one_stays() {
    let (mut idle, _other) = pair().await;
    let mut scene = Scene::new().await;
    soon(scene.peer.dropped()).await;
    RawPeer::connect(&scene.node.address(), &scene.key, GENESIS, VERSION).await.unwrap();
    assert!(matches!(idle.announcement().await, Event::Joined(_)));
    assert!(idle.inboxes.announcements.is_empty());
}

#[tokio::test]
async fn connections_that_say_nothing_make_way_for_one_that_does() {
    let (node, key) = (Node::start(config()), NodeKey::generate());
    let mut idlers = Vec::new();
    for _ in 0..3 {
        idlers.push(RawPeer::dial(&node.address(), &key, GENESIS).await.unwrap());
    }
    let _linked = RawPeer::connect(&node.address(), &key, GENESIS, VERSION).await.unwrap();
    soon(idlers[0].dropped()).await;
    // The others have not timed out, so the first was closed to make room.
    assert!(futures::FutureExt::now_or_never(idlers[1].dropped()).is_none());
}
