//! Validators finding each other by their records.

use super::*;
use crate::{
    raw::{RawPeer, VERSION},
    wire::{Channel, Protocol},
};
use mortise_link::{Link, Topic};

/// It has a slot for the full node alone, so any other link is owed to a record.
fn validator(number: u8, full_node: &Node) -> Node {
    let config = Config { in_peers: 0, out_peers: 1, ..through(full_node) };
    let node = Node::with_seal(config, Some(seal(number).1));
    node.network.set_validators(vec![seal(1).0, seal(2).0]);
    node
}

async fn hears(node: &mut Node, from: &Node, number: u8) {
    let heard = soon(node.inboxes.consensus.recv()).await.unwrap();
    assert_eq!((heard.peer, heard.validator), (from.peer, seal(number).0));
    assert_eq!(heard.message, "vote");
}

/// It runs no Kademlia, so only records can pass through it.
fn full_node(keys: &[NodeKey]) -> Node {
    let unreachable = |key: &NodeKey| format!("/ip4/127.0.0.1/tcp/0/p2p/{}", key.peer_id());
    let reserved = keys.iter().map(|key| unreachable(key).parse().unwrap()).collect();
    Node::start(Config { reserved, reserved_only: true, ..config() })
}

#[tokio::test]
async fn validators_link_through_a_full_node_and_again_under_a_new_peer_id() {
    let keys = [(); 3].map(|()| NodeKey::generate());
    let full = full_node(&keys);
    let start = |number, node_key: &NodeKey| {
        let config = Config { node_key: node_key.clone(), in_peers: 0, ..through(&full) };
        let node = Node::with_seal(config, Some(seal(number).1));
        node.network.set_validators(vec![seal(1).0, seal(2).0]);
        node
    };
    let first = start(1, &keys[0]);
    for key in &keys[1..] {
        let mut second = start(2, key);
        linked(&first, &second).await;
        first.network.send_to_validator(&seal(2).0, "vote".into());
        hears(&mut second, &first, 1).await;
        second.stop().await;
    }
}

#[tokio::test]
async fn two_nodes_with_one_key_both_receive() {
    let full = Node::start(config());
    let (sender, mut twins) = (validator(1, &full), [validator(2, &full), validator(2, &full)]);
    for twin in &twins {
        linked(&sender, twin).await;
    }
    sender.network.send_to_validator(&seal(2).0, "vote".into());
    for twin in &mut twins {
        hears(twin, &sender, 1).await;
    }
}

#[tokio::test]
async fn a_copy_with_the_same_node_key_and_the_original_each_learn_of_the_other() {
    let (node_key, near) = (NodeKey::generate(), Node::start(config()));
    let far = Node::start(through(&near));
    let start = |full: &Node| {
        let reserved = vec![full.address()];
        let config =
            Config { node_key: node_key.clone(), reserved, reserved_only: true, ..config() };
        let node = Node::with_seal(config, Some(seal(1).1));
        node.network.set_validators(vec![seal(1).0]);
        node
    };
    let twin_of = |node: &Node| node.network.peer_with_key(&seal(1).0, 0);
    let original = start(&near);
    linked(&original, &near).await;
    assert_eq!(twin_of(&original), None);
    let copy = start(&far);
    until(|| twin_of(&original).is_some() && twin_of(&copy).is_some()).await;
    assert_eq!(twin_of(&copy), Some(node_key.peer_id().to_string()));
}

#[tokio::test]
async fn a_peer_without_a_record_is_not_heard_as_a_validator() {
    let mut node = Node::with_seal(config(), Some(seal(1).1));
    node.network.set_validators(vec![seal(1).0, seal(2).0]);
    let stranger =
        RawPeer::connect(&node.address(), &NodeKey::generate(), GENESIS, VERSION).await.unwrap();
    let mut consensus = stranger.open(Protocol::Messages(Channel::Consensus)).await.unwrap();
    // More than a stream's window, so the node has read the first by the time these are written.
    for _ in 0..3 {
        consensus.write_frame(&[0; 200_000]).await.unwrap();
    }
    let mut announcements = stranger.topic(Topic::Announcements).await.unwrap();
    announcements.write_frame(b"still linked").await.unwrap();
    node.announcement().await;
    assert!(matches!(node.announcement().await, Event::Message(..)));
    assert!(node.inboxes.consensus.is_empty());
}

#[tokio::test]
async fn only_public_addresses_are_advertised_when_there_are_some() {
    let public_addresses: Vec<Multiaddr> = vec!["/ip4/127.0.0.1/tcp/0".parse().unwrap()];
    let config = Config { public_addresses: public_addresses.clone(), ..config() };
    let node = Node::with_seal(config, Some(seal(1).1));
    node.network.set_validators(vec![seal(1).0]);
    until(|| !node.network.shared.hello().proofs.is_empty()).await;
    let hello = node.network.shared.hello();
    assert_eq!(crate::address::decode(&hello.addresses), public_addresses);
    assert_eq!(hello.proofs[0].addresses(), public_addresses);
}

#[tokio::test]
async fn a_record_from_a_clock_that_ran_ahead_is_outbid() {
    let ((key, signs), old_key) = (seal(1), NodeKey::generate());
    let node = Node::with_seal(config(), Some(signs.clone()));
    node.network.set_validators(vec![key]);
    let shared = &node.network.shared;
    until(|| !shared.hello().proofs.is_empty()).await;

    let (node, sequence) = (old_key.peer().0, u64::MAX / 2);
    let claim = crate::record::Claim { validator: key, node, sequence, addresses: vec![] };
    shared.learn(old_key.peer(), vec![claim.sign(GENESIS, &signs, &old_key).unwrap()]).unwrap();
    until(|| shared.hello().proofs[0].claim.sequence > sequence).await;
}
