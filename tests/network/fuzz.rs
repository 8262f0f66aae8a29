//! Changed messages of every protocol that a stranger can speak, sent to a real node.

use crate::hostile::{connect, frame};
use codec::Encode;
use mortise_api::parachains::Subject;
use mortise_backing::Ask;
use mortise_link::{Lane, Topic};
use mortise_network::{
    Multiaddr, NodeKey,
    raw::{RawPeer, RawStream, VERSION},
};
use mortise_primitives::{CODE_KEY, Hash, Header};
use mortise_tests::{Node, Wallet, from_hex, fuzz, wait_for};
use serde_json::json;
use std::time::Duration;
use tokio::{runtime::Runtime, time::timeout};

/// How long a node has to answer, or to hang up.
const GLANCE: Duration = Duration::from_millis(100);
const CAP_MIB: usize = 256;

struct Target {
    runtime: Runtime,
    node: Node,
    block: Header,
    peak_mib: usize,
}

impl Target {
    fn start() -> Self {
        let node = Node::start(&["--dev", "--session-blocks", "4", "--state-pruning", "archive"]);
        let (block, peak_mib) = (node.rpc.wait_for_finality(9), node.peak_mib());
        Self { runtime: Runtime::new().unwrap(), node, block, peak_mib }
    }

    /// Under a new key, since the last may be banned.
    fn link(&self) -> RawPeer {
        wait_for("a link", || {
            connect(&self.runtime, &self.node, &NodeKey::generate(), VERSION).ok()
        })
    }

    /// Sends a frame, and says whether the node began to answer it, or holds it for later.
    fn is_heard(&self, mut stream: RawStream, body: &[u8]) -> bool {
        self.runtime.block_on(async {
            _ = stream.write(&frame(body)).await;
            let answer = timeout(GLANCE, stream.read(4)).await;
            answer.ok().is_none_or(|length| length.is_ok_and(|length| length != [0xff; 4]))
        })
    }

    /// Sends a frame, and says whether the node kept the link.
    fn is_taken(&self, mut peer: RawPeer, mut stream: RawStream, body: &[u8]) -> bool {
        self.runtime.block_on(async {
            _ = stream.write(&frame(body)).await;
            timeout(GLANCE, peer.dropped()).await.is_err()
        })
    }

    fn assert_unharmed(self) {
        self.node.rpc.wait_for_progress();
        let log = self.node.log();
        assert!(log.contains("Dropped and banned") && !log.contains("panicked"));
        let grown = self.node.peak_mib() - self.peak_mib;
        assert!(grown < CAP_MIB, "the node has grown by {grown} MiB");
    }
}

#[test]
fn no_changed_request_harms_a_node() {
    let target = Target::start();
    wait_for("the chain key", || {
        target.node.rpc.call("finality_v1_thresholdJustification", json!([])).as_object().map(drop)
    });
    let (hash, budget) = (target.block.hash(), 1u32 << 16);
    let code =
        target.node.rpc.call("state_getStorageHash", json!([mortise_tests::to_hex(CODE_KEY)]));
    let code = Hash(from_hex(&code).try_into().unwrap());
    let sync =
        vec![(1u8, hash, 4u32).encode(), (2u8, vec![hash; 2]).encode(), (3u8, 2u32).encode()];
    let ranges = vec![(vec![0x26u8, 0xa0], true, 1u8), (vec![], false, 0)];
    let warp = vec![
        (1u8, 1u32, budget).encode(),
        (2u8, hash, ranges, budget).encode(),
        (3u8, hash, CODE_KEY, code, 7u32, budget).encode(),
    ];
    let subject = Subject { session: 1, relay_parent: 2, para: 1, hash };
    let asks = [Ask::Offer(subject), Ask::Piece(subject, 0), Ask::KeptPiece(subject)];
    for (lane, rounds, valid) in [
        (Lane::Urgent, 60, sync.clone()),
        (Lane::Bulk, 60, sync),
        (Lane::Warp, 150, warp),
        (Lane::Parachains, 100, asks.map(|ask| (1u8, ask).encode()).into()),
        (Lane::Threshold, 60, vec![(1u8, 0u32).encode()]),
    ] {
        fuzz(rounds, &valid, |request| {
            let peer = target.link();
            let stream = target.runtime.block_on(peer.lane(lane)).unwrap();
            target.is_heard(stream, request)
        });
    }
    target.assert_unharmed();
}

#[test]
fn no_changed_greeting_announcement_or_transaction_harms_a_node() {
    let target = Target::start();
    let Target { runtime, node, block, .. } = &target;
    let (address, genesis) = (node.address().parse::<Multiaddr>().unwrap(), node.rpc.hash_at(0));
    // Without addresses, which the node would dial however they were changed.
    let record = ([1u8; 32], [2u8; 32], 3u64, Vec::<Vec<u8>>::new(), [4u8; 64], [5u8; 64]);
    let hello = (VERSION, genesis, 7u64, Vec::<Vec<u8>>::new(), vec![record.clone()]);
    fuzz(60, &[hello.encode()], |hello| {
        let peer =
            runtime.block_on(RawPeer::dial(&address, &NodeKey::generate(), genesis)).unwrap();
        target.is_heard(runtime.block_on(peer.hello()).unwrap(), hello)
    });
    fuzz(60, &[(3u8, vec![record]).encode(), vec![2]], |frame| {
        let link =
            || runtime.block_on(RawPeer::link(&address, &NodeKey::generate(), genesis, VERSION));
        let (peer, control) = wait_for("a link", || link().ok());
        // A forged record ends the link as rubbish does, so the log tells them apart.
        let forgeries = || node.log().matches("a forged address record").count();
        let before = forgeries();
        target.is_taken(peer, control, frame) || forgeries() > before
    });

    let justification =
        node.rpc.call("finality_v1_justification", json!([node.rpc.hash_at(8).to_string()]));
    let announcements = vec![
        (1u8, block.id(), block.number, 1u32).encode(),
        (2u8, block, Some(vec![0u8])).encode(),
        [(3u8, node.rpc.header_at(8)).encode(), from_hex(&justification)].concat(),
    ];
    let transfer = Wallet::of(&node.rpc).transfer("//Alice", 0, "//Bob");
    let transactions = vec![(1u8, vec![transfer]).encode()];
    for (topic, valid) in
        [(Topic::Announcements, announcements), (Topic::Transactions, transactions)]
    {
        fuzz(150, &valid, |message| {
            let peer = target.link();
            let stream = runtime.block_on(peer.topic(topic)).unwrap();
            target.is_taken(peer, stream, message)
        });
    }
    target.assert_unharmed();
}
