//! Pays out funds that were locked on Ethereum, once, on a proof that anybody may submit.
//!
//! A lock is known by its vault and its nonce, never by its proof. Once proven it is either credited
//! or kept as a claim, and that record outlives every change of client, terms or listing.

#![no_std]

extern crate alloc;

mod benchmarks;
mod ledger;
mod listing;
mod lock;
mod services;

pub use ledger::Cursor;
pub use listing::{Conversion, Listing, one_for_one};
pub use lock::{ETHER, Lock, Locks, locked_topic};
pub use mortise_assets::{Currency, Flow};

use mortise_assets::Assets;
use mortise_balances::Balances;
use mortise_ethereum::{Address, BlockId, LightClient, ProofError, Proven, Receipt, ReceiptProof};
use mortise_framework::{Apis, Failure, api::Api, prelude::*, transact};
use mortise_system::block_number;

/// The most locks in one call.
pub const MAX_LOCKS: usize = 32;
/// The most nonces that one call annuls.
pub const MAX_ANNULLED: usize = 1024;

const CREDIT: Weight = Weight::micros(30).reads(9).writes(9);
const LOCK: Weight = CREDIT.plus(Weight::micros(30).reads(8).writes(8));
const SETTING: Weight = Weight::micros(8).reads(4).writes(4);

/// Pays out funds that were locked on Ethereum.
#[derive(Module)]
#[module(hooks, benchmarks)]
pub struct Exchange {
    /// The vaults whose locks count.
    vaults: Map<Vault, Terms>,
    /// The tokens that each vault's locks are paid for.
    listings: Map<(Vault, Address), Listing>,
    /// What each token's deposits were paid in the present period.
    flows: Map<(Vault, Address), Flow, OrDefault>,
    /// What each token's deposits were paid, less what was withdrawn.
    backed: Map<(Vault, Address), Balance, OrDefault>,
    /// How far each vault's locks are proven.
    cursors: Map<Vault, Cursor, OrDefault>,
    /// The proven locks at or after a vault's cursor, with their Ethereum blocks.
    ahead: Map<(Vault, u64), u64>,
    /// The proven locks that could not be credited. Anybody may try again with `claim`.
    claims: Map<(Vault, u64), Lock>,
    events: Events<Event>,
    errors: Errors<Error>,
    /// The light clients, by the names of their modules.
    pub clients: &'static [(&'static str, &'static dyn LightClient)],
    /// Prices a lock.
    pub conversion: &'static Conversion,
    /// Pays deposits in the chain's own currency.
    pub balances: &'static Balances,
    /// Pays deposits in other currencies.
    pub assets: &'static Assets,
}

/// A vault contract.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Vault {
    /// The EIP-155 number of its chain.
    pub chain_id: u64,
    /// Its address.
    pub address: Address,
}

/// How a vault's locks are proven.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Terms {
    /// The name of the module that follows its chain.
    pub client: BoundedVec<u8, 32>,
    /// The Ethereum block that created it, where relayers start to look.
    pub created_in: u64,
    /// How many more blocks must be final after a lock's own.
    pub confirmations: u32,
    /// Whether deposits and claims are stopped.
    pub paused: bool,
}

/// The events of `Exchange`.
#[derive(Encode, TypeInfo)]
#[allow(missing_docs)]
pub enum Event {
    /// Governance added a vault, or changed its terms.
    VaultSet { vault: Vault, terms: Terms },
    /// Governance listed a token, changed its terms, or took it off the list.
    ListingSet { vault: Vault, token: Address, listing: Option<Listing> },
    /// Governance undid false proofs.
    Annulled { vault: Vault, cursor: Cursor, nonces: BoundedVec<u64, MAX_ANNULLED> },
    /// A lock was paid out.
    Credited { vault: Vault, nonce: u64, recipient: AccountId, currency: Currency, amount: Balance },
    /// A lock was proven, but cannot be paid out now. It stays claimable.
    Deferred { vault: Vault, nonce: u64, recipient: AccountId, reason: DispatchError },
}

/// Why a call of `Exchange` was refused, or a deposit was deferred.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, TypeInfo)]
pub enum Error {
    /// Governance has not added this vault.
    UnknownVault,
    /// The runtime has no light client of this name.
    UnknownClient,
    /// Governance has not started the vault's light client.
    NotStarted,
    /// Governance has paused the vault or its light client.
    Paused,
    /// There is no header, or one is not a header in canonical RLP.
    MalformedHeader,
    /// A header is not the child of the one before it.
    BrokenChain,
    /// The block is not final.
    NotFinal,
    /// Too few blocks after it are final.
    Unconfirmed,
    /// Another block was finalized in this one's place.
    Abandoned,
    /// The headers do not end at a block that the light client keeps.
    UnknownBlock,
    /// The receipt is not in the block.
    BadTriePath,
    /// What the block has there is not a receipt with a status.
    MalformedReceipt,
    /// The transaction failed.
    Reverted,
    /// The receipt has no lock with this nonce.
    NoSuchLock,
    /// The lock was made by another contract than the vault.
    OtherContract,
    /// The lock was made on another chain than the vault's.
    OtherChain,
    /// Each of these locks was proven before.
    AlreadyProven,
    /// The lock is not proven, or was paid out.
    NoSuchClaim,
    /// Governance has not listed the token.
    NotListed,
    /// The lock is worth nothing here, or too much to count.
    NotConvertible,
    /// The payment would exceed the token's cap for this period.
    OverCap,
    /// The cursor can only move back, and the nonces must not be before it.
    NotAnnulled,
    /// A listing needs a period of at least one block.
    NoPeriod,
    /// A listing's asset does not exist, or has other decimals.
    WrongAsset,
}

#[calls]
impl Exchange {
    /// Proves the locks with these nonces, which one Ethereum transaction made, and pays them out.
    /// Those that were proven before are skipped.
    #[call(index = 0, weight = proof.weight().plus(LOCK.times(nonces.len() as u64)).reads(4))]
    pub fn deposit(
        &self,
        _: Signed,
        vault: Vault,
        nonces: BoundedVec<u64, MAX_LOCKS>,
        proof: ReceiptProof,
    ) -> Outcome<Error> {
        let receipt = self.confirmed(&vault, &proof)?;
        let (locks, mut has_new) = (Locks::among(&receipt.item.logs), false);
        for nonce in nonces {
            let lock = locks.find(&vault, nonce)?;
            if self.is_proven(&vault, nonce) {
                continue;
            }
            has_new = true;
            self.mark_proven(&vault, nonce, receipt.block.number);
            // One is left only from a proof that governance has annulled.
            self.claims.remove(&(vault, nonce));
            if let Err(failure) = transact(|| self.credit(vault, nonce, &lock)) {
                let reason = self.errors.flatten(failure);
                self.claims.insert(&(vault, nonce), &lock);
                self.events.emit(Event::Deferred {
                    vault,
                    nonce,
                    recipient: lock.recipient,
                    reason,
                });
            }
        }
        ensure!(has_new, Error::AlreadyProven);
        Ok(())
    }

    /// Pays a deferred deposit to its recipient, whoever calls.
    #[call(index = 1, weight = CREDIT.reads(6).writes(1))]
    pub fn claim(&self, _: Signed, vault: Vault, nonce: u64) -> Outcome<Error> {
        // A client is paused when its proofs are in doubt, and then so are the claims.
        self.client(&vault)?.0.finalized().map_err(Error::from)?;
        ensure!(self.is_proven(&vault, nonce), Error::NoSuchClaim);
        let lock = self.claims.take(&(vault, nonce)).ok_or(Error::NoSuchClaim)?;
        self.credit(vault, nonce, &lock)
    }

    /// Adds a vault, moves it to another light client, or pauses it.
    #[call(index = 2, weight = SETTING)]
    pub fn set_vault(&self, _: Root, vault: Vault, terms: Terms) -> Outcome<Error> {
        self.client_named(&terms.client)?;
        self.vaults.insert(&vault, &terms);
        self.events.emit(Event::VaultSet { vault, terms });
        Ok(())
    }

    /// Lists a token of a vault, changes its terms, or takes it off the list. Ether is token zero.
    #[call(index = 3, weight = SETTING)]
    pub fn set_listing(
        &self,
        _: Root,
        vault: Vault,
        token: Address,
        listing: Option<Listing>,
    ) -> Outcome<Error> {
        ensure!(self.vaults.contains(&vault), Error::UnknownVault);
        if let Some(listing) = listing {
            ensure!(listing.period > 0, Error::NoPeriod);
            if let Currency::Asset(id) = listing.currency {
                let decimals = self.assets.asset(id).map(|asset| asset.decimals);
                ensure!(decimals == Some(listing.decimals_here), Error::WrongAsset);
            }
        }
        self.listings.update(&(vault, token), |stored| *stored = listing);
        self.events.emit(Event::ListingSet { vault, token, listing });
        Ok(())
    }

    /// Undoes false proofs, after a light client was misled: moves the vault's cursor back, and
    /// forgets these nonces above it. Their claims are void, and real locks with those nonces can be
    /// proven. Nothing that was paid is taken back, so a real lock that is annulled is paid again.
    #[call(index = 4, weight = SETTING.plus(Weight::micros(2).writes(2).times(nonces.len() as u64)))]
    pub fn annul(
        &self,
        _: Root,
        vault: Vault,
        cursor: Cursor,
        nonces: BoundedVec<u64, MAX_ANNULLED>,
    ) -> Outcome<Error> {
        ensure!(cursor.next_nonce <= self.cursors.get(&vault).next_nonce, Error::NotAnnulled);
        ensure!(nonces.iter().all(|nonce| *nonce >= cursor.next_nonce), Error::NotAnnulled);
        self.cursors.insert(&vault, &cursor);
        for &nonce in nonces.iter() {
            self.ahead.remove(&(vault, nonce));
            self.claims.remove(&(vault, nonce));
        }
        self.events.emit(Event::Annulled { vault, cursor, nonces });
        Ok(())
    }

    /// A proven lock that is not paid out.
    pub fn claimable(&self, vault: &Vault, nonce: u64) -> Option<Lock> {
        self.claims.get(&(*vault, nonce))
    }

    fn confirmed<'a>(
        &self,
        vault: &Vault,
        proof: &'a ReceiptProof,
    ) -> Result<Proven<Receipt<'a>>, Error> {
        let (client, confirmations) = self.client(vault)?;
        let receipt = client.verify_receipt(proof)?;
        let depth = client.finalized()?.number.saturating_sub(receipt.block.number);
        ensure!(depth >= confirmations.into(), Error::Unconfirmed);
        Ok(receipt)
    }

    fn credit(&self, vault: Vault, nonce: u64, lock: &Lock) -> Outcome<Error> {
        let ((currency, amount), recipient) = (self.pay_out(vault, lock)?, lock.recipient);
        self.events.emit(Event::Credited { vault, nonce, recipient, currency, amount });
        Ok(())
    }

    fn pay_out(&self, vault: Vault, lock: &Lock) -> Result<(Currency, Balance), Failure<Error>> {
        let key = (vault, lock.token);
        let listing = self.listings.get(&key).ok_or(Error::NotListed)?;
        let amount = (self.conversion)(&vault, lock, &listing).filter(|amount| *amount > 0);
        let amount = amount.ok_or(Error::NotConvertible)?;
        let flow = self.flows.get(&key).add(amount, listing.cap, listing.period, block_number());
        self.flows.insert(&key, &flow.ok_or(Error::OverCap)?);
        self.backed.update(&key, |backed| *backed = backed.saturating_add(amount));
        listing.currency.mint(self.balances, self.assets, &lock.recipient, amount)?;
        Ok((listing.currency, amount))
    }

    /// The light client of a vault that is not paused, and the confirmations that it needs.
    fn client(&self, vault: &Vault) -> Result<(&'static dyn LightClient, u32), Error> {
        let terms = self.vaults.get(vault).ok_or(Error::UnknownVault)?;
        ensure!(!terms.paused, Error::Paused);
        Ok((self.client_named(&terms.client)?, terms.confirmations))
    }

    fn client_named(&self, name: &[u8]) -> Result<&'static dyn LightClient, Error> {
        let client = self.clients.iter().find(|(its, _)| its.as_bytes() == name);
        Ok(client.ok_or(Error::UnknownClient)?.1)
    }

    fn anchor(&self, vault: &Vault, number: u64) -> Option<BlockId> {
        self.client(vault).ok()?.0.anchor(number).ok()
    }

    fn is_payable(&self, vault: Vault, nonce: u64) -> bool {
        // The error undoes the payment.
        transact(|| Err::<(), _>(self.claim(Signed(AccountId([0; 32])), vault, nonce).is_ok()))
            == Err(true)
    }
}

impl Hooks for Exchange {
    fn serve(&self, apis: &mut Apis) {
        apis.api(Api::EXCHANGE, "What a relayer of deposits needs to know.");
        apis.method(
            "anchor",
            &["vault", "number"],
            "The block at which the headers of a proof for this Ethereum block should end.",
            |(vault, number)| self.anchor(&vault, number),
        );
        apis.method(
            "is_proven",
            &["vault", "nonce"],
            "Whether a lock was proven, be it credited or claimable.",
            |(vault, nonce)| self.is_proven(&vault, nonce),
        );
        apis.method(
            "is_payable",
            &["vault", "nonce"],
            "Whether `claim` would succeed now.",
            |(vault, nonce)| self.is_payable(vault, nonce),
        );
    }
}

impl From<ProofError> for Error {
    fn from(error: ProofError) -> Self {
        match error {
            ProofError::NotStarted => Self::NotStarted,
            ProofError::Paused => Self::Paused,
            ProofError::MalformedHeader => Self::MalformedHeader,
            ProofError::BrokenChain => Self::BrokenChain,
            ProofError::NotFinal => Self::NotFinal,
            ProofError::Abandoned => Self::Abandoned,
            ProofError::UnknownBlock => Self::UnknownBlock,
            ProofError::BadTriePath => Self::BadTriePath,
            ProofError::Reverted => Self::Reverted,
            ProofError::MalformedReceipt
            | ProofError::NoStatus
            | ProofError::MalformedTransaction
            | ProofError::UnknownTransactionType => Self::MalformedReceipt,
        }
    }
}
