//! Keeps a validator from signing with a key that another node is using. `docs/protection.md` says
//! what this can and cannot catch.

mod watch;

use crate::overview::Overview;
use mortise_chain::Accusation;
use mortise_driver::{Clock, blocking};
use mortise_primitives::{BlockNumber, Hash, Slot};
use mortise_signer::{Permit, Signer};
use parking_lot::Mutex;
use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    time::Duration,
};
use tokio::sync::broadcast::{Receiver, error::TryRecvError};
use watch::{Company, Reason, Sight, Watch};

const TICK: Duration = Duration::from_millis(100);
/// How far a peer may be ahead of a node that is level with it.
const LEVEL_BLOCKS: BlockNumber = 4;
/// A node renews its address records in half this time, so an older one proves nothing.
const RECORD_MILLIS: u64 = 600_000;

pub(crate) struct Guard {
    signer: Arc<Signer>,
    /// Whether the operator named any other node.
    knows_peers: bool,
    /// Blocks up to this slot are in the signing record, so they were this node's own.
    own_until: Slot,
    keys: Mutex<BTreeMap<[u8; 32], Watch>>,
}

impl Guard {
    /// Holds every key from now on, until [`Self::run`] clears it.
    pub(crate) fn install(signer: Arc<Signer>, knows_peers: bool) -> Arc<Self> {
        signer.permit(BTreeMap::new());
        Arc::new(Self {
            own_until: signer.last_slot(),
            signer,
            knows_peers,
            keys: Mutex::default(),
        })
    }

    /// Each seal key of the keystore, what it may do, and why if that is less than signing.
    pub(crate) fn standings(&self) -> Vec<([u8; 32], Permit, Option<String>)> {
        let standing = |(key, watch): (&_, &Watch)| {
            (*key, watch.permit(), watch.reason().map(Reason::to_string))
        };
        self.keys.lock().iter().map(standing).collect()
    }

    /// Never ends.
    pub(crate) fn run(self: Arc<Self>, node: Arc<Overview>) -> impl Future<Output = ()> {
        let mut accusations = node.chain.accusations();
        async move {
            loop {
                let (guard, node, accused) =
                    (self.clone(), node.clone(), accused(&mut accusations));
                blocking(move || guard.look(&node, &accused)).await;
                tokio::time::sleep(TICK).await;
            }
        }
    }

    fn look(&self, node: &Overview, accused: &BTreeSet<[u8; 32]>) {
        let (found, best, sync) = (self.signer.seal_keys(), node.chain.best_lineage(), node.sync());
        let (now, validators) = (Clock::System.now_millis(), &best.session.validators);
        let near = best.block.number.saturating_add(LEVEL_BLOCKS);
        let is_level =
            !sync.syncing && sync.peers.iter().any(|(_, theirs, _)| theirs.number <= near);
        let company = match (self.knows_peers, validators.len()) {
            (false, 1) if sync.peers.is_empty() => Company::None,
            (true, 2..) => Company::Needed,
            _ => Company::Possible,
        };
        let fresh = node.started_millis.max(now.saturating_sub(RECORD_MILLIS));

        let mut keys = self.keys.lock();
        for key in found {
            keys.entry(key).or_insert_with(|| Watch::new(now));
        }
        for (key, watch) in keys.iter_mut() {
            let before = watch.reason().cloned();
            let foreign = node.chain.last_imported_from(key).filter(|&slot| slot > self.own_until);
            watch.step(Sight {
                now,
                turn: u64::from(best.session.slot_millis) * validators.len() as u64,
                company,
                is_level,
                is_syncing: sync.syncing,
                is_seated: validators.iter().any(|each| each.seal == *key),
                foreign_block: foreign.map(|slot| slot.start_millis),
                twin: node.network.peer_with_key(key, fresh),
                is_accused: accused.contains(key),
            });
            if watch.reason() != before.as_ref() {
                tell(Hash(*key), watch);
            }
        }
        self.signer.permit(keys.iter().map(|(key, watch)| (*key, watch.permit())).collect());
    }
}

fn accused(accusations: &mut Receiver<Accusation>) -> BTreeSet<[u8; 32]> {
    let mut offenders = BTreeSet::new();
    for _ in 0..=accusations.len() {
        match accusations.try_recv() {
            Ok(accusation) => drop(offenders.insert(accusation.offender)),
            Err(TryRecvError::Lagged(_)) => {}
            Err(_) => break,
        }
    }
    offenders
}

fn tell(key: Hash, watch: &Watch) {
    match (watch.permit(), watch.reason()) {
        (_, None) => tracing::info!("Ready to sign with key {key}"),
        (Permit::Stop, Some(reason)) => {
            tracing::error!("Refusing to sign with key {key}: {reason}")
        }
        (_, Some(reason @ (Reason::Behind | Reason::Watching))) => {
            tracing::info!("Not signing yet with key {key}: {reason}");
        }
        (_, Some(reason)) => tracing::warn!("Not signing yet with key {key}: {reason}"),
    }
}
