//! Keeps a node's chain level with its peers': announces blocks and finality, downloads what is
//! missing, and serves what others miss. `docs/sync.md` has the protocol and its limits.

mod machine;
mod server;
mod task;
mod wire;
mod work;

use machine::Names;
use mortise_chain::{Chain, ChainError, ImportError};
use mortise_driver::Clock;
use mortise_link::{Event, Link, Peer, Request};
use mortise_primitives::{BlockId, BlockNumber};
use parking_lot::Mutex;
use std::{sync::Arc, time::Duration};
use tokio::{
    sync::{Notify, mpsc},
    time::Instant,
};

/// Why this node can no longer follow its chain. No peer can cause these without a quorum's keys.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// This machine failed.
    #[error(transparent)]
    Local(#[from] ChainError),
    /// The validators finalized a block that this node cannot import.
    #[error(
        "the finalized block {0} is refused ({1}); check that this node and its chain spec are up to date"
    )]
    Refused(BlockId, Box<ImportError>),
    /// A quorum justified a block that cannot follow what this node has finalized.
    #[error("finality is broken: the validators justified {0}, against the finalized chain")]
    Conflict(BlockId),
}

/// A node's sync, before it starts.
pub struct Sync {
    /// The chain to extend and to serve.
    pub chain: Arc<Chain>,
    /// The network.
    pub link: Arc<dyn Link>,
    /// What says whether a block is early.
    pub clock: Clock,
    /// [`mortise_link::Inboxes::announcements`].
    pub announcements: mpsc::Receiver<Event>,
    /// [`mortise_link::Inboxes::urgent`].
    pub urgent: mpsc::Receiver<Request>,
    /// [`mortise_link::Inboxes::bulk`].
    pub bulk: mpsc::Receiver<Request>,
}

/// How far along sync is.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Status {
    /// Whether the node is well behind. No peer's word alone makes it so.
    pub syncing: bool,
    /// The height that the node is making for, or its own if that is higher.
    pub target: BlockNumber,
    /// How fast the best block has risen in the last few seconds.
    pub blocks_per_second: f64,
    /// The time to `target` at that rate, while syncing.
    pub remaining: Option<Duration>,
    /// Each peer, with the best block and the finalized height that it claims.
    pub peers: Vec<(Peer, BlockId, BlockNumber)>,
}

/// Talks to a running sync. No method waits.
#[derive(Clone)]
pub struct SyncHandle(Arc<Shared>);

#[derive(Default)]
struct Shared {
    status: Mutex<Status>,
    names: Mutex<Names>,
    named: Notify,
}

impl Sync {
    /// The future does all the work. Dropping it stops sync.
    pub fn start(self) -> (SyncHandle, impl Future<Output = Error> + Send + 'static) {
        let shared = Arc::new(Shared::default());
        shared.status.lock().target = self.chain.best().number;
        (SyncHandle(shared.clone()), task::run(self, shared))
    }
}

impl SyncHandle {
    /// Gets a block and its missing ancestors at once, on any fork, asking `from` first.
    ///
    /// Each peer's newest 32 names are tried, for a minute. Naming a block again renews it.
    pub fn fetch(&self, block: BlockId, from: Peer) {
        self.0.names.lock().add(Instant::now(), from, block);
        self.0.named.notify_one();
    }

    /// How far along sync is.
    pub fn status(&self) -> Status {
        self.0.status.lock().clone()
    }
}
