//! Weight: the time that a call may take, declared ahead of it. All arithmetic saturates, since a
//! saturated weight fits in no block.

use codec::{Decode, Encode};
use scale_info::TypeInfo;

const PICOS_PER_NANO: u64 = 1_000;
const PICOS_PER_MICRO: u64 = 1_000_000;
const PICOS_PER_MILLI: u64 = 1_000_000_000;

/// A time of execution, in Substrate's encoding.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Encode, Decode, TypeInfo)]
pub struct Weight {
    /// Picoseconds.
    #[codec(compact)]
    ref_time: u64,
    /// Always zero: proofs are not metered.
    #[codec(compact)]
    proof_size: u64,
}

impl Weight {
    /// No time.
    pub const ZERO: Self = Self::picos(0);
    /// One storage read.
    pub const READ: Self = Self::micros(1);
    /// One storage write, with its part of the state root.
    pub const WRITE: Self = Self::micros(2);
    /// What every transaction takes beside its call: its signature, nonce, fee and outcome.
    pub const TRANSACTION: Self = Self::micros(14);

    const fn picos(ref_time: u64) -> Self {
        Self { ref_time, proof_size: 0 }
    }

    /// This many nanoseconds.
    pub const fn nanos(nanos: u64) -> Self {
        Self::picos(PICOS_PER_NANO).times(nanos)
    }

    /// This many microseconds.
    pub const fn micros(micros: u64) -> Self {
        Self::picos(PICOS_PER_MICRO).times(micros)
    }

    /// This many milliseconds.
    pub const fn millis(millis: u64) -> Self {
        Self::picos(PICOS_PER_MILLI).times(millis)
    }

    /// This, and `count` storage reads.
    pub const fn reads(self, count: u64) -> Self {
        self.plus(Self::READ.times(count))
    }

    /// This, and `count` storage writes.
    pub const fn writes(self, count: u64) -> Self {
        self.plus(Self::WRITE.times(count))
    }

    /// The sum.
    pub const fn plus(self, other: Self) -> Self {
        Self::picos(self.ref_time.saturating_add(other.ref_time))
    }

    /// The product.
    pub const fn times(self, count: u64) -> Self {
        Self::picos(self.ref_time.saturating_mul(count))
    }

    /// This many hundredths of it.
    pub const fn percent(self, percent: u64) -> Self {
        Self::picos(self.ref_time / 100).times(percent)
    }

    /// The time in picoseconds.
    pub const fn as_picos(self) -> u64 {
        self.ref_time
    }
}

impl core::iter::Sum for Weight {
    fn sum<I: Iterator<Item = Self>>(weights: I) -> Self {
        weights.fold(Self::ZERO, Self::plus)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_and_writes_add_their_time() {
        assert_eq!(Weight::micros(20).reads(3).writes(3), Weight::nanos(29_000));
    }

    #[test]
    fn a_weight_that_overflows_stays_too_heavy() {
        assert_eq!(Weight::millis(u64::MAX).plus(Weight::READ).times(2).as_picos(), u64::MAX);
    }
}
