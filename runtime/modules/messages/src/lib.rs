//! What all bridges share: the outbox, whose root validators sign, and the delivery of each incoming
//! message at most once. A bridge checks proofs and takes fees, and then uses this.
//!
//! The outbox is never pruned, so that any later justification proves any message.

#![no_std]

extern crate alloc;

mod tree;

pub use mortise_light::outbox::{Kind, MAX_PATH, MAX_PAYLOAD_BYTES, Message, Word, number, word};

use mortise_framework::{Apis, Twox64Concat, api::Api, prelude::*, transact};
use mortise_session::Session;

/// What a message says.
pub type Payload = BoundedVec<u8, MAX_PAYLOAD_BYTES>;

/// What [`Messages::post`] takes at most, with a payload of this length, in a tree of 2^40 leaves.
pub const fn post_weight(bytes: usize) -> Weight {
    Weight::micros(120).reads(44).writes(46).plus(Weight::nanos(10).times(bytes as u64))
}

/// The messages that one call annuls.
pub type Nonces = BoundedVec<u64, MAX_ANNULLED>;
const MAX_ANNULLED: usize = 1024;

/// What [`Messages::deliver`] takes at most. Its receiver may take up to [`RECEIVER_WEIGHT`].
pub const DELIVERY_WEIGHT: Weight = Weight::micros(60).reads(4).writes(4).plus(RECEIVER_WEIGHT);
/// The most that a [`Receiver`] may take. One with more to do stores the message for a later call.
pub const RECEIVER_WEIGHT: Weight = Weight::micros(500);

/// A module that takes messages from other chains.
pub trait Receiver: Sync {
    /// Takes a message. An error undoes its writes, and the message is not offered again.
    /// Anybody on any bridged chain can send one, so check its source and sender.
    fn receive(&self, message: &Incoming) -> Result<(), DispatchError>;
}

/// A message that was proven.
#[derive(Clone, Debug, PartialEq, Eq, Encode, TypeInfo)]
pub struct Incoming {
    /// A Mortise chain's genesis hash, or the name of a gateway on Ethereum.
    pub source: Hash,
    /// Its number among the source's messages to this chain. They can arrive in any order.
    pub nonce: u64,
    /// An account of that chain. An Ethereum address is in the last 20 bytes.
    pub sender: Word,
    /// A receiver's name, padded with zeros, or anything else for a message that is only an event.
    pub target: Word,
    /// What it says.
    pub payload: Vec<u8>,
}

/// Messages to and from other chains.
#[derive(Module)]
#[module(hooks, benchmarks)]
pub struct Messages {
    /// How many messages each destination was sent.
    nonces: Map<Hash, u64, OrDefault>,
    /// Each message by its destination and nonce, with its place among all leaves.
    sent: Map<(Hash, u64), (u64, Message)>,
    /// How many leaves the tree has.
    leaves: Value<u64, OrDefault>,
    /// The root of each full subtree, by its height and its place among those of that height.
    nodes: Map<(u8, u64), Hash, OrDefault, Twox64Concat>,
    /// How many leaves each root that the tree ever had is over.
    sizes: Map<Hash, u64>,
    /// Which messages of each source were delivered, 128 nonces to an entry, a bit for each.
    delivered: Map<(Hash, u64), u128, OrDefault>,
    events: Events<Event>,
    errors: Errors<Error>,
    /// The modules that take messages, by name.
    pub receivers: &'static [(&'static str, &'static dyn Receiver)],
    /// Puts the root in each header.
    pub session: &'static Session,
}

/// The events of `Messages`.
#[derive(Encode, TypeInfo)]
#[allow(missing_docs)]
#[non_exhaustive]
pub enum Event {
    /// A message is in the outbox. The next block's commitment covers it.
    Posted { destination: Hash, nonce: u64, sender: AccountId },
    /// Governance undid false deliveries.
    Annulled { source: Hash, nonces: Nonces },
    /// A message arrived, with the answer of its receiver, if it has one.
    Received { message: Incoming, result: Result<(), DispatchError> },
}

/// Why a message was not posted or delivered.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, TypeInfo)]
#[non_exhaustive]
pub enum Error {
    /// The payload is over 8,192 bytes.
    PayloadTooLong,
    /// The outbox has no room for another message.
    OutboxFull,
    /// The message was delivered before.
    AlreadyDelivered,
}

#[calls]
impl Messages {
    /// Forgets that these messages were delivered, after a light client was misled, so that the real
    /// ones can be. Their claims are void, but nothing is taken back, so a real one that is annulled
    /// takes effect again.
    #[call(index = 0, weight = Weight::micros(4).reads(1).writes(1).times(nonces.len() as u64 + 2))]
    pub fn annul(&self, _: Root, source: Hash, nonces: Nonces) -> Outcome<Error> {
        for nonce in nonces.iter() {
            self.delivered.update(&(source, nonce / 128), |bits| *bits &= !(1 << (nonce % 128)));
        }
        self.events.emit(Event::Annulled { source, nonces });
        Ok(())
    }

    /// The nonce that the next message to `destination` gets.
    fn next_nonce(&self, destination: &Hash) -> u64 {
        self.nonces.get(destination)
    }

    /// Adds a message to the outbox under the next nonce, whichever it has, and answers that.
    pub fn post(&self, message: Message) -> Result<u64, DispatchError> {
        if message.payload.len() > MAX_PAYLOAD_BYTES {
            return Err(self.errors.raise(Error::PayloadTooLong));
        }
        let Message { destination, sender, .. } = message;
        let nonce = self.next_nonce(&destination);
        let message = Message { nonce, ..message };
        let (place, root) =
            self.append(message.leaf()).ok_or_else(|| self.errors.raise(Error::OutboxFull))?;
        // No more than there are leaves.
        self.nonces.insert(&destination, &nonce.saturating_add(1));
        self.sent.insert(&(destination, nonce), &(place, message));
        self.session.set_outbound_root(root);
        self.events.emit(Event::Posted { destination, nonce, sender });
        Ok(nonce)
    }

    /// A message, and its path to a root that the outbox has or had. Nothing if it is newer than that.
    pub fn prove(&self, destination: Hash, nonce: u64, root: Hash) -> Option<(Message, Vec<Hash>)> {
        let (place, message) = self.sent.get(&(destination, nonce))?;
        Some((message, self.path(place, self.sizes.get(&root)?)?))
    }

    /// Whether a message was delivered.
    pub fn is_delivered(&self, source: Hash, nonce: u64) -> bool {
        self.delivered.get(&(source, nonce / 128)) >> (nonce % 128) & 1 == 1
    }

    /// Uses up a nonce, for a message that the bridge acts on itself.
    pub fn mark_delivered(&self, source: Hash, nonce: u64) -> Result<(), DispatchError> {
        if self.is_delivered(source, nonce) {
            return Err(self.errors.raise(Error::AlreadyDelivered));
        }
        self.delivered.update(&(source, nonce / 128), |bits| *bits |= 1 << (nonce % 128));
        Ok(())
    }

    /// Gives a proven message to its receiver. It fails only if that was done before.
    pub fn deliver(&self, message: Incoming) -> Result<(), DispatchError> {
        self.mark_delivered(message.source, message.nonce)?;
        let is_target = |name: &str| {
            let rest = message.target.strip_prefix(name.as_bytes());
            rest.is_some_and(|padding| padding.iter().all(|byte| *byte == 0))
        };
        let receiver = self.receivers.iter().find(|(name, _)| is_target(name));
        let result = receiver.map_or(Ok(()), |(_, it)| transact(|| it.receive(&message)));
        self.events.emit(Event::Received { message, result });
        Ok(())
    }
}

impl Hooks for Messages {
    fn serve(&self, apis: &mut Apis) {
        apis.api(Api::MESSAGES, "What a relayer of messages needs to know.");
        apis.method(
            "prove",
            &["destination", "nonce", "root"],
            "A message and its path to a root of the outbox, if it is under that root.",
            |(destination, nonce, root)| self.prove(destination, nonce, root),
        );
    }
}

impl Benchmarks for Messages {
    fn benchmarks(&self, bench: &mut Bench<MessagesCall>) {
        bench.call("far apart", |case| {
            let nonces = (0..case.size("nonces", 0..=MAX_ANNULLED) as u64).map(|it| it * 128);
            let nonces = Vec::from_iter(nonces).try_into()?;
            Ok((Origin::Root, MessagesCall::Annul { source: Hash::default(), nonces }))
        });
    }
}
