//! What a withdrawal is worth on Ethereum.

use alloy_primitives::U256;
use mortise_ethereum::Address;
use mortise_exchange::{Listing, Vault};
use mortise_framework::prelude::*;
use mortise_messages::Word;

/// What an amount of a listing's currency is worth in its token: the reverse of the exchange's
/// conversion. It must never answer more than a lock would have to be to pay that amount.
pub type Reversal = dyn Fn(&Vault, &Address, Balance, &Listing) -> Option<Word> + Sync;

/// The [`Reversal`] of one token for one coin. It refuses an amount that it would have to round.
pub fn one_for_one_back(
    _: &Vault,
    _: &Address,
    amount: Balance,
    listing: &Listing,
) -> Option<Word> {
    let Listing { decimals_there, decimals_here, .. } = *listing;
    let scale = U256::from(10).checked_pow(U256::from(decimals_here.abs_diff(decimals_there)))?;
    let amount = U256::from(amount);
    let scaled = if decimals_here > decimals_there {
        (amount % scale).is_zero().then(|| amount / scale)
    } else {
        amount.checked_mul(scale)
    };
    scaled.map(|scaled| scaled.to_be_bytes())
}
