//! What the other bridge modules use of the exchange.

use crate::{Error, Exchange, Listing, Lock, Vault};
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
    #[doc(hidden)]
    pub fn pay(&self, vault: Vault, lock: &Lock) -> Result<(), DispatchError> {
        self.pay_out(vault, lock).map(drop).map_err(|failure| self.errors.flatten(failure))
    }

    /// A token's listing, unless its vault or the vault's light client is paused.
    #[doc(hidden)]
    pub fn open_listing(&self, vault: Vault, token: Address) -> Result<Listing, DispatchError> {
        let find = || {
            self.client(&vault)?.0.finalized()?;
            self.listings.get(&(vault, token)).ok_or(Error::NotListed)
        };
        find().map_err(|error| self.errors.raise(error))
    }

    /// Counts an amount of a token's currency out of its vault, if it was paid that much. Coins that
    /// came to be in another way must not release what others have locked.
    #[must_use]
    #[doc(hidden)]
    pub fn take_out(&self, vault: Vault, token: Address, amount: Balance) -> bool {
        let left = self.backed.get(&(vault, token)).checked_sub(amount);
        left.inspect(|left| self.backed.insert(&(vault, token), left)).is_some()
    }
}
