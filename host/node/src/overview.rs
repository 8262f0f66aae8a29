//! A view across a node's services, for the log, the metrics and RPC.

use mortise_chain::Chain;
use mortise_network::Network;
use mortise_pool::Pool;
use mortise_primitives::BlockNumber;
use mortise_rpc::{PeerSummary, Peering};
use mortise_signer::Signer;
use mortise_sync::{Status, SyncHandle};
use std::sync::{Arc, OnceLock, atomic::AtomicU64};

pub(crate) struct Overview {
    pub(crate) name: String,
    pub(crate) chain_id: String,
    pub(crate) started_millis: u64,
    pub(crate) starting_block: BlockNumber,
    pub(crate) chain: Arc<Chain>,
    pub(crate) network: Arc<Network>,
    pub(crate) signer: Option<Arc<Signer>>,
    /// These start only once any warp sync is over.
    pub(crate) following: OnceLock<(SyncHandle, Arc<Pool>)>,
    /// Signed transactions in the best blocks since the start.
    pub(crate) transactions: AtomicU64,
}

impl Overview {
    pub(crate) fn sync(&self) -> Status {
        let warping = || Status { syncing: true, ..Status::default() };
        self.following.get().map_or_else(warping, |(sync, _)| sync.status())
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
