//! What a token is worth here.

use crate::{Lock, Vault};
use alloy_primitives::U256;
use mortise_assets::Currency;
use mortise_framework::prelude::*;

/// The terms on which a token is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Listing {
    /// What its deposits are paid in.
    pub currency: Currency,
    /// The token's decimals.
    pub decimals_there: u8,
    /// The currency's decimals.
    pub decimals_here: u8,
    /// The most of the currency that its deposits are paid in one period.
    pub cap: Balance,
    /// The length of a period, in blocks of this chain.
    pub period: BlockNumber,
}

/// Prices a lock in its listing's currency. `None` leaves the deposit claimable.
///
/// It may read storage, such as an oracle's. Each deposit's weight allows it 10 µs.
pub type Conversion = dyn Fn(&Vault, &Lock, &Listing) -> Option<Balance> + Sync;

/// The [`Conversion`] of one coin for one token, rounded down.
pub fn one_for_one(_: &Vault, lock: &Lock, listing: &Listing) -> Option<Balance> {
    let Listing { decimals_there, decimals_here, .. } = *listing;
    let scale = U256::from(10).checked_pow(U256::from(decimals_here.abs_diff(decimals_there)))?;
    let amount = U256::from_be_bytes(lock.amount);
    let scaled =
        if decimals_here < decimals_there { amount / scale } else { amount.checked_mul(scale)? };
    scaled.try_into().ok()
}
