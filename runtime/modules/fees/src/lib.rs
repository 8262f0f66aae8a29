//! Transaction fees: (base + length + weight) x congestion + tip, all burned.
//!
//! A fee is taken before the call, so a quote at one block is exactly what the next block charges.
//! Only what the call waives is given back.

#![no_std]

mod benchmarks;

use mortise_balances::Balances;
use mortise_framework::{
    Bill, Fees, InclusionFee, Share, Waiver, api::InvalidTransaction, prelude::*,
};

/// Transaction fees, tips and congestion pricing.
#[derive(Module)]
#[module(hooks, benchmarks)]
pub struct TransactionPayment {
    /// What the next block multiplies every fee by.
    next_fee_multiplier: Value<Multiplier, OrDefault>,
    events: Events<Event>,
    /// The price of a byte, without congestion.
    pub per_byte: Balance,
    /// The price of a microsecond of weight, without congestion.
    pub per_micro: Balance,
    /// The currency that fees are paid in.
    pub balances: &'static Balances,
}

/// The events of `TransactionPayment`.
#[derive(Encode, TypeInfo)]
#[allow(missing_docs)]
pub enum Event {
    /// A transaction's fee was burned. `actual_fee` includes the tip.
    TransactionFeePaid { who: AccountId, actual_fee: Balance, tip: Balance },
    /// A call served the chain, and this much of its fee was given back.
    FeeRefunded { who: AccountId, amount: Balance },
}

/// A number with 18 decimals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode, TypeInfo)]
pub struct Multiplier(pub u128);

const BILLION: u128 = 1_000_000_000;

impl Multiplier {
    /// Without congestion.
    pub const MIN: Self = Self(BILLION * BILLION);
    /// However long blocks stay full.
    pub const MAX: Self = Self(Self::MIN.0 * 100_000);
    /// A full block raises the multiplier by one part in this many, and an empty one lowers it so.
    const STEP: u128 = 500;

    /// The multiplier after a block this full. Half full leaves it as it is.
    fn after(self, fullness: Share) -> Self {
        let (fullness, half) = (u128::from(fullness.billionths()), BILLION / 2);
        let now = self.clamp(Self::MIN, Self::MAX).0;
        // At most 10^23 x 10^9, which is far inside the range.
        let change = now * fullness.abs_diff(half) / (half * Self::STEP);
        Self(if fullness > half { now + change } else { now - change }).clamp(Self::MIN, Self::MAX)
    }

    /// `amount` times the multiplier's first nine decimals.
    fn apply(self, amount: Balance) -> Balance {
        // Wide division is slow in wasm, and most blocks are at the floor.
        if self == Self::MIN { amount } else { scale(amount, self.0 / BILLION, BILLION) }
    }
}

impl Default for Multiplier {
    fn default() -> Self {
        Self::MIN
    }
}

/// `amount * times / over`, or more than anybody can pay if that overflows.
fn scale(amount: Balance, times: u128, over: u128) -> Balance {
    amount.checked_mul(times).map_or(Balance::MAX, |product| product / over)
}

#[calls]
impl TransactionPayment {
    /// What every fee is multiplied by now.
    pub fn multiplier(&self) -> Multiplier {
        self.next_fee_multiplier.get()
    }
}

impl Fees for TransactionPayment {
    fn weight_fee(&self, weight: Weight) -> Balance {
        scale(self.per_micro, weight.as_picos().into(), Weight::micros(1).as_picos().into())
    }

    fn quote(&self, weight: Weight, bytes: u32) -> InclusionFee {
        // Every part fills blocks. One left at its floor could raise the others' price for free.
        let congestion = self.multiplier();
        InclusionFee {
            base_fee: congestion.apply(self.weight_fee(Weight::TRANSACTION)),
            len_fee: congestion.apply(self.per_byte.saturating_mul(bytes.into())),
            adjusted_weight_fee: congestion.apply(self.weight_fee(weight)),
        }
    }

    fn charge(&self, bill: &Bill) -> Result<u64, InvalidTransaction> {
        let Bill { payer, weight, bytes, share, tip } = *bill;
        let actual_fee = self.quote(weight, bytes).total().saturating_add(tip);
        self.balances.burn_fee(&payer, actual_fee).or(Err(InvalidTransaction::Payment))?;
        self.events.emit(Event::TransactionFeePaid { who: payer, actual_fee, tip });
        let tip_for_a_whole_block = scale(tip, BILLION, share.billionths().max(1).into());
        Ok(tip_for_a_whole_block.try_into().unwrap_or(u64::MAX))
    }

    fn refund(&self, bill: &Bill, waiver: Waiver) {
        let amount = if waiver.covers(bill) {
            self.quote(bill.weight, bill.bytes).total()
        } else {
            let part = self.quote(waiver.weight, waiver.bytes.min(bill.bytes));
            InclusionFee { base_fee: 0, ..part }.total()
        };
        // This fails if a batch has emptied the account, and the refund is too small to reopen it.
        if self.balances.mint(&bill.payer, amount).is_ok() {
            self.events.emit(Event::FeeRefunded { who: bill.payer, amount });
        }
    }
}

impl Hooks for TransactionPayment {
    fn on_initialize(&self, _: BlockNumber) -> Weight {
        Weight::micros(2).reads(2).writes(1)
    }

    fn on_finalize(&self, _: BlockNumber) {
        let now = self.multiplier();
        let next = now.after(mortise_system::block_fullness());
        if next != now {
            self.next_fee_multiplier.set(&next);
        }
    }

    fn describe(&self, description: &mut Description) {
        description.known_as::<Multiplier>("sp_arithmetic::fixed_point::FixedU128");
    }

    fn fees(&self) -> Option<&dyn Fees> {
        Some(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_multiplier_stays_between_its_bounds() {
        let after_many =
            |start: Multiplier, fullness| (0..10_000).fold(start, |m, _| m.after(fullness));
        assert_eq!(after_many(Multiplier::MIN, Share::ALL), Multiplier::MAX);
        assert_eq!(after_many(Multiplier::MAX, Share::of(0, 1)), Multiplier::MIN);
    }

    #[test]
    fn half_full_blocks_leave_the_multiplier_alone() {
        let triple = Multiplier(Multiplier::MIN.0 * 3);
        assert_eq!(triple.after(Share::of(1, 2)), triple);
    }

    #[test]
    fn a_fee_that_overflows_is_unpayable_rather_than_small() {
        assert_eq!(Multiplier::MAX.apply(Balance::MAX / 2), Balance::MAX);
    }
}
