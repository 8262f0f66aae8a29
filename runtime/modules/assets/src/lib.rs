//! Currencies beside the chain's own, which governance creates and other modules mint.
//!
//! An account holds none of an asset or at least its minimum, and the balances of an asset add up
//! to its supply. No funds are ever destroyed but by [`Assets::burn`].

#![no_std]

mod benchmarks;
mod currency;

pub use currency::{Currency, Flow};

use mortise_framework::prelude::*;

/// The number of an asset.
pub type AssetId = u32;
/// An asset's short name, such as `ETH`.
pub type Symbol = BoundedVec<u8, 16>;

const TRANSFER: Weight = Weight::micros(8).reads(4).writes(4);

/// Currencies beside the chain's own.
#[derive(Module)]
#[module(benchmarks)]
pub struct Assets {
    /// Each asset.
    details: Map<AssetId, Asset>,
    /// What each account holds of each asset.
    holdings: Map<(AssetId, AccountId), Balance, OrDefault>,
    events: Events<Event>,
    errors: Errors<Error>,
}

/// A currency.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Asset {
    /// Its short name.
    pub symbol: Symbol,
    /// The digits of an amount that are after the point.
    pub decimals: u8,
    /// The least that an account can hold. It makes filling the state with accounts costly.
    pub min_balance: Balance,
    /// The sum of all balances.
    pub supply: Balance,
}

/// The events of `Assets`.
#[derive(Encode, TypeInfo)]
#[allow(missing_docs)]
pub enum Event {
    /// Governance created an asset.
    Created { asset_id: AssetId },
    /// New funds were made.
    Issued { asset_id: AssetId, owner: AccountId, amount: Balance },
    /// Funds moved.
    Transferred { asset_id: AssetId, from: AccountId, to: AccountId, amount: Balance },
    /// Funds were destroyed.
    Burned { asset_id: AssetId, owner: AccountId, balance: Balance },
}

/// Why a call of `Assets` was refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, TypeInfo)]
pub enum Error {
    /// No asset has this number.
    Unknown,
    /// An asset already has this number.
    InUse,
    /// The minimum balance must be above zero.
    MinBalanceZero,
    /// The account holds less than that.
    BalanceLow,
    /// An account would hold some of the asset, but less than its minimum.
    BelowMinimum,
    /// The supply would be too large to count.
    SupplyOverflow,
}

#[calls]
impl Assets {
    /// Creates an asset, of which there is none yet.
    #[call(index = 0, weight = Weight::micros(6).reads(2).writes(3))]
    pub fn create(
        &self,
        _: Root,
        Compact(id): Compact<AssetId>,
        symbol: Symbol,
        decimals: u8,
        min_balance: Balance,
    ) -> Outcome<Error> {
        ensure!(!self.details.contains(&id), Error::InUse);
        ensure!(min_balance > 0, Error::MinBalanceZero);
        self.details.insert(&id, &Asset { symbol, decimals, min_balance, supply: 0 });
        self.events.emit(Event::Created { asset_id: id });
        Ok(())
    }

    /// Sends `amount` of an asset to `target`. The sender keeps none, or at least the minimum.
    #[call(index = 1, weight = TRANSFER)]
    pub fn transfer(
        &self,
        Signed(from): Signed,
        Compact(id): Compact<AssetId>,
        target: MultiAddress,
        Compact(amount): Compact<Balance>,
    ) -> Outcome<Error> {
        let (asset, to) = (self.details.get(&id).ok_or(Error::Unknown)?, target.account()?);
        self.debit(id, &asset, &from, amount)?;
        self.credit(id, &asset, &to, amount)?;
        self.events.emit(Event::Transferred { asset_id: id, from, to, amount });
        Ok(())
    }

    /// An asset's details.
    pub fn asset(&self, id: AssetId) -> Option<Asset> {
        self.details.get(&id)
    }

    /// What `who` holds of an asset.
    pub fn balance(&self, id: AssetId, who: &AccountId) -> Balance {
        self.holdings.get(&(id, *who))
    }

    /// Makes new funds.
    pub fn mint(&self, id: AssetId, who: &AccountId, amount: Balance) -> Result<(), DispatchError> {
        self.change_supply(id, |asset| {
            let supply = asset.supply.checked_add(amount).ok_or(Error::SupplyOverflow)?;
            self.credit(id, asset, who, amount).map(|()| supply)
        })?;
        self.events.emit(Event::Issued { asset_id: id, owner: *who, amount });
        Ok(())
    }

    /// Destroys funds.
    pub fn burn(&self, id: AssetId, who: &AccountId, amount: Balance) -> Result<(), DispatchError> {
        self.change_supply(id, |asset| {
            let supply = asset.supply.checked_sub(amount).ok_or(Error::BalanceLow)?;
            self.debit(id, asset, who, amount).map(|()| supply)
        })?;
        self.events.emit(Event::Burned { asset_id: id, owner: *who, balance: amount });
        Ok(())
    }

    fn change_supply(
        &self,
        id: AssetId,
        change: impl FnOnce(&Asset) -> Result<Balance, Error>,
    ) -> Result<(), DispatchError> {
        let asset = self.details.get(&id).ok_or(self.errors.raise(Error::Unknown))?;
        let supply = change(&asset).map_err(|error| self.errors.raise(error))?;
        self.details.insert(&id, &Asset { supply, ..asset });
        Ok(())
    }

    fn credit(
        &self,
        id: AssetId,
        asset: &Asset,
        who: &AccountId,
        amount: Balance,
    ) -> Result<(), Error> {
        let balance = self.balance(id, who).checked_add(amount).ok_or(Error::SupplyOverflow)?;
        self.hold(id, asset, who, balance)
    }

    fn debit(
        &self,
        id: AssetId,
        asset: &Asset,
        who: &AccountId,
        amount: Balance,
    ) -> Result<(), Error> {
        let balance = self.balance(id, who).checked_sub(amount).ok_or(Error::BalanceLow)?;
        self.hold(id, asset, who, balance)
    }

    fn hold(
        &self,
        id: AssetId,
        asset: &Asset,
        who: &AccountId,
        balance: Balance,
    ) -> Result<(), Error> {
        match balance {
            0 => self.holdings.remove(&(id, *who)),
            _ if balance < asset.min_balance => return Err(Error::BelowMinimum),
            _ => self.holdings.insert(&(id, *who), &balance),
        }
        Ok(())
    }
}
