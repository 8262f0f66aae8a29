//! Funds and messages between this chain and the Mortise chains that `Peers` follows.
//!
//! Both ends know a currency by one 32-byte token. At its home, what leaves is taken out of
//! circulation and counted as locked, and no more than that can come back. Elsewhere it is minted as
//! it arrives and burned as it leaves. A chain's own coin is the token that is its genesis hash.

#![no_std]
#![allow(clippy::boxed_local, reason = "every call of a runtime is as large as its largest")]

extern crate alloc;

mod benchmarks;

use alloc::boxed::Box;
use mortise_assets::{Assets, Currency, Flow};
use mortise_balances::Balances;
use mortise_framework::{Failure, prelude::*, transact};
use mortise_messages::{
    DELIVERY_WEIGHT, Incoming, Kind, MAX_PATH, MAX_PAYLOAD_BYTES, Message, Messages, Payload, Word,
    number, post_weight, word,
};
use mortise_peers::Peers;
use mortise_system::{block_number, genesis_hash};

const PAYMENT: Weight = Weight::micros(30).reads(10).writes(8);
const PROOF: Weight = Weight::micros(120).reads(2);

/// Funds and messages between Mortise chains.
#[derive(Module)]
#[module(benchmarks)]
pub struct Channels {
    /// The tokens that can go to and come from each peer.
    routes: Map<(Hash, Hash), Route>,
    /// How much of each token that is at home here each peer holds.
    locked: Map<(Hash, Hash), Balance, OrDefault>,
    /// What has arrived of each token from each peer in the present period.
    flows: Map<(Hash, Hash), Flow, OrDefault>,
    /// The transfers that were proven but could not be paid, by peer and nonce.
    claims: Map<(Hash, u64), Payment>,
    events: Events<Event>,
    errors: Errors<Error>,
    /// Proves what peers sent.
    pub peers: &'static Peers,
    /// Holds the outbox.
    pub messages: &'static Messages,
    /// Holds the chain's own currency.
    pub balances: &'static Balances,
    /// Holds the others.
    pub assets: &'static Assets,
}

/// The terms on which a token moves to and from one peer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Route {
    /// What the token is here. Amounts are not converted.
    pub currency: Currency,
    /// Whether the peer gets it from this chain, rather than this chain from the peer.
    pub is_home: bool,
    /// The most that is paid here in one period.
    pub cap: Balance,
    /// The length of a period, in blocks.
    pub period: BlockNumber,
}

/// Funds for an account.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Payment {
    /// The token.
    pub token: Hash,
    /// Who gets it.
    pub to: AccountId,
    /// How much.
    pub amount: Balance,
}

/// The events of `Channels`.
#[derive(Encode, TypeInfo)]
#[allow(missing_docs)]
#[non_exhaustive]
pub enum Event {
    /// Governance opened, changed or closed a route.
    RouteSet { peer: Hash, token: Hash, route: Option<Route> },
    /// Funds left for a peer.
    Transferred { peer: Hash, nonce: u64, payment: Payment },
    /// Funds from a peer were paid out.
    Credited { peer: Hash, nonce: u64, payment: Payment },
    /// A transfer was proven, but cannot be paid out now. It stays claimable.
    Deferred { peer: Hash, nonce: u64, reason: DispatchError },
    /// The fee of a message could not be paid to its relay, and stays locked on the peer.
    FeeForfeited { peer: Hash, nonce: u64, reason: DispatchError },
}

/// Why a call of `Channels` was refused, or a transfer was deferred.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, TypeInfo)]
#[non_exhaustive]
pub enum Error {
    /// Governance has opened no route for this token and peer.
    NoRoute,
    /// The amount is nothing, or too much to count.
    BadAmount,
    /// The message is for another chain.
    OtherDestination,
    /// The message is not one that a Mortise chain sends.
    MalformedMessage,
    /// The payment would exceed the route's cap for this period.
    OverCap,
    /// The peer sends back more than it was sent.
    NotLocked,
    /// The transfer is not proven, or was paid out.
    NoSuchClaim,
    /// A route needs a period of at least one block.
    NoPeriod,
}

#[calls]
impl Channels {
    /// Sends funds to an account of a peer. The fee, in this chain's coin, is for whoever delivers.
    #[call(index = 0, weight = post_weight(64).plus(PAYMENT.times(2)))]
    pub fn transfer(
        &self,
        Signed(sender): Signed,
        peer: Hash,
        payment: Payment,
        fee: Balance,
    ) -> Outcome<Error> {
        ensure!(payment.amount > 0, Error::BadAmount);
        self.debit(&sender, peer, payment.token, payment.amount)?;
        let payload = [payment.token.0, word(payment.amount)].concat();
        let nonce = self.post(sender, peer, (Kind::Transfer, payment.to.0, payload), fee)?;
        self.events.emit(Event::Transferred { peer, nonce, payment });
        Ok(())
    }

    /// Sends a message to a receiver on a peer. The fee is as for `transfer`.
    #[call(index = 1, weight = post_weight(payload.len()).plus(PAYMENT))]
    pub fn send(
        &self,
        Signed(sender): Signed,
        peer: Hash,
        target: Word,
        payload: Payload,
        fee: Balance,
    ) -> Outcome<Error> {
        self.post(sender, peer, (Kind::Call, target, payload.to_vec()), fee).map(drop)
    }

    /// Proves and delivers a peer's message or transfer. The caller gets its fee.
    #[call(index = 2, weight = PROOF.plus(DELIVERY_WEIGHT).plus(PAYMENT.times(2)))]
    pub fn receive(
        &self,
        Signed(relay): Signed,
        peer: Hash,
        message: Box<Message>,
        path: BoundedVec<Hash, MAX_PATH>,
    ) -> Outcome<Error> {
        ensure!(message.payload.len() <= MAX_PAYLOAD_BYTES, Error::MalformedMessage);
        ensure!(message.destination == genesis_hash(), Error::OtherDestination);
        self.peers.verify_outbound_root(&peer, message.root(&path))?;
        let Message { nonce, kind, sender, target, fee, payload, .. } = *message;
        // A claim under a nonce that is still open was annulled. If it is not open, this is undone.
        self.claims.remove(&(peer, nonce));
        match kind {
            Kind::Call => {
                let sender = sender.0;
                self.messages.deliver(Incoming { source: peer, nonce, sender, target, payload })?
            }
            Kind::Transfer => self.take_transfer(peer, nonce, AccountId(target), &payload)?,
            _ => return Err(Error::MalformedMessage.into()),
        }
        let amount = number(&fee).ok_or(Error::MalformedMessage)?;
        if amount > 0
            && let Err(reason) = self.try_credit(peer, Payment { token: peer, to: relay, amount })
        {
            self.events.emit(Event::FeeForfeited { peer, nonce, reason });
        }
        Ok(())
    }

    /// Pays a deferred transfer to its recipient, whoever calls.
    #[call(index = 3, weight = PAYMENT.plus(Weight::micros(20)).reads(2).writes(1))]
    pub fn claim(&self, _: Signed, peer: Hash, nonce: u64) -> Outcome<Error> {
        self.peers.ensure_open(&peer)?;
        let payment = self.claims.take(&(peer, nonce)).ok_or(Error::NoSuchClaim)?;
        // Governance may have annulled it.
        ensure!(self.messages.is_delivered(peer, nonce), Error::NoSuchClaim);
        self.credit(peer, payment)?;
        self.events.emit(Event::Credited { peer, nonce, payment });
        Ok(())
    }

    /// Opens, changes or closes a token's route. The peer needs the matching one, with the other
    /// `is_home`.
    #[call(index = 4, weight = Weight::micros(8).reads(4).writes(4))]
    pub fn set_route(
        &self,
        _: Root,
        peer: Hash,
        token: Hash,
        route: Option<Route>,
    ) -> Outcome<Error> {
        ensure!(route.is_none_or(|route| route.period > 0), Error::NoPeriod);
        self.routes.update(&(peer, token), |stored| *stored = route);
        self.events.emit(Event::RouteSet { peer, token, route });
        Ok(())
    }

    /// How much of a token that is at home here a peer holds, or has on its way.
    #[doc(hidden)]
    pub fn locked_for(&self, peer: Hash, token: Hash) -> Balance {
        self.locked.get(&(peer, token))
    }

    fn post(
        &self,
        sender: AccountId,
        peer: Hash,
        (kind, target, payload): (Kind, Word, Vec<u8>),
        fee: Balance,
    ) -> Result<u64, Failure<Error>> {
        self.peers.ensure_open(&peer)?;
        if fee > 0 {
            self.debit(&sender, peer, genesis_hash(), fee)?;
        }
        let (destination, fee) = (peer, word(fee));
        let message =
            Message { destination, nonce: 0, kind, sender, target, gas_limit: 0, fee, payload };
        Ok(self.messages.post(message)?)
    }

    fn take_transfer(
        &self,
        peer: Hash,
        nonce: u64,
        to: AccountId,
        payload: &[u8],
    ) -> Outcome<Error> {
        let ([token, amount], []) = payload.as_chunks() else {
            return Err(Error::MalformedMessage.into());
        };
        let amount = number(amount).ok_or(Error::MalformedMessage)?;
        let payment = Payment { token: Hash(*token), to, amount };
        self.messages.mark_delivered(peer, nonce)?;
        self.events.emit(match self.try_credit(peer, payment) {
            Ok(()) => Event::Credited { peer, nonce, payment },
            Err(reason) => {
                self.claims.insert(&(peer, nonce), &payment);
                Event::Deferred { peer, nonce, reason }
            }
        });
        Ok(())
    }

    fn debit(&self, who: &AccountId, peer: Hash, token: Hash, amount: Balance) -> Outcome<Error> {
        let route = self.routes.get(&(peer, token)).ok_or(Error::NoRoute)?;
        if route.is_home {
            let locked =
                self.locked_for(peer, token).checked_add(amount).ok_or(Error::BadAmount)?;
            self.locked.insert(&(peer, token), &locked);
        }
        Ok(route.currency.burn(self.balances, self.assets, who, amount)?)
    }

    fn try_credit(&self, peer: Hash, payment: Payment) -> Result<(), DispatchError> {
        transact(|| self.credit(peer, payment)).map_err(|failure| self.errors.flatten(failure))
    }

    fn credit(&self, peer: Hash, Payment { token, to, amount }: Payment) -> Outcome<Error> {
        let key = (peer, token);
        let route = self.routes.get(&key).ok_or(Error::NoRoute)?;
        if route.is_home {
            let locked = self.locked.get(&key).checked_sub(amount).ok_or(Error::NotLocked)?;
            self.locked.insert(&key, &locked);
        }
        let flow = self.flows.get(&key).add(amount, route.cap, route.period, block_number());
        self.flows.insert(&key, &flow.ok_or(Error::OverCap)?);
        Ok(route.currency.mint(self.balances, self.assets, &to, amount)?)
    }
}
