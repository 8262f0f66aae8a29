//! The messages that wait for each parachain, in the order in which they came.
//!
//! Each source has room of its own in a queue, so none can crowd out another, and what a collator
//! saw as room is still there when its candidate is included.

use crate::Parachains;
use mortise_framework::{
    api::parachains::{MAX_PARACHAINS, MAX_SENT, MAX_TAKEN, Mail, Message, ParaId, account_of},
    prelude::*,
};

/// The most messages from one source that wait for one destination.
pub const MAX_QUEUED_FROM_ONE: u32 = 32;
/// The most in all, counting those of sources that have been removed.
pub(crate) const MAX_QUEUED: u64 = (MAX_PARACHAINS as u64 + 1) * MAX_QUEUED_FROM_ONE as u64;

impl Parachains {
    pub(crate) fn has_room(&self, destination: ParaId, source: ParaId, count: usize) -> bool {
        let (first, end) = self.queues.get(&destination);
        self.queued.get(&(destination, source)) as usize + count <= MAX_QUEUED_FROM_ONE as usize
            && end - first + count as u64 <= MAX_QUEUED
    }

    pub(crate) fn enqueue(&self, destination: ParaId, message: Message) {
        self.queues.update(&destination, |(_, end)| {
            self.messages.insert(&(destination, *end), &message);
            *end += 1;
        });
        self.queued.update(&(destination, message.chain), |count| *count += 1);
    }

    pub(crate) fn front(&self, para: ParaId, count: usize) -> Vec<Message> {
        let (first, end) = self.queues.get(&para);
        (first..end).take(count).filter_map(|number| self.messages.get(&(para, number))).collect()
    }

    pub(crate) fn dequeue(&self, para: ParaId, count: u32) {
        let (first, end) = self.queues.get(&para);
        let rest = end.min(first.saturating_add(count.into()));
        for message in (first..rest).filter_map(|number| self.messages.take(&(para, number))) {
            match self.queued.get(&(para, message.chain)) {
                0 | 1 => self.queued.remove(&(para, message.chain)),
                count => self.queued.insert(&(para, message.chain), &(count - 1)),
            }
        }
        match rest == end {
            true => self.queues.remove(&para),
            false => self.queues.insert(&para, &(rest, end)),
        }
    }

    /// How many messages a parachain can pay for and keep its account.
    pub(crate) fn affordable(&self, para: ParaId) -> usize {
        let spare =
            self.balances.free(&account_of(para)).saturating_sub(self.balances.existential_deposit);
        spare
            .checked_div(self.message_fee)
            .map_or(MAX_SENT, |count| count.min(MAX_SENT as Balance) as usize)
    }

    pub(crate) fn mail(&self, para: ParaId) -> Mail {
        let ids = self.paras.get().into_iter().map(|each| each.id);
        Mail {
            inbound: self.front(para, MAX_TAKEN),
            full: ids.filter(|&destination| !self.has_room(destination, para, MAX_SENT)).collect(),
            most: self.affordable(para) as u32,
        }
    }
}
