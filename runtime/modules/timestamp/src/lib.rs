//! The time of each block, which is the start of its slot. An author has no say in it.

#![no_std]

mod benchmarks;

use mortise_framework::{Inherent, InherentData, MakesInherent, prelude::*};

/// The time of each block.
#[derive(Module)]
#[module(hooks, benchmarks)]
pub struct Timestamp {
    /// The time of this block, in Unix milliseconds.
    now: Value<u64, OrDefault>,
    /// The length of a slot. A change takes effect in the second session after the upgrade's.
    pub slot_millis: u32,
}

/// Why a block's time is wrong.
#[derive(Debug, PartialEq, Encode, TypeInfo)]
pub enum Error {
    /// The time is not the start of the block's slot.
    NotTheSlotStart,
    /// The time is not later than that of the block before.
    NotLater,
}

#[calls]
impl Timestamp {
    /// Sets the time of the block. Only its author can.
    #[call(index = 0, weight = Weight::micros(5).reads(2).writes(1))]
    pub fn set(&self, _: Inherent, Compact(now): Compact<u64>) -> Outcome<Error> {
        let slot = mortise_system::slot();
        ensure!(slot.is_some_and(|slot| slot.start_millis == now), Error::NotTheSlotStart);
        ensure!(now > self.now.get(), Error::NotLater);
        self.now.set(&now);
        Ok(())
    }

    /// The time of this block in Unix milliseconds. In `on_initialize` it is still that of the
    /// block before, and at genesis it is zero.
    pub fn now(&self) -> u64 {
        self.now.get()
    }
}

impl MakesInherent for Timestamp {
    fn make_inherent(&self, data: &InherentData) -> Option<TimestampCall> {
        Some(TimestampCall::Set { now: Compact(data.get(InherentData::TIMESTAMP)?) })
    }
}

impl Hooks for Timestamp {
    fn describe(&self, description: &mut Description) {
        let docs = "Half the length of a slot, in milliseconds.";
        description.constant("MinimumPeriod", docs, &u64::from(self.slot_millis / 2));
    }
}
