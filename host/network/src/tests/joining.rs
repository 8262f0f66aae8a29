//! Finding peers, and being turned away by them.

use super::*;
use crate::{
    Error,
    raw::{RawPeer, VERSION},
};
use libp2p::multiaddr::Protocol;
use mortise_link::{Link, Topic};

async fn refusal(node: &Node, genesis: Hash, version: u32) -> String {
    let (address, key) = (node.address(), NodeKey::generate());
    soon(RawPeer::connect(&address, &key, genesis, version)).await.err().unwrap().to_string()
}

#[tokio::test]
async fn nodes_find_each_other_through_a_bootnode_with_no_free_slot() {
    let bootnode = Node::start(Config { in_peers: 0, out_peers: 0, ..config() });
    let nodes = [(); 3].map(|()| Node::start(through(&bootnode)));
    for (one, other) in [(0, 1), (0, 2), (1, 2)] {
        linked(&nodes[one], &nodes[other]).await;
    }
    assert!(bootnode.network.peers().is_empty());
}

#[tokio::test]
async fn a_bootnode_is_reached_by_name() {
    let bootnode = Node::start(config());
    let name = |_: &Protocol| Some(Protocol::Dns4("localhost".into()));
    let bootnodes = vec![bootnode.address().replace(0, name).unwrap()];
    linked(&bootnode, &Node::start(Config { bootnodes, ..config() })).await;
}

#[tokio::test]
async fn another_chain_or_version_is_turned_away_with_the_reason() {
    let mut node = Node::start(config());
    assert!(refusal(&node, Hash([8; 32]), VERSION).await.contains("on another chain"));
    assert!(refusal(&node, GENESIS, VERSION + 1).await.contains("protocol version 1"));

    // The node itself gives up on each: it sends no verdict, though this peer would go on.
    for (genesis, version) in [(Hash([8; 32]), VERSION), (GENESIS, VERSION + 1)] {
        let peer = RawPeer::dial(&node.address(), &NodeKey::generate(), GENESIS).await.unwrap();
        let mut stream = peer.open(crate::wire::Protocol::Hello).await.unwrap();
        let hello = [&version.to_le_bytes()[..], &genesis.0, &[0; 10]].concat();
        stream.write_frame(&hello).await.unwrap();
        _ = stream.write_frame(&[0; 9]).await;
        let length = u32::from_le_bytes(stream.read(4).await.unwrap().try_into().unwrap());
        stream.read(length as usize).await.unwrap();
        assert!(soon(stream.read(1)).await.is_err());
    }
    assert!(node.inboxes.announcements.try_recv().is_err());
}

#[tokio::test]
async fn strangers_are_refused_when_full_or_reserved_only_and_reserved_peers_are_not() {
    for (reserved_only, reason) in [(false, "no free slot"), (true, "only reserved nodes")] {
        let friend = Node::start(config());
        let reserved = vec![friend.address()];
        let node =
            Node::start(Config { reserved, reserved_only, in_peers: 0, out_peers: 0, ..config() });
        linked(&node, &friend).await;
        assert!(refusal(&node, GENESIS, VERSION).await.contains(reason));
    }
}

#[tokio::test]
async fn nodes_that_dial_each_other_at_once_keep_one_working_link() {
    for _ in 0..5 {
        let sockets = [(); 2].map(|()| std::net::TcpListener::bind("127.0.0.1:0").unwrap());
        let keys = [(); 2].map(|()| NodeKey::generate());
        let reserved: Vec<Multiaddr> = (sockets.iter().zip(&keys))
            .map(|(socket, key)| (socket.local_addr().unwrap().port(), key.peer_id()))
            .map(|(port, id)| format!("/ip4/127.0.0.1/tcp/{port}/p2p/{id}").parse().unwrap())
            .collect();
        let [mut a, b] = keys.map(|node_key| {
            Node::start(Config { node_key, reserved: reserved.clone(), ..config() })
        });
        let _relays = relay_in_pairs(sockets, [&a, &b]);
        linked(&a, &b).await;
        assert!(matches!(a.announcement().await, Event::Joined(_)));
        b.network.send(a.peer, Topic::Announcements, "hello".into());
        assert!(matches!(a.announcement().await, Event::Message(..)));
    }
}

/// Holds the first connection to each socket until both have one, then relays them to the nodes.
fn relay_in_pairs(sockets: [std::net::TcpListener; 2], nodes: [&Node; 2]) -> JoinSet<()> {
    let ports = nodes.map(|node| crate::address::Endpoint::parse(&node.address()).unwrap().0.port);
    let both = Arc::new(tokio::sync::Barrier::new(2));
    let relays = sockets.into_iter().zip(ports).map(|(socket, port)| {
        let both = both.clone();
        async move {
            socket.set_nonblocking(true).unwrap();
            let socket = tokio::net::TcpListener::from_std(socket).unwrap();
            let (mut from, _) = socket.accept().await.unwrap();
            let mut to = tokio::net::TcpStream::connect(("127.0.0.1", port)).await.unwrap();
            both.wait().await;
            _ = tokio::io::copy_bidirectional(&mut from, &mut to).await;
        }
    });
    relays.collect()
}

#[tokio::test]
async fn a_peer_that_returns_replaces_its_stale_link() {
    let (mut node, key) = (Node::start(config()), NodeKey::generate());
    let mut stale = RawPeer::connect(&node.address(), &key, GENESIS, VERSION).await.unwrap();
    assert!(matches!(node.announcement().await, Event::Joined(_)));
    let _fresh = RawPeer::connect(&node.address(), &key, GENESIS, VERSION).await.unwrap();
    assert!(matches!(node.announcement().await, Event::Left(_)));
    assert!(matches!(node.announcement().await, Event::Joined(_)));
    soon(stale.dropped()).await;
    assert!(node.has(key.peer()));
}

#[tokio::test]
async fn a_reserved_peer_is_dialled_again_after_it_restarts() {
    let key = NodeKey::generate();
    let first = Node::start(Config { node_key: key.clone(), ..config() });
    let node = Node::start(Config { reserved: vec![first.address()], ..config() });
    linked(&node, &first).await;
    let listen = vec![first.address().iter().take(2).collect()];
    first.stop().await;
    until(|| node.network.peers().is_empty()).await;
    linked(&node, &Node::start(Config { node_key: key, listen, ..config() })).await;
}

#[tokio::test]
async fn a_bad_configuration_is_refused_by_name() {
    let error = async |config| Network::start(config).await.err().unwrap();
    let node = Node::start(config());
    let bare: Vec<Multiaddr> = vec![node.address().iter().take(2).collect()];
    let nowhere: Vec<Multiaddr> = vec!["/ip4/0.0.0.0/tcp/1".parse().unwrap()];
    let busy = error(Config { listen: bare.clone(), ..config() }).await;
    assert!(matches!(busy, Error::PortInUse(_)));
    let listen = error(Config { listen: vec![node.address()], ..config() }).await;
    assert!(matches!(listen, Error::ListenAddress(_)));
    assert!(matches!(error(Config { bootnodes: bare, ..config() }).await, Error::PeerAddress(_)));
    let public = error(Config { public_addresses: nowhere, ..config() }).await;
    assert!(matches!(public, Error::PublicAddress(_)));
}

#[tokio::test]
async fn a_learned_loopback_address_is_dialled_only_by_a_node_on_loopback() {
    use crate::{address::Reach, address::Scope, tcp::Tcp};
    use libp2p::core::{Endpoint, Transport, transport::DialOpts};

    let (node, reach) = (Node::start(config()), Arc::new(Reach::default()));
    let (mut tcp, _) = Tcp::bind(&[], reach.clone(), Arc::default()).unwrap();
    let by_name = node.address().replace(0, |_| Some(Protocol::Dns4("localhost".into()))).unwrap();
    let options = DialOpts { role: Endpoint::Dialer, port_use: Default::default() };
    for allowed in [false, true] {
        for address in [node.address(), by_name.clone()] {
            assert_eq!(tcp.dial(address, options).unwrap().await.is_ok(), allowed);
        }
        reach.extend(Scope::Loopback);
    }
}
