//! The newest threshold justification: fetching it from peers, serving it, and giving it to the chain.
//!
//! A request is a version byte and a height. It is answered as soon as there is a justification
//! above that, so one flows from the holders through any number of nodes without polling.

use crate::view::Views;
use codec::{Decode, DecodeAll, Encode};
use futures::{StreamExt, stream::FuturesUnordered};
use mortise_api::chain_key::{Key, Signature};
use mortise_chain::Chain;
use mortise_driver::blocking;
use mortise_link::{Directory, Lane, Request};
use mortise_primitives::{BlockNumber, Commitment, Hash, Justification};
use std::{
    sync::{Arc, OnceLock},
    time::Duration,
};
use tokio::{
    sync::{mpsc, watch},
    time::timeout,
};

const VERSION: u8 = 1;
/// How long a request waits for a newer justification before it is refused.
const HOLD: Duration = Duration::from_secs(2);
/// The most requests that wait so.
const MAX_HELD: usize = 1_024;
/// How long no justification may come before a peer is asked, and the pause after one that had none.
const QUIET: Duration = Duration::from_millis(500);
/// The most justifications that are taken from one peer before the next is tried.
const TURN: usize = 64;
/// How long the validators' own justification is waited for, before a trusted key's word is taken.
const GRACE: Duration = Duration::from_secs(1);

/// A signature of the chain key that has been verified.
#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub(crate) struct Proof {
    pub(crate) commitment: Commitment,
    pub(crate) signature: Signature,
}

pub(crate) type Newest = watch::Sender<Option<Proof>>;

/// The other nodes.
pub struct Peers {
    /// The way to them.
    pub network: Arc<dyn Directory>,
    /// What they ask.
    pub requests: mpsc::Receiver<Request>,
}

impl Proof {
    fn justification(&self) -> Justification {
        Justification::Threshold { signature: self.signature }
    }
}

fn height(proof: &Option<Proof>) -> BlockNumber {
    proof.map_or(0, |proof| proof.commitment.block.number)
}

pub(crate) fn offer(newest: &Newest, proof: Proof) {
    newest.send_if_modified(|kept| {
        let is_newer = proof.commitment.block.number > height(kept);
        if is_newer {
            *kept = Some(proof);
        }
        is_newer
    });
}

impl Peers {
    pub(crate) async fn run(
        self,
        genesis: Hash,
        views: Views,
        newest: Newest,
        trusted_key: Arc<OnceLock<Key>>,
    ) {
        let Self { network, requests } = self;
        let key = || {
            let own = || Some(views.borrow().as_ref()?.status.active.as_ref()?.verdict.key);
            trusted_key.get().copied().or_else(own)
        };
        let fetch = async |peer| {
            let (key, above) = (key()?, height(&newest.borrow()));
            let response = network
                .request(peer, Lane::Threshold, (VERSION, above).encode().into())
                .await
                .ok()?;
            let proof = Proof::decode_all(&mut &response[..]).ok();
            let is_wanted =
                |it: &Proof| it.commitment.block.number > above && it.commitment.genesis == genesis;
            let proof = proof.filter(is_wanted)?;
            // Not the peer's fault if it fails: one of us may not have seen the key reset.
            let verify = move || proof.justification().verify_by_key(&proof.commitment, &key);
            blocking(verify).await.ok().map(|()| offer(&newest, proof))
        };
        let pull = async {
            let mut changes = newest.subscribe();
            for turn in 0usize.. {
                // A holder makes its own.
                while timeout(QUIET, changes.changed()).await.is_ok() {}
                let peers = network.connected();
                let Some(&peer) = turn.checked_rem(peers.len()).map(|it| &peers[it]) else {
                    continue;
                };
                // Not for ever, or a slow peer would set this node's pace.
                for _ in 0..TURN {
                    if fetch(peer).await.is_none() {
                        break;
                    }
                }
                changes.mark_unchanged();
            }
        };
        tokio::select! {
            () = pull => {}
            () = serve(requests, &newest) => {}
        }
    }
}

async fn serve(mut requests: mpsc::Receiver<Request>, newest: &Newest) {
    let answer = async |Request { body, respond, .. }| {
        let (VERSION, above) = <(u8, BlockNumber)>::decode_all(&mut &body[..]).ok()? else {
            return None;
        };
        let mut newest = newest.subscribe();
        let proof = *timeout(HOLD, newest.wait_for(|it| height(it) > above)).await.ok()?.ok()?;
        respond.send(proof?.encode().into()).ok()
    };
    let mut held = FuturesUnordered::new();
    loop {
        tokio::select! {
            Some(_) = held.next() => {}
            Some(request) = requests.recv() => held.extend((held.len() < MAX_HELD).then(|| answer(request))),
            else => return std::future::pending().await,
        }
    }
}

/// Gives the chain the newest justification once its block is final, or to make it so.
pub(crate) async fn apply(
    chain: Arc<Chain>,
    mut newest: watch::Receiver<Option<Proof>>,
    trusted_key: Arc<OnceLock<Key>>,
) {
    while newest.changed().await.is_ok() {
        let Some(proof) = *newest.borrow_and_update() else { continue };
        let block = proof.commitment.block;
        let finality = async {
            while let Some(seen) = Some(chain.finalized()).filter(|it| it.number < block.number) {
                chain.finalized_after(seen).await;
            }
        };
        let is_late = timeout(GRACE, finality).await.is_err();
        let (chain, key) = (chain.clone(), trusted_key.get().copied().filter(|_| is_late));
        let kept = blocking(move || {
            let justification = proof.justification();
            if key
                .is_some_and(|key| chain.finalize_by_key(&block.hash, &justification, &key).is_ok())
            {
                tracing::info!("Finalized {block} on the chain key's word");
            }
            chain.keep_threshold_justification(block, justification)
        });
        if let Err(error) = kept.await {
            tracing::warn!("Cannot keep a threshold justification: {error}");
        }
        if is_late {
            newest.mark_changed();
        }
    }
}
