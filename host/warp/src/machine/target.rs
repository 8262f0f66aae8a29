//! Choosing the block whose state to download, moving on from it, and knowing when to stop.

use super::{Action, Machine, download::Download};
use mortise_primitives::BlockNumber;

/// A chain with fewer finalized blocks is synced in full.
pub(crate) const YOUNG: BlockNumber = 32;
/// A target is given up once a block this far above it is proven: before peers prune its state.
pub(crate) const OUTDATED: BlockNumber = 192;
/// A block authored within this of now is recent, whoever else may be connected.
const FRESH_MILLIS: u64 = 30_000;

impl Machine {
    /// Keeps the download on a good target, and gives the last action once there is one.
    pub(super) fn steer(&mut self, now_millis: u64) -> Option<Action> {
        let newest = self.proven.newest.clone();
        let height = newest.as_ref().map_or(0, |newest| newest.block().number);
        if let Some(download) = &self.download {
            let target = download.target.clone();
            let lead = height - target.block().number;
            let complete = target.state_root() == self.staged.root;
            if complete && !download.is_complete || lead >= OUTDATED {
                self.hearing_ends = self.hearing_ends.max(Some(self.now));
            }
            if lead >= OUTDATED {
                self.download = None;
            } else if lead > 0 && !complete && self.is_pruned() {
                self.download = newest.clone().map(Download::new);
            } else {
                self.download.as_mut()?.is_complete = complete;
                return (complete && self.is_settled(now_millis)).then_some(Action::Finish(target));
            }
        }
        if self.download.is_none() && self.is_settled(now_millis) {
            if height < YOUNG && self.staged.is_genesis {
                return Some(Action::FallBack);
            }
            self.download = newest.map(Download::new);
        }
        None
    }

    /// Whether no connected peer can be hiding a much higher block than the highest proven.
    fn is_settled(&self, now_millis: u64) -> bool {
        let Some(hearing_ends) = self.hearing_ends else { return false };
        let authored = self.proven.newest.as_ref().map(|newest| newest.slot().start_millis);
        if authored.is_some_and(|authored| authored.abs_diff(now_millis) <= FRESH_MILLIS) {
            return true;
        }
        let unchecked = self.errands.values().any(|it| !it.is_for_state() && it.asked.is_none());
        let mut waited_for = self.peers.values().filter(|state| state.joined <= hearing_ends);
        self.now >= hearing_ends
            && !unchecked
            && waited_for.all(|state| state.has_had_its_say(self.now))
    }

    /// One peer's word is not enough, or it could restart the download at every block.
    fn is_pruned(&self) -> bool {
        let at = self.download.as_ref().map(|download| download.target.block().hash);
        let lacks = |state: &super::PeerState| state.lacking.map(|(it, _)| it) == at;
        self.peers.values().any(lacks)
            && self.peers.values().all(|state| lacks(state) || state.is_unhelpful(self.now))
    }
}
