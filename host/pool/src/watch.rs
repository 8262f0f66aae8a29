//! Telling submitters what becomes of their transactions, by the rules in `docs/pool.md`.
//!
//! Time is the tracker's age, in blocks. A story is kept only while somebody listens to it, and each
//! listener buffers at most [`BUFFER`] statuses.

use std::collections::{BTreeSet, HashMap};

use mortise_primitives::Hash;
use tokio::sync::mpsc;

use crate::Status;

const BUFFER: usize = 32;
/// How many blocks a watcher waits for finality, or for a transaction that is gone to come back.
pub(crate) const PATIENCE: u64 = 512;

/// A status, and the transaction's place in the last block that took it.
type Notice = (Status, u32);

/// The statuses of one transaction, in order.
#[derive(Debug)]
pub struct Watcher {
    transaction: Hash,
    pub(crate) notices: mpsc::Receiver<Notice>,
    hang_up: mpsc::UnboundedSender<Hash>,
    index: u32,
    expects_more: bool,
}

impl Watcher {
    /// The next status. `None` comes after one that [`Status::is_last`], 512 blocks after one that
    /// [`Status::is_gone`], or to a reader that [`Self::was_cut_off`].
    pub async fn next(&mut self) -> Option<Status> {
        let (status, index) = self.notices.recv().await?;
        self.index = index;
        self.expects_more = !status.is_last() && !status.is_gone();
        Some(status)
    }

    /// The transaction's place among the extrinsics of the block in the latest `InBlock` read.
    pub fn index(&self) -> u32 {
        self.index
    }

    /// Whether the statuses ended early, because the reader fell 32 of them behind.
    pub fn was_cut_off(&self) -> bool {
        self.expects_more && self.notices.is_closed() && self.notices.is_empty()
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        if !self.notices.is_closed() {
            self.notices.close();
            // Without a pool there is nothing to tidy.
            let _ = self.hang_up.send(self.transaction);
        }
    }
}

struct Story {
    listeners: Vec<mpsc::Sender<Notice>>,
    /// The last status told, other than `Broadcast`.
    told: Status,
    index: u32,
    /// Whether this stay in the pool has had its `Broadcast`.
    broadcast: bool,
    deadline: Option<u64>,
}

pub(crate) struct Watchers {
    stories: HashMap<Hash, Story>,
    deadlines: BTreeSet<(u64, Hash)>,
    /// Why and when each left the pool, untold until no live fork is known to hold it.
    leaving: HashMap<Hash, (Status, u64)>,
    new_departures: bool,
    hang_up: mpsc::UnboundedSender<Hash>,
    /// At most one for each watcher, and emptied whenever another is added.
    hung_up: mpsc::UnboundedReceiver<Hash>,
}

impl Watchers {
    pub(crate) fn new() -> Self {
        let (hang_up, hung_up) = mpsc::unbounded_channel();
        let (stories, deadlines, leaving) = Default::default();
        Self { stories, deadlines, leaving, new_departures: false, hang_up, hung_up }
    }

    /// Watches a transaction that is in the pool, with this status, and that others may watch too.
    pub(crate) fn add(&mut self, transaction: Hash, status: Status) -> Watcher {
        self.forget_the_absent();
        let (sender, notices) = mpsc::channel(BUFFER);
        sender.try_send((status.clone(), 0)).expect("a new channel has room");
        let story = Story {
            listeners: Vec::new(),
            told: status,
            index: 0,
            broadcast: false,
            deadline: None,
        };
        self.stories.entry(transaction).or_insert(story).listeners.push(sender);
        let hang_up = self.hang_up.clone();
        Watcher { transaction, notices, hang_up, index: 0, expects_more: true }
    }

    pub(crate) fn is_watched(&self, transaction: &Hash) -> bool {
        self.stories.contains_key(transaction)
    }

    pub(crate) fn forget_the_absent(&mut self) {
        while let Ok(transaction) = self.hung_up.try_recv() {
            let Some(story) = self.stories.get_mut(&transaction) else { continue };
            story.listeners.retain(|listener| !listener.is_closed());
            if story.listeners.is_empty() {
                self.close(transaction);
            }
        }
    }

    /// Takes what the tracker did to a transaction. `index` is asked only for `InBlock`.
    pub(crate) fn tell(
        &mut self,
        now: u64,
        transaction: Hash,
        status: Status,
        index: impl FnOnce() -> u32,
    ) {
        let Some(story) = self.stories.get_mut(&transaction) else { return };
        if status.is_gone() {
            // One that came back with a fork, and was refused, has no stay to end.
            if !story.told.is_gone() {
                self.leaving.insert(transaction, (status, now));
                self.new_departures = true;
            }
            return;
        }
        self.leaving.remove(&transaction);
        if let Status::InBlock(_) = status {
            story.index = index();
            // It came back in another node's block, which ends a stay, so one must begin.
            if story.told.is_gone() {
                story.send(&Status::Ready);
            }
        }
        if story.told != status {
            self.announce(now, transaction, status);
        }
    }

    /// Tells of the first broadcast in each stay, if the transaction is still in the pool.
    pub(crate) fn tell_broadcast(&mut self, transaction: &Hash, peers: &[String]) {
        let Some(story) = self.stories.get_mut(transaction) else { return };
        let in_pool = matches!(story.told, Status::Ready | Status::Future)
            && !self.leaving.contains_key(transaction);
        if in_pool && !std::mem::replace(&mut story.broadcast, true) {
            story.send(&Status::Broadcast(peers.to_vec()));
        }
    }

    /// Whether any has begun to wait for [`Self::release`] since this was last asked.
    pub(crate) fn take_new_departures(&mut self) -> bool {
        std::mem::take(&mut self.new_departures)
    }

    pub(crate) fn has_leaving(&self) -> bool {
        !self.leaving.is_empty()
    }

    /// Says that transactions are gone, but for those that have a `holder`: a block on a live fork.
    pub(crate) fn release(&mut self, now: u64, holder: impl Fn(&Hash) -> Option<Hash>) {
        let is_due = |hash: &Hash, (_, since): &mut (Status, u64)| {
            holder(hash).is_none() || *since + PATIENCE <= now
        };
        for (transaction, (status, _)) in Vec::from_iter(self.leaving.extract_if(is_due)) {
            let status = holder(&transaction).map_or(status, Status::FinalityTimeout);
            self.announce(now, transaction, status);
        }
    }

    /// Ends the stories that have waited long enough.
    pub(crate) fn expire(&mut self, now: u64) {
        while let Some(&(deadline, transaction)) = self.deadlines.first()
            && deadline <= now
        {
            match self.stories[&transaction].told {
                Status::InBlock(block) => {
                    self.announce(now, transaction, Status::FinalityTimeout(block))
                }
                _ => self.close(transaction),
            }
        }
    }

    fn announce(&mut self, now: u64, transaction: Hash, status: Status) {
        let story = self.stories.get_mut(&transaction).expect("only stories are announced");
        story.send(&status);
        if status.is_last() || story.listeners.is_empty() {
            return self.close(transaction);
        }
        let ends_stay = status.is_gone() || matches!(status, Status::InBlock(_));
        let deadline = ends_stay.then_some(now + PATIENCE);
        if let Some(old) = std::mem::replace(&mut story.deadline, deadline) {
            self.deadlines.remove(&(old, transaction));
        }
        self.deadlines.extend(deadline.map(|deadline| (deadline, transaction)));
        story.broadcast &= !ends_stay;
        story.told = status;
    }

    fn close(&mut self, transaction: Hash) {
        if let Some(deadline) = self.stories.remove(&transaction).and_then(|story| story.deadline) {
            self.deadlines.remove(&(deadline, transaction));
        }
        self.leaving.remove(&transaction);
    }
}

impl Story {
    /// Never waits, so no reader can hold up the pool.
    fn send(&mut self, status: &Status) {
        self.listeners.retain(|listener| listener.try_send((status.clone(), self.index)).is_ok());
    }
}
