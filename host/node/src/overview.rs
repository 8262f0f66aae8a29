//! A view across a node's services, for the log, the metrics and RPC.

use mortise_chain::Chain;
use mortise_network::Network;
use mortise_pool::Pool;
use mortise_primitives::BlockNumber;
use mortise_rpc::{PeerSummary, Peering};
use mortise_signer::Signer;
use mortise_sync::{Status, SyncHandle};
use std::sync::{Arc, OnceLock, atomic::AtomicU64};
use tokio::sync::watch;

/// How far behind its relay chain's record a parachain's node is before it counts as syncing.
const BEHIND: BlockNumber = 4;

/// What brings a node its blocks.
pub(crate) enum Source {
    Peers(SyncHandle),
    /// A relay chain, which has this height for it.
    Relay(watch::Receiver<BlockNumber>),
}

pub(crate) struct Overview {
    pub(crate) name: String,
    pub(crate) chain_id: String,
    pub(crate) started_millis: u64,
    pub(crate) starting_block: BlockNumber,
    pub(crate) chain: Arc<Chain>,
    pub(crate) network: Arc<Network>,
    pub(crate) signer: Option<Arc<Signer>>,
    /// These start only once any warp sync is over.
    pub(crate) following: OnceLock<(Source, Arc<Pool>)>,
    /// Signed transactions in the best blocks since the start.
    pub(crate) transactions: AtomicU64,
}

impl Overview {
    pub(crate) fn sync(&self) -> Status {
        match self.following.get() {
            None => Status { syncing: true, ..Status::default() },
            Some((Source::Peers(sync), _)) => sync.status(),
            Some((Source::Relay(height), _)) => {
                let (best, height) = (self.chain.best().number, *height.borrow());
                Status {
                    syncing: height.saturating_sub(best) > BEHIND,
                    target: height.max(best),
                    ..Status::default()
                }
            }
        }
    }

    pub(crate) fn waiting_transactions(&self) -> usize {
        self.following.get().map_or(0, |(_, pool)| pool.len())
    }

    pub(crate) fn peering(&self) -> Peering {
        let sync = self.sync();
        let summary = |linked: mortise_network::PeerInfo| {
            let claimed = sync.peers.iter().find(|(peer, ..)| *peer == linked.peer);
            let genesis =
                mortise_primitives::BlockId { hash: self.chain.genesis_hash(), number: 0 };
            let best = claimed.map_or(genesis, |&(_, best, _)| best);
            PeerSummary { peer_id: linked.peer_id, is_validator: linked.validator.is_some(), best }
        };
        Peering {
            peer_id: self.network.peer_id(),
            addresses: self.network.addresses().iter().map(ToString::to_string).collect(),
            is_validator: self.signer.is_some(),
            peers: self.network.peers().into_iter().map(summary).collect(),
            should_have_peers: !self.is_sole_validator(),
            is_syncing: sync.syncing,
            starting_block: self.starting_block,
            highest_block: sync.target,
        }
    }

    fn is_sole_validator(&self) -> bool {
        let session = self.chain.finalized_lineage().session;
        matches!((&self.signer, &session.validators[..]), (Some(signer), [only]) if signer.has_keys_of(only))
    }
}
