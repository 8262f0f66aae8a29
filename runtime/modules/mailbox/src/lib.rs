//! A parachain's messages to and from other parachains and its relay chain.
//!
//! A message waits in the outbox until its destination has room, so those to one destination keep
//! their order. The relay chain checks what a block says that it took, so a collator can delay a
//! message but cannot forge, drop or reorder one.

#![no_std]
#![allow(clippy::boxed_local, reason = "every call of a runtime is as large as its largest")]

extern crate alloc;

mod benchmarks;

use mortise_balances::Balances;
use mortise_framework::{
    InherentData, MakesInherent, OptionalInherent,
    api::parachains::{MAIL_KEY, MAX_PARACHAINS, MAX_PAYLOAD_BYTES, MAX_SENT, MAX_TAKEN, Mail},
    host::storage,
    prelude::*,
};

pub use mortise_framework::api::parachains::{Message, ParaId, RELAY};

/// The most messages that wait to be sent.
const MAX_WAITING: usize = 64;
/// The most of those for one destination, so that one which is stuck leaves room for the others.
const MAX_WAITING_FOR_ONE: usize = 16;

/// What a message says.
pub type Payload = BoundedVec<u8, MAX_PAYLOAD_BYTES>;

/// Messages between parachains.
#[derive(Module)]
#[module(hooks, benchmarks)]
pub struct Mailbox {
    /// The messages that wait to be sent, oldest first.
    outbox: Value<Vec<Message>, OrDefault>,
    events: Events<Event>,
    errors: Errors<Error>,
    /// Whether this chain is a parachain. Elsewhere, nothing would check what an author delivers.
    pub is_open: bool,
    /// Burned for each message, since the parachain's account pays the relay chain for it.
    pub fee: Balance,
    /// Where the fee is paid.
    pub balances: &'static Balances,
}

/// The events of `Mailbox`.
#[derive(Encode, TypeInfo)]
#[allow(missing_docs)]
#[non_exhaustive]
pub enum Event {
    /// A message left for the relay chain.
    Sent { destination: ParaId, sender: AccountId },
    /// A message arrived. Its source vouches for its sender.
    Received { source: ParaId, sender: AccountId, payload: Vec<u8> },
}

/// Why a message or a delivery was refused.
#[derive(Debug, PartialEq, Encode, TypeInfo)]
#[non_exhaustive]
pub enum Error {
    /// This chain is not a parachain.
    Closed,
    /// Too many messages wait, in all or for this destination.
    OutboxFull,
    /// The block has had its delivery.
    Repeated,
    /// The delivery is over the relay chain's limits.
    TooMuch,
}

#[calls]
impl Mailbox {
    /// Sends a message to another parachain, or with 0 to the relay chain.
    #[call(index = 0, weight = Self::POST.reads(2).writes(2))]
    pub fn send(
        &self,
        Signed(sender): Signed,
        destination: ParaId,
        payload: Payload,
    ) -> Outcome<Error> {
        self.queue(destination, sender, payload)?;
        Ok(self.balances.burn(&sender, self.fee)?)
    }

    /// Takes messages from the relay chain, and gives it those that it has room for. Only a block's
    /// author can.
    #[call(index = 1, weight = Weight::micros(600))]
    pub fn exchange(&self, _: OptionalInherent, mail: Box<Mail>) -> Outcome<Error> {
        ensure!(self.is_open, Error::Closed);
        ensure!(!storage::contains(MAIL_KEY), Error::Repeated);
        let Mail { inbound, full, most } = *mail;
        let is_short = inbound.iter().all(|it| it.payload.len() <= MAX_PAYLOAD_BYTES);
        ensure!(
            is_short && inbound.len() <= MAX_TAKEN && full.len() <= MAX_PARACHAINS,
            Error::TooMuch
        );
        let mut outbox = self.outbox.get();
        let has_room = |message: &mut Message| !full.contains(&message.chain);
        let sent =
            Vec::from_iter(outbox.extract_if(.., has_room).take(MAX_SENT.min(most as usize)));
        self.outbox.set(&outbox);
        storage::set(MAIL_KEY, &(mortise_system::block_number(), &inbound, &sent).encode());
        for Message { chain: source, sender, payload } in inbound {
            self.events.emit(Event::Received { source, sender, payload });
        }
        for Message { chain: destination, sender, .. } in sent {
            self.events.emit(Event::Sent { destination, sender });
        }
        Ok(())
    }
}

/// For other modules.
impl Mailbox {
    /// The most that [`Self::post`] or [`Self::received`] takes.
    pub const POST: Weight = Weight::micros(100);

    /// Queues a message, for free.
    pub fn post(
        &self,
        destination: ParaId,
        sender: AccountId,
        payload: Payload,
    ) -> Result<(), DispatchError> {
        self.queue(destination, sender, payload).map_err(|error| self.errors.raise(error))
    }

    fn queue(&self, destination: ParaId, sender: AccountId, payload: Payload) -> Result<(), Error> {
        ensure!(self.is_open, Error::Closed);
        let waiting = self.outbox.get();
        let alike = waiting.iter().filter(|it| it.chain == destination).count();
        ensure!(waiting.len() < MAX_WAITING && alike < MAX_WAITING_FOR_ONE, Error::OutboxFull);
        self.outbox.append(&Message { chain: destination, sender, payload: payload.to_vec() });
        Ok(())
    }

    /// The messages that this block took, in order. Read them in `on_finalize`.
    pub fn received(&self) -> Vec<Message> {
        let mail = storage::get(MAIL_KEY).and_then(|mail| Decode::decode(&mut &mail[..]).ok());
        mail.map(|(_, taken): (BlockNumber, _)| taken).unwrap_or_default()
    }
}

impl MakesInherent for Mailbox {
    fn make_inherent(&self, data: &InherentData) -> Option<MailboxCall> {
        let mail: Box<Mail> = data.get(InherentData::MAIL).filter(|_| self.is_open)?;
        let is_idle = mail.inbound.is_empty() && self.outbox.get().is_empty();
        (!is_idle).then_some(MailboxCall::Exchange { mail })
    }
}

impl Hooks for Mailbox {
    fn on_initialize(&self, _: BlockNumber) -> Weight {
        storage::clear(MAIL_KEY);
        Weight::micros(1).writes(1)
    }
}
