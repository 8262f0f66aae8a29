//! Withdrawals to Ethereum, and messages to and from it, through a vault whose releaser is the
//! gateway contract.
//!
//! Whatever the vault will pay for a message, its fee included, is burned here first.

#![no_std]

extern crate alloc;

mod benchmarks;
mod reversal;
mod sent;

pub use reversal::{Reversal, one_for_one_back};
#[doc(hidden)]
pub use sent::{find_sent, sent_topic};

use mortise_ethereum::{Address, ReceiptProof, keccak};
use mortise_exchange::{ETHER, Exchange, Flow, Listing, Lock, Vault};
use mortise_framework::{Failure, prelude::*, transact};
use mortise_messages::{
    DELIVERY_WEIGHT, Kind, Message, Messages, Payload, Word, post_weight, word,
};
use mortise_system::block_number;

/// The most gas for a message's target, so that its delivery fits in one transaction.
pub const MAX_GAS: u64 = 5_000_000;

const PAYMENT: Weight = Weight::micros(30).reads(10).writes(8);

/// Withdrawals to Ethereum, and messages to and from it.
#[derive(Module)]
#[module(benchmarks)]
pub struct Gateway {
    /// The most of its currency that can leave for each token, in one period of its listing.
    exits: Map<(Vault, Address), Balance>,
    /// What has left for each token in the present period.
    flows: Map<(Vault, Address), Flow, OrDefault>,
    events: Events<Event>,
    /// Prices a withdrawal.
    pub reversal: &'static Reversal,
    /// Knows the vaults and their tokens.
    pub exchange: &'static Exchange,
    /// Holds the outbox.
    pub messages: &'static Messages,
}

/// The name of a vault's gateway, as a destination and as a source.
pub fn name_of(vault: &Vault) -> Hash {
    keccak([word(vault.chain_id.into()), padded(&vault.address)].as_flattened())
}

fn padded(address: &Address) -> Word {
    alloy_primitives::Address::from(*address).into_word().0
}

/// How a message is to be delivered.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Postage {
    /// The gas for the target. For a withdrawal, 100,000 is enough with most tokens.
    pub gas_limit: u64,
    /// For whoever delivers it, in the currency that the vault's ether is listed as.
    pub fee: Balance,
}

/// The events of `Gateway`.
#[derive(Encode, TypeInfo)]
#[allow(missing_docs)]
#[non_exhaustive]
pub enum Event {
    /// Governance opened or closed the way out for a token.
    ExitSet { vault: Vault, token: Address, cap: Option<Balance> },
    /// Funds were burned, and the vault will release them, or else lock them for the sender again.
    Withdrawn { vault: Vault, nonce: u64, token: Address, to: Address, amount: Balance },
    /// The fee of a message could not be paid to its relay, and stays in the vault.
    FeeForfeited { vault: Vault, nonce: u64, reason: DispatchError },
}

/// Why a call of `Gateway` was refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, TypeInfo)]
#[non_exhaustive]
pub enum Error {
    /// Governance has not opened the way out for this token, or for ether, in which fees are paid.
    Closed,
    /// It would exceed the token's cap for this period.
    OverCap,
    /// The amount is nothing, or is not a whole number of the token's smallest unit.
    NotConvertible,
    /// The gas limit is over 5,000,000.
    TooMuchGas,
    /// Funds that are sent to zero, to the vault or to the token's own contract are lost.
    BadTarget,
    /// The vault did not send a message with this nonce in this transaction, on its own chain.
    NoSuchMessage,
    /// The vault was not paid that much of this token.
    NotBacked,
}

#[calls]
impl Gateway {
    /// Burns an amount of a token's currency, for the vault to release the token to `to`. If it
    /// cannot, as when `to` refuses ether, the amount comes back as a deposit.
    #[call(index = 0, weight = post_weight(64).plus(PAYMENT.times(2)))]
    pub fn withdraw(
        &self,
        Signed(sender): Signed,
        vault: Vault,
        token: Address,
        to: Address,
        amount: Balance,
        postage: Postage,
    ) -> Outcome<Error> {
        ensure!(to != [0; 20] && to != vault.address && to != token, Error::BadTarget);
        let released = self.burn(&sender, vault, token, amount)?;
        let payload = [padded(&token), released].concat();
        let nonce = self.post(sender, vault, (Kind::Transfer, to, payload), postage)?;
        self.events.emit(Event::Withdrawn { vault, nonce, token, to, amount });
        Ok(())
    }

    /// Sends a message, with which the gateway calls `onMortiseMessage` of the contract `target`.
    #[call(index = 1, weight = post_weight(payload.len()).plus(PAYMENT))]
    pub fn send(
        &self,
        Signed(sender): Signed,
        vault: Vault,
        target: Address,
        payload: Payload,
        postage: Postage,
    ) -> Outcome<Error> {
        self.post(sender, vault, (Kind::Call, target, payload.to_vec()), postage).map(drop)
    }

    /// Proves and delivers a message that a vault sent. The caller gets its fee.
    #[call(index = 2, weight = proof.weight().plus(DELIVERY_WEIGHT).plus(PAYMENT))]
    pub fn receive(
        &self,
        Signed(relay): Signed,
        vault: Vault,
        nonce: u64,
        proof: ReceiptProof,
    ) -> Outcome<Error> {
        let receipt = self.exchange.verify(&vault, &proof)?;
        let (message, fee) = find_sent(&receipt.logs, &vault, nonce).ok_or(Error::NoSuchMessage)?;
        self.messages.deliver(message)?;
        let lock = Lock { token: ETHER, recipient: relay, amount: fee };
        if fee != Word::default()
            && let Err(reason) = transact(|| self.exchange.pay(vault, &lock))
        {
            self.events.emit(Event::FeeForfeited { vault, nonce, reason });
        }
        Ok(())
    }

    /// Lets up to `cap` of a listed token's currency leave in each period, or nothing. Check first
    /// that the vault's releaser is a gateway that follows this chain, or what is burned is lost.
    #[call(index = 3, weight = Weight::micros(8).reads(4).writes(4))]
    pub fn set_exit(
        &self,
        _: Root,
        vault: Vault,
        token: Address,
        cap: Option<Balance>,
    ) -> Outcome<Error> {
        self.exits.update(&(vault, token), |stored| *stored = cap);
        self.events.emit(Event::ExitSet { vault, token, cap });
        Ok(())
    }

    fn post(
        &self,
        sender: AccountId,
        vault: Vault,
        (kind, target, payload): (Kind, Address, Vec<u8>),
        Postage { gas_limit, fee }: Postage,
    ) -> Result<u64, Failure<Error>> {
        ensure!(gas_limit <= MAX_GAS, Error::TooMuchGas);
        self.exit(vault, ETHER)?;
        let fee = if fee == 0 { word(0) } else { self.burn(&sender, vault, ETHER, fee)? };
        let (destination, target) = (name_of(&vault), padded(&target));
        let message =
            Message { destination, nonce: 0, kind, sender, target, gas_limit, fee, payload };
        Ok(self.messages.post(message)?)
    }

    /// A token's listing, with the cap on what leaves.
    fn exit(&self, vault: Vault, token: Address) -> Result<Listing, Failure<Error>> {
        let cap = self.exits.get(&(vault, token)).ok_or(Error::Closed)?;
        Ok(Listing { cap, ..self.exchange.open_listing(vault, token)? })
    }

    /// Answers what the burned amount is in the token.
    fn burn(
        &self,
        who: &AccountId,
        vault: Vault,
        token: Address,
        amount: Balance,
    ) -> Result<Word, Failure<Error>> {
        let listing = self.exit(vault, token)?;
        let there = (self.reversal)(&vault, &token, amount, &listing).filter(|it| *it != word(0));
        let there = there.ok_or(Error::NotConvertible)?;
        let flow = self.flows.get(&(vault, token)).add(
            amount,
            listing.cap,
            listing.period,
            block_number(),
        );
        self.flows.insert(&(vault, token), &flow.ok_or(Error::OverCap)?);
        ensure!(self.exchange.take_out(vault, token, amount), Error::NotBacked);
        listing.currency.burn(self.exchange.balances, self.exchange.assets, who, amount)?;
        Ok(there)
    }
}
