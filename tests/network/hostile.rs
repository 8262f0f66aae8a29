//! Peers that break the rules, written from the wire formats in `docs/sync.md`.

use codec::Encode;
use mortise_crypto::{Keypair, Scheme};
use mortise_link::{Lane, Topic};
use mortise_network::{
    NodeKey,
    raw::{RawPeer, RawStream, VERSION},
};
use mortise_primitives::{DigestItem, Extrinsic, Hash, Header, Justification, Slot};
use mortise_tests::{Node, Scratch, slot_of, wait_for};
use std::{io, process::Command, time::Duration};
use tokio::runtime::Runtime;

const MIB: usize = 1 << 20;
const STATUS: u8 = 1;
const BLOCK: u8 = 2;
const FINALIZED: u8 = 3;

/// A peer of one node, with a key of its own.
struct Stranger<'a> {
    runtime: &'a Runtime,
    node: &'a Node,
    key: NodeKey,
    peer: RawPeer,
}

impl<'a> Stranger<'a> {
    fn link(runtime: &'a Runtime, node: &'a Node) -> Self {
        let key = NodeKey::generate();
        let peer = wait_for("a link", || connect(runtime, node, &key, VERSION).ok());
        Self { runtime, node, key, peer }
    }

    fn topic(&self, topic: Topic) -> RawStream {
        self.runtime.block_on(self.peer.topic(topic)).unwrap()
    }

    /// The node may hang up at any point of it.
    fn write(&self, stream: &mut RawStream, bytes: &[u8]) {
        _ = self.runtime.block_on(stream.write(bytes));
    }

    /// Repeats `misdeed` until the node has dropped this peer, which must be for `reason`.
    #[track_caller]
    fn gets_banned_for(mut self, reason: &str, mut misdeed: impl FnMut(&mut Self)) {
        let ban = format!("Dropped and banned peer {}: ", self.key.peer_id());
        let given = wait_for(&format!("a ban for {reason}"), || {
            misdeed(&mut self);
            Some(self.node.log().split_once(&ban)?.1.lines().next()?.to_owned())
        });
        assert!(given.contains(reason), "banned for {given}, not for {reason}");
        let is_linked = || self.node.rpc.peers().contains(&self.key.peer_id());
        wait_for("the link to end", || (!is_linked()).then_some(()));
    }

    /// Sends what `message` makes of the best block, which may be too late for it at first.
    #[track_caller]
    fn gets_banned_for_announcing(self, reason: &str, message: impl Fn(Header) -> Vec<u8>) {
        let mut stream = self.topic(Topic::Announcements);
        self.gets_banned_for(reason, |this| {
            this.write(&mut stream, &frame(&message(this.node.rpc.best())))
        })
    }

    #[track_caller]
    fn gets_banned_for_writing(self, reason: &str, topic: Topic, bytes: &[u8]) {
        let mut stream = self.topic(topic);
        self.write(&mut stream, bytes);
        self.gets_banned_for(reason, |_| {})
    }
}

pub(crate) fn connect(
    runtime: &Runtime,
    node: &Node,
    key: &NodeKey,
    version: u32,
) -> io::Result<RawPeer> {
    let address = node.address().parse().unwrap();
    runtime.block_on(RawPeer::connect(&address, key, node.rpc.hash_at(0), version))
}

pub(crate) fn frame(body: &[u8]) -> Vec<u8> {
    [&(body.len() as u32).to_le_bytes(), body].concat()
}

/// The next header, sealed by the rightful author, of a block without even a timestamp.
fn empty_child(parent: Header) -> Header {
    let slot = Slot { start_millis: slot_of(&parent) + 250 };
    let progress = parent.digest.progress().unwrap();
    let mut header = Header {
        parent_hash: parent.hash(),
        number: parent.number + 1,
        extrinsics_root: Extrinsic::root(&[]),
        ..parent
    };
    header.digest.logs = vec![DigestItem::slot(slot), DigestItem::progress(&progress)];
    let seal = Keypair::from_uri(Scheme::Ed25519, "//Alice").unwrap().sign(&header.hash().0);
    header.digest.logs.push(DigestItem::seal(&seal));
    header
}

fn resident_bytes(node: &Node) -> usize {
    let ps =
        Command::new("ps").args(["-o", "rss=", "-p", &node.id().to_string()]).output().unwrap();
    String::from_utf8(ps.stdout).unwrap().trim().parse::<usize>().unwrap() << 10
}

/// A validator, and an honest full node that follows it.
fn pair() -> (Node, Node) {
    let validator = Node::start(&["--dev"]);
    let follower = Node::start(&["--chain", "dev", "--tmp", "--bootnodes", &validator.address()]);
    follower.rpc.wait_for_finality(1);
    (validator, follower)
}

#[test]
fn peers_that_send_rubbish_or_too_much_are_dropped_and_memory_stays_bounded() {
    let (runtime, (node, follower)) = (Runtime::new().unwrap(), pair());
    let stranger = || Stranger::link(&runtime, &node);

    let offender = stranger();
    let key = offender.key.clone();
    offender.gets_banned_for_announcing("a malformed announcement", |_| b"rubbish".into());
    let again = || connect(&runtime, &node, &key, VERSION).err().expect("it stays out").to_string();
    wait_for("a refusal", || again().contains("banned").then_some(()));

    let asker = stranger();
    let mut request = runtime.block_on(asker.peer.lane(Lane::Bulk)).unwrap();
    asker.write(&mut request, &frame(b"rubbish"));
    asker.gets_banned_for("a malformed sync request", |_| {});

    assert!(connect(&runtime, &node, &NodeKey::generate(), VERSION + 1).is_err());
    node.wait_for_log(&format!("it speaks protocol version {}", VERSION + 1));

    // 200 MiB that the node has to read, and as much again that it must not.
    let (before, limit) = (resident_bytes(&node), Topic::Transactions.max_bytes());
    let [largest, oversized] = [limit, limit + 1].map(|length| frame(&vec![0xab; length]));
    for _ in 0..40 {
        stranger().gets_banned_for_writing("malformed transactions", Topic::Transactions, &largest);
        stranger().gets_banned_for_writing("oversized", Topic::Transactions, &oversized);
        let grown = resident_bytes(&node).saturating_sub(before);
        assert!(grown < 128 * MIB, "the node has grown by {} MiB", grown / MIB);
    }
    follower.rpc.wait_for_finality(node.rpc.best().number + 1);
}

#[test]
fn peers_that_send_an_invalid_block_or_justification_are_dropped() {
    let (runtime, scratch) = (Runtime::new().unwrap(), Scratch::default());
    let alice = ["--dev", "-d", &scratch.path("alice")];
    let validator = Node::start(&alice);
    let node = Node::start(&["--chain", "dev", "--tmp", "--bootnodes", &validator.address()]);
    node.rpc.wait_for_finality(1);
    // Or its own block for the forged one's slot would prove that its key signed twice.
    validator.stop();
    let stranger = || Stranger::link(&runtime, &node);

    stranger().gets_banned_for_announcing("an invalid block", |best| {
        (BLOCK, empty_child(best), Some(Vec::<Extrinsic>::new().encode())).encode()
    });
    let signature =
        mortise_crypto::bls::Secret::from_uri("//Alice").unwrap().sign(b"another thing");
    stranger().gets_banned_for_announcing("a justification that does not hold", |best| {
        let justification = Justification::Aggregate { signers: vec![1], signature };
        (FINALIZED, empty_child(best), justification).encode()
    });

    let validator = Node::start(&[&alice[..], &["--bootnodes", &node.address()]].concat());
    node.rpc.wait_for_finality(validator.rpc.best().number + 2);
}

#[test]
fn a_peer_that_stalls_its_downloads_is_dropped_while_the_node_follows_an_honest_one() {
    let (runtime, (validator, node)) = (Runtime::new().unwrap(), pair());
    let staller = Stranger::link(&runtime, &node);
    let (mut announcements, mut hanging) = (staller.topic(Topic::Announcements), Vec::new());
    let followed = node.rpc.finalized().number;
    staller.gets_banned_for("a request timed out", |this| {
        let ahead = this.node.rpc.best().number + 16;
        this.write(
            &mut announcements,
            &frame(&(STATUS, Hash([1; 32]), ahead, ahead, 1u32).encode()),
        );
        let asked = async { tokio::time::timeout(Duration::ZERO, this.peer.next_request()).await };
        if let Ok(Some((Lane::Urgent | Lane::Bulk, mut response))) = runtime.block_on(asked) {
            // It promises the largest response, and sends only the start.
            let length = (Lane::MAX_RESPONSE_BYTES as u32).to_le_bytes();
            this.write(&mut response, &[&length[..], &[2, 1]].concat());
            hanging.push(response);
        }
    });
    assert!(node.rpc.finalized().number > followed, "the staller held it up");
    node.rpc.wait_for_finality(validator.rpc.best().number + 1);
}
