//! What the bridges pay in, and how much they have paid. Clients know both types by the paths that
//! the exchange gave them.

use crate::{AssetId, Assets};
use mortise_balances::Balances;
use mortise_framework::prelude::*;

/// What a deposit is paid in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
#[scale_info(
    replace_segment("mortise_assets", "mortise_exchange"),
    replace_segment("currency", "listing")
)]
pub enum Currency {
    /// The chain's own.
    Native,
    /// One of `Assets`.
    Asset(AssetId),
}

impl Currency {
    /// Makes funds of it.
    pub fn mint(
        self,
        balances: &Balances,
        assets: &Assets,
        who: &AccountId,
        amount: Balance,
    ) -> Result<(), DispatchError> {
        match self {
            Self::Native => balances.mint(who, amount),
            Self::Asset(id) => assets.mint(id, who, amount),
        }
    }

    /// Destroys funds of it.
    pub fn burn(
        self,
        balances: &Balances,
        assets: &Assets,
        who: &AccountId,
        amount: Balance,
    ) -> Result<(), DispatchError> {
        match self {
            Self::Native => balances.burn(who, amount),
            Self::Asset(id) => assets.burn(id, who, amount),
        }
    }
}

/// What a token's deposits were paid in the present period.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode, TypeInfo)]
#[scale_info(
    replace_segment("mortise_assets", "mortise_exchange"),
    replace_segment("currency", "listing")
)]
pub struct Flow {
    /// The block of the period's first payment.
    pub since: BlockNumber,
    /// The sum.
    pub paid: Balance,
}

impl Flow {
    /// The flow after one more payment, if the cap allows it.
    #[doc(hidden)]
    pub fn add(
        self,
        amount: Balance,
        cap: Balance,
        period: BlockNumber,
        now: BlockNumber,
    ) -> Option<Self> {
        let is_open = self.paid > 0 && now.saturating_sub(self.since) < period;
        let flow = if is_open { self } else { Self { since: now, paid: 0 } };
        let paid = flow.paid.checked_add(amount).filter(|paid| *paid <= cap)?;
        Some(Self { paid, ..flow })
    }
}
