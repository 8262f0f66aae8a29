//! Asking peers in turn for the ends of sessions, and for their finalized blocks.

use super::{Errand, Job, Machine, Proven, Subject};
use crate::wire::{self, MAX_ENDS, Sessions};
use codec::Encode;
use mortise_chain::Target;
use mortise_primitives::BlockNumber;
use std::time::Duration;

/// After the first answer, how long other peers have to connect.
const GRACE: Duration = Duration::from_secs(3);

impl Machine {
    /// One peer at a time, since each answer says where the next request starts.
    pub(super) fn ask_for_sessions(&mut self) {
        let open = || self.errands.values().filter(|errand| !errand.is_for_state());
        if open().any(|errand| !errand.is_late(self.now)) {
            return;
        }
        let is_asked = |peer| open().any(|errand: &Errand| errand.peer == peer);
        let ready = self.peers.iter().filter(|&(&peer, state)| {
            state.due <= self.now && !state.is_resting(self.now) && !is_asked(peer)
        });
        if let Some((&peer, _)) = ready.min_by_key(|(_, state)| state.due) {
            // One that fails goes to the back of the line too.
            self.peers.entry(peer).and_modify(|state| state.due = self.now);
            self.ask(peer, Subject::Sessions { from: self.proven.from });
        }
    }

    pub(super) fn take_sessions(
        &mut self,
        id: u64,
        from: BlockNumber,
        sessions: Box<Sessions>,
    ) -> Result<(), &'static str> {
        let (Errand { peer, budget, .. }, Sessions { ends, tip }) =
            (&self.errands[&id], &*sessions);
        if ends.len() > MAX_ENDS {
            return Err("too many sessions in one answer");
        }
        let head = tip.iter().flat_map(|tip| &tip.head).map(|(header, ..)| header);
        if ends.iter().map(|(header, _)| header).chain(head).any(|header| header.number < from) {
            return Err("a session that was not asked for");
        }
        // Answers that are true but short would hold the warp to a crawl.
        let bytes = ends.iter().map(Encode::encoded_size).sum();
        if tip.is_none() && !wire::is_full(ends.len(), bytes, *budget) {
            return Err("fewer sessions than were asked for");
        }
        let keys = tip.as_ref().map(|tip| tip.keys);
        self.peers.entry(*peer).and_modify(|state| state.showed_sessions(self.now, keys));
        self.jobs.push_back((id, Job::Sessions(sessions)));
        Ok(())
    }

    pub(super) fn proven(&mut self, id: u64, Proven { from, newest }: Proven) {
        self.errands.remove(&id);
        self.hearing_ends.get_or_insert(self.now + GRACE);
        let height = |block: &Option<Target>| block.as_ref().map(|it| it.block().number);
        if height(&newest) > height(&self.proven.newest) {
            self.proven.newest = newest;
        }
        self.proven.from = from;
    }
}
