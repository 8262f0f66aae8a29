//! A validator's part in one session: the rules, between the chain and the session's instance.

use crate::{
    aleph::{Instance, Screened},
    limits::Waiting,
    rules::{Ordering, Proposal},
    view::View,
};
use mortise_link::{Offence, ValidatorKey};
use mortise_primitives::{BlockId, Session, Validator};
use std::sync::Arc;

/// How many blocks one message may have fetched. A larger one has the rest fetched when it is repeated.
const MAX_FETCHES: usize = 4;

pub(crate) struct Seat {
    session: Arc<Session>,
    /// Our place among its validators.
    place: usize,
    instance: Instance,
    /// Messages that name blocks we lack. Each waits alone, and holds up no other.
    held: Waiting<Screened>,
    /// Known once the session before is justified.
    ordering: Option<Ordering>,
    /// Ordered and not applied yet. They wait only when a backup is ahead of the database.
    batches: Vec<Vec<Proposal>>,
}

impl Seat {
    pub(crate) fn new(session: Arc<Session>, place: usize, instance: Instance) -> Self {
        let (held, ordering, batches) = Default::default();
        Self { session, place, instance, held, ordering, batches }
    }

    pub(crate) fn validator(&self) -> &Validator {
        &self.session.validators[self.place]
    }

    /// Checks a message. One from outside the session is no offence, since a node that is changing its
    /// keys is heard under the old and the new.
    pub(crate) fn screen(
        &mut self,
        sender: &ValidatorKey,
        data: &[u8],
    ) -> Result<Option<Screened>, Offence> {
        let index = self.session.validators.iter().position(|each| each.seal == *sender);
        index.map(|index| self.instance.screen(index, data)).transpose()
    }

    /// Delivers a message, or holds it and gives the blocks that it waits for.
    pub(crate) fn admit(
        &mut self,
        view: &View,
        sender: ValidatorKey,
        mut message: Screened,
        bytes: usize,
    ) -> Vec<BlockId> {
        if settle(view, &mut message) {
            self.instance.deliver(message);
            return Vec::new();
        }
        let missing = message.proposals.iter().take(MAX_FETCHES).map(Proposal::top).collect();
        self.held.push(sender, message, bytes);
        missing
    }

    /// Delivers the held messages that `view` settles.
    pub(crate) fn release(&mut self, view: &View) {
        for (_, message) in self.held.take(|message| settle(view, message)) {
            self.instance.deliver(message);
        }
    }

    pub(crate) fn ordered(&mut self, batch: Vec<Proposal>) {
        self.batches.push(batch);
    }

    /// Gives the steps that are newly decided, and tells the instance what to propose after them.
    pub(crate) fn advance(&mut self, view: &View) -> Vec<BlockId> {
        if view.session.id != self.session.id {
            return Vec::new();
        }
        let ordering =
            self.ordering.get_or_insert_with(|| Ordering::new(self.session.clone(), view.start));
        let steps = self.batches.drain(..).filter_map(|batch| ordering.apply(&batch)).collect();
        let proposal = view.best.clone().filter(|best| ordering.wants(best));
        self.instance.offer(proposal, ordering.decided().number.max(view.finalized().number));
        steps
    }

    pub(crate) fn decided(&self) -> Option<BlockId> {
        self.ordering.as_ref().map(Ordering::decided)
    }
}

/// A settled proposal stays so: its blocks leave the disk only when finality rules it out.
fn settle(view: &View, message: &mut Screened) -> bool {
    message.proposals.retain(|proposal| !view.holdings.settles(proposal));
    message.proposals.is_empty()
}
