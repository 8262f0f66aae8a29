//! How much an instance may use, and the count of what it has used.
//!
//! Budgets only stop runaway code. Every count depends on the runtime and the instance's calls
//! alone, never on a host's cache or a clock. An importer allows several times what an author does, so
//! that a change in how the engine counts fuel cannot make an honest block invalid.

use crate::Fault;

const MIB: u64 = 1 << 20;
const BILLION: u64 = 1_000_000_000;

/// How many whole budgets failed calls may burn before they count against the budget itself.
const SPARE_BUDGETS: u64 = 6;
/// The least fuel that a failed call counts for, since it also costs a new store.
const FAILED_CALL_FUEL: u64 = 1_000_000;

/// Why an instance runs, which sets its budget and when required signatures are checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// Answering a client or the pool. Signatures are checked at once.
    Query,
    /// Building a block. Signatures are checked at once.
    Author,
    /// Checking another's block. Signatures are checked in the background.
    Import,
    /// As `Import`, for a block that is known to be final. Only memory is limited.
    Justified,
    /// Building the first state. Signatures are checked at once.
    Genesis,
    /// Checking a parachain's block. Signatures are checked at once, and the runtime can neither
    /// log nor have another compiled.
    Validation,
}

/// An amount of each thing that a runtime uses up.
#[derive(Clone, Copy, Default)]
struct Usage {
    /// Wasm instructions, at the engine's prices.
    fuel: u64,
    /// Host functions, priced in nominal nanoseconds.
    work: u64,
    /// Bytes that the host must keep for the runtime.
    kept: u64,
}

impl Usage {
    fn zip(self, other: Self, with: fn(u64, u64) -> u64) -> Self {
        Self {
            fuel: with(self.fuel, other.fuel),
            work: with(self.work, other.work),
            kept: with(self.kept, other.kept),
        }
    }

    fn share_of(self, limit: Self) -> f64 {
        let share = |used: u64, limit: u64| used as f64 / limit as f64;
        let shares = [(self.fuel, limit.fuel), (self.work, limit.work), (self.kept, limit.kept)];
        shares.into_iter().map(|(used, limit)| share(used, limit)).fold(0.0, f64::max)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Budget {
    limit: Usage,
    pub(crate) memory_bytes: u64,
}

impl Budget {
    /// For `Core_version` while loading. It is the same whoever asks, as runtimes see the outcome.
    pub(crate) const VERSION: Self = Self::new(BILLION / 2, BILLION / 4, 16 * MIB, 128 * MIB);

    const fn new(fuel: u64, work: u64, kept: u64, memory_bytes: u64) -> Self {
        Self { limit: Usage { fuel, work, kept }, memory_bytes }
    }

    pub(crate) fn of(purpose: Purpose) -> Self {
        match purpose {
            Purpose::Query => Self::new(2 * BILLION, 2 * BILLION, 128 * MIB, 256 * MIB),
            Purpose::Author => Self::new(4 * BILLION, 3 * BILLION, 128 * MIB, 256 * MIB),
            Purpose::Import => Self::new(32 * BILLION, 24 * BILLION, 1024 * MIB, 1024 * MIB),
            Purpose::Justified => Self::new(u64::MAX, u64::MAX, u64::MAX, 1024 * MIB),
            Purpose::Genesis => Self::new(2000 * BILLION, 1000 * BILLION, 16384 * MIB, 4096 * MIB),
            Purpose::Validation => Self::new(4 * BILLION, 4 * BILLION, 256 * MIB, 256 * MIB),
        }
    }
}

/// What one instance has used.
pub(crate) struct Meter {
    whole: Usage,
    /// `whole`, less what is held back.
    limit: Usage,
    used: Usage,
    /// `used` when the call under way began.
    before_call: Usage,
    /// What failed calls burnt, which is not in `used`.
    wasted: Usage,
}

impl Meter {
    pub(crate) fn new(budget: Budget) -> Self {
        let none = Usage::default();
        let whole = budget.limit;
        Self { whole, limit: whole, used: none, before_call: none, wasted: none }
    }

    pub(crate) fn hold_back(&mut self, percent: u8) {
        let rest = |whole: u64| whole.saturating_sub((whole / 100).saturating_mul(percent.into()));
        let Usage { fuel, work, kept } = self.whole;
        self.limit = Usage { fuel: rest(fuel), work: rest(work), kept: rest(kept) };
    }

    /// Returns the fuel that the call may burn.
    pub(crate) fn start_call(&mut self) -> u64 {
        self.before_call = self.used;
        self.limit.fuel.saturating_sub(self.used.fuel)
    }

    pub(crate) fn burn(&mut self, fuel: u64) {
        self.used.fuel = self.used.fuel.saturating_add(fuel);
    }

    /// Moves the failed call's usage to the spare budgets, so that one bad transaction does not
    /// starve the rest of a block. Once those are gone it stays, so that the total is bounded.
    pub(crate) fn fail_call(&mut self) {
        if self.wasted_share() < 1.0 {
            let mut call = self.used.zip(self.before_call, u64::saturating_sub);
            call.fuel = call.fuel.max(FAILED_CALL_FUEL);
            self.wasted = self.wasted.zip(call.zip(self.whole, u64::min), u64::saturating_add);
            self.used = self.before_call;
        } else {
            // The charge that crossed the limit was refused, and must not eat what is held back.
            self.used = self.used.zip(self.limit, u64::min).zip(self.before_call, u64::max);
        }
    }

    /// Charges for the host's time: a flat price, and one for each of `count` bytes or items.
    pub(crate) fn work(&mut self, flat: u64, each: u64, count: usize) -> Result<(), Fault> {
        let price = each.saturating_mul(count as u64).saturating_add(flat);
        self.used.work = self.used.work.saturating_add(price);
        if self.used.work > self.limit.work { Err(Fault::OutOfFuel) } else { Ok(()) }
    }

    /// Charges for bytes that the host holds on to. Overwriting or rolling back refunds nothing.
    pub(crate) fn keep(&mut self, bytes: usize) -> Result<(), Fault> {
        self.used.kept = self.used.kept.saturating_add(bytes as u64);
        if self.used.kept > self.limit.kept { Err(Fault::WriteLimit) } else { Ok(()) }
    }

    /// The fuel and the host's work so far.
    pub(crate) fn used(&self) -> (u64, u64) {
        (self.used.fuel, self.used.work)
    }

    pub(crate) fn kept_bytes(&self) -> usize {
        usize::try_from(self.used.kept).unwrap_or(usize::MAX)
    }

    pub(crate) fn spent(&self) -> f64 {
        self.used.share_of(self.whole).max(self.wasted_share()).min(1.0)
    }

    fn wasted_share(&self) -> f64 {
        self.wasted.share_of(self.whole) / SPARE_BUDGETS as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn failed_calls_leave_the_budget_whole_until_the_spare_budgets_are_gone() {
        let mut meter = Meter::new(Budget::of(Purpose::Author));
        let whole = meter.start_call();
        for failures in 0..=SPARE_BUDGETS {
            assert_eq!(meter.spent(), failures as f64 / SPARE_BUDGETS as f64);
            assert_eq!(meter.start_call(), whole);
            meter.burn(whole);
            meter.fail_call();
        }
        assert_eq!(meter.start_call(), 0);
    }

    #[test]
    fn what_is_held_back_survives_any_call_and_is_given_back() {
        let mut meter = Meter::new(Budget::of(Purpose::Author));
        let Usage { fuel, work, .. } = meter.whole;
        meter.hold_back(25);
        assert_eq!(meter.start_call(), fuel / 4 * 3);
        for _ in 0..2 * SPARE_BUDGETS {
            meter.start_call();
            assert_eq!(meter.work(work, 0, 0), Err(Fault::OutOfFuel));
            meter.fail_call();
        }
        meter.hold_back(0);
        assert_eq!(meter.start_call(), fuel);
        assert_eq!(meter.work(work / 4, 0, 0), Ok(()));
    }

    #[test]
    fn an_importer_allows_several_times_what_an_author_does() {
        let (author, importer) = (Budget::of(Purpose::Author), Budget::of(Purpose::Import));
        assert!(author.limit.share_of(importer.limit) <= 1.0 / 8.0);
        assert!(author.memory_bytes * 4 <= importer.memory_bytes);
    }
}
