//! Fee waivers, for calls that serve the chain. A waiver is in storage, so it is undone with its
//! call, and only until its transaction ends.

use crate::{Bill, Place, Value, Weight};
use codec::{Decode, Encode};

const GRANTED: Value<Waiver> = Value::at(0, Place::new("System", "Waiver"));

/// A part of a call that its sender should not pay for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct Waiver {
    /// At most the call's declared weight.
    pub weight: Weight,
    /// At most the length of the call's arguments.
    pub bytes: u32,
}

impl Waiver {
    /// Has the fee for this part refunded when the transaction ends, unless the call is undone.
    ///
    /// A transaction whose whole weight is waived is free, whatever its length. So a call that
    /// grants waivers must count each of its bytes in its weight.
    pub fn grant(self) {
        if stage::replace(stage::CLOSED) == stage::CLOSED {
            // Nobody paid for a call that a hook makes.
            return;
        }
        stage::replace(stage::USED);
        let earlier = GRANTED.get().unwrap_or_default();
        GRANTED.set(&Self {
            weight: earlier.weight.plus(self.weight),
            bytes: earlier.bytes.saturating_add(self.bytes),
        });
    }

    /// Whether the transaction is free.
    pub fn covers(&self, bill: &Bill) -> bool {
        self.weight >= bill.weight
    }

    /// Runs a transaction's call, and answers what it waived too. For the executive, and for tests.
    #[doc(hidden)]
    pub fn collect<T>(call: impl FnOnce() -> T) -> (T, Option<Self>) {
        stage::replace(stage::OPEN);
        let result = call();
        let is_used = stage::replace(stage::CLOSED) == stage::USED;
        (result, if is_used { GRANTED.take() } else { None })
    }
}

/// What the present transaction has done about waivers. It is in memory to spare the others a
/// storage read, and is `CLOSED` whenever a call into the runtime returns.
mod stage {
    /// No transaction is being applied.
    pub(super) const CLOSED: u8 = 0;
    pub(super) const OPEN: u8 = 1;
    /// A waiver was stored, though it may have been undone since.
    pub(super) const USED: u8 = 2;

    #[cfg(target_arch = "wasm32")]
    pub(super) fn replace(stage: u8) -> u8 {
        use core::sync::atomic::{AtomicU8, Ordering::Relaxed};
        static STAGE: AtomicU8 = AtomicU8::new(CLOSED);
        STAGE.swap(stage, Relaxed)
    }

    /// Natively each thread has a chain of its own.
    #[cfg(not(target_arch = "wasm32"))]
    pub(super) fn replace(stage: u8) -> u8 {
        use core::cell::Cell;
        std::thread_local!(static STAGE: Cell<u8> = const { Cell::new(CLOSED) });
        STAGE.replace(stage)
    }
}
