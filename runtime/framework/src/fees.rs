//! What the executive asks of the module that charges for transactions.

use crate::{Waiver, Weight};
use codec::{Decode, Encode};
use mortise_api::InvalidTransaction;
use mortise_primitives::{AccountId, Balance};
use scale_info::TypeInfo;

/// A module that charges for transactions. A runtime without one takes them for free.
pub trait Fees {
    /// The price of `weight` without congestion.
    fn weight_fee(&self, weight: Weight) -> Balance;

    /// The fee, before the tip, of a transaction with this call weight and encoded length.
    fn quote(&self, weight: Weight, bytes: u32) -> InclusionFee;

    /// Takes the fee and the tip, and answers the transaction's priority.
    ///
    /// The executive undoes the writes if the transaction is refused, here or later.
    fn charge(&self, bill: &Bill) -> Result<u64, InvalidTransaction>;

    /// Gives back the fee for what the call of a charged transaction waived. The tip stays paid.
    fn refund(&self, _bill: &Bill, _waiver: Waiver) {}
}

/// A transaction, as far as its price goes.
#[derive(Clone, Copy, Debug)]
pub struct Bill {
    /// Who pays.
    pub payer: AccountId,
    /// The weight of its call.
    pub weight: Weight,
    /// Its encoded length.
    pub bytes: u32,
    /// How much of a block it takes, by weight or by length, whichever is more.
    pub share: Share,
    /// What the sender offers on top of the fee.
    pub tip: Balance,
}

/// The parts of a fee, each at the current congestion.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct InclusionFee {
    /// For checking and recording any transaction.
    pub base_fee: Balance,
    /// For its length.
    pub len_fee: Balance,
    /// For its call's weight.
    pub adjusted_weight_fee: Balance,
}

impl InclusionFee {
    /// The sum, or the largest balance if that overflows.
    pub fn total(&self) -> Balance {
        self.base_fee.saturating_add(self.len_fee).saturating_add(self.adjusted_weight_fee)
    }
}

/// A part of a whole, from none to all, in billionths.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Share(u32);

impl Share {
    /// The whole.
    pub const ALL: Self = Self(1_000_000_000);

    /// `part` of `whole`, rounded down, and at most all.
    pub fn of(part: u64, whole: u64) -> Self {
        if part >= whole {
            return Self::ALL;
        }
        Self((u128::from(part) * u128::from(Self::ALL.0) / u128::from(whole)) as u32)
    }

    /// The share in billionths.
    pub const fn billionths(self) -> u32 {
        self.0
    }
}
