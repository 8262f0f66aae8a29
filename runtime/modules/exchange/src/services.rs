//! What the other bridge modules use of the exchange.

use crate::{Currency, Error, Exchange, Listing, Lock, Vault};
use mortise_ethereum::{Address, Receipt, ReceiptProof};
use mortise_framework::prelude::*;

impl Exchange {
    /// The receipt, if a deposit from it would be believed.
    pub fn verify<'a>(
        &self,
        vault: &Vault,
        proof: &'a ReceiptProof,
    ) -> Result<Receipt<'a>, DispatchError> {
        self.confirmed(vault, proof).map(|it| it.item).map_err(|error| self.errors.raise(error))
    }

    /// Pays for funds that the caller knows the vault to hold, within the token's cap.
    pub fn pay(&self, vault: Vault, lock: &Lock) -> Result<(), DispatchError> {
        self.pay_out(vault, lock).map(drop).map_err(|failure| self.raise(failure))
    }

    /// A token's listing, unless its vault or the vault's light client is paused.
    pub fn open_listing(&self, vault: Vault, token: Address) -> Result<Listing, DispatchError> {
        let find = || {
            self.client(&vault)?.0.finalized()?;
            self.listings.get(&(vault, token)).ok_or(Error::NotListed)
        };
        find().map_err(|error| self.errors.raise(error))
    }

    /// Counts an amount of a token's currency out of its vault. Coins that came to be in another way
    /// must not release what others have locked.
    pub fn take_out(
        &self,
        vault: Vault,
        token: Address,
        amount: Balance,
    ) -> Result<(), DispatchError> {
        let left = self.backed.get(&(vault, token)).checked_sub(amount);
        self.backed
            .insert(&(vault, token), &left.ok_or_else(|| self.errors.raise(Error::NotBacked))?);
        Ok(())
    }

    /// Makes funds of either kind of currency.
    pub fn mint(
        &self,
        of: Currency,
        who: &AccountId,
        amount: Balance,
    ) -> Result<(), DispatchError> {
        match of {
            Currency::Native => self.balances.mint(who, amount),
            Currency::Asset(id) => self.assets.mint(id, who, amount),
        }
    }

    /// Destroys funds of either kind of currency.
    pub fn burn(
        &self,
        of: Currency,
        who: &AccountId,
        amount: Balance,
    ) -> Result<(), DispatchError> {
        match of {
            Currency::Native => self.balances.burn(who, amount),
            Currency::Asset(id) => self.assets.burn(id, who, amount),
        }
    }
}
