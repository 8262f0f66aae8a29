//! Random values that are asked for first and revealed later.
//!
//! A request joins the open draw. That draw closes at the start of a later block, and only then is
//! its source asked for a value, so nobody who requests can know it. One draw is closed at a time.
//! A value is kept for as long as a module holds a ticket for it.

#![no_std]

extern crate alloc;

mod benchmarks;

use mortise_framework::{OrNone, Twox64Concat, prelude::*};

/// Where random values come from.
pub trait Source: Sync {
    /// The value of a draw. It is asked in every block from the draw's close until it answers, and
    /// may take two reads and two writes.
    fn value_of(&self, draw: u64) -> Option<Hash>;
}

/// A source for chains without a chain key: the hash of the block before a draw closes. That
/// block's author can try many hashes and pick one, so stake nothing on it.
pub struct BlockHashes;

impl Source for BlockHashes {
    fn value_of(&self, _: u64) -> Option<Hash> {
        mortise_system::block_hash(mortise_system::block_number().checked_sub(1)?)
    }
}

/// A module's claim on a random value of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Ticket(u64);

/// Random values.
#[derive(Module)]
#[module(hooks, benchmarks)]
pub struct Randomness {
    /// The draw that requests join.
    open: Value<u64, OrDefault>,
    /// Whether that draw has any.
    is_requested: Value<bool, OrDefault>,
    /// The draw that waits for its value.
    closed: Value<u64>,
    /// The last draw that was revealed, and its value.
    latest: Value<(u64, Hash)>,
    /// How many tickets were given out.
    issued: Value<u64, OrDefault>,
    /// The draw of each ticket that is still held.
    tickets: Map<Ticket, u64, OrNone, Twox64Concat>,
    /// For each of those draws, how many tickets are held, and its value once it is revealed.
    draws: Map<u64, (u64, Option<Hash>), OrNone, Twox64Concat>,
    events: Events<Event>,
    /// Where the values come from.
    pub source: &'static dyn Source,
}

/// The events of `Randomness`.
#[derive(Encode, TypeInfo)]
#[allow(missing_docs)]
#[non_exhaustive]
pub enum Event {
    /// An account asked for a draw, whose value nobody can know yet.
    Requested { who: AccountId, draw: u64 },
    /// A draw has its value.
    Revealed { draw: u64, value: Hash },
}

#[calls]
impl Randomness {
    /// Asks for a random value. The event names its draw, and a later `Revealed` has the value.
    #[call(index = 0, weight = Weight::micros(5).reads(4).writes(3))]
    pub fn request(&self, Signed(who): Signed) -> Outcome {
        self.events.emit(Event::Requested { who, draw: self.join() });
        Ok(())
    }

    fn join(&self) -> u64 {
        self.is_requested.set(&true);
        self.open.get()
    }
}

/// For other modules.
impl Randomness {
    /// The most that one of the three methods below takes.
    pub const WEIGHT: Weight = Weight::micros(5).reads(4).writes(4);

    /// Asks for a value. Fix all that depends on it now, since it is known a little before
    /// [`Self::value`] answers.
    pub fn ticket(&self) -> Ticket {
        let (ticket, draw) = (Ticket(self.issued.get()), self.join());
        self.issued.set(&ticket.0.saturating_add(1));
        self.tickets.insert(&ticket, &draw);
        self.draws.update(&draw, |kept| {
            let (held, _) = kept.get_or_insert_default();
            *held = held.saturating_add(1);
        });
        ticket
    }

    /// A ticket's value, which no other has, from when it is revealed until the ticket is released.
    pub fn value(&self, ticket: Ticket) -> Option<Hash> {
        let (_, value) = self.draws.get(&self.tickets.get(&ticket)?)?;
        Some(Hash::of(&(value?, ticket).encode()))
    }

    /// Gives a ticket up, and frees its storage.
    pub fn release(&self, ticket: Ticket) {
        let Some(draw) = self.tickets.take(&ticket) else { return };
        self.draws.update(&draw, |kept| {
            *kept = kept.filter(|&(held, _)| held > 1).map(|(held, value)| (held - 1, value));
        });
    }

    /// The last draw that was revealed, and its value, which everybody knows.
    pub fn latest(&self) -> Option<(u64, Hash)> {
        self.latest.get()
    }

    fn close(&self) -> Option<u64> {
        self.is_requested.get().then(|| {
            let draw = self.open.get();
            self.is_requested.remove();
            self.open.set(&draw.saturating_add(1));
            self.closed.set(&draw);
            draw
        })
    }
}

impl Hooks for Randomness {
    fn on_initialize(&self, _: BlockNumber) -> Weight {
        let Some(draw) = self.closed.get().or_else(|| self.close()) else {
            return Weight::micros(1).reads(2);
        };
        if let Some(value) = self.source.value_of(draw) {
            self.closed.remove();
            self.latest.set(&(draw, value));
            self.draws.update(&draw, |kept| *kept = kept.map(|(held, _)| (held, Some(value))));
            self.events.emit(Event::Revealed { draw, value });
        }
        Weight::micros(10).reads(10).writes(10)
    }
}
