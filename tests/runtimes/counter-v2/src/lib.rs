//! The runtime that upgrade tests move to: it changes the counter's stored type and adds a call.

#![no_std]

#[path = "../../with_counter.rs"]
mod with_counter;

pub use with_counter::*;

use mortise_framework::prelude::*;

const SPEC_VERSION: u32 = 2;

/// A number that anybody can raise or reset.
#[derive(Module)]
#[module(hooks)]
pub struct Counter {
    /// How often it was raised and reset.
    count: Value<Count, OrDefault>,
}

/// The state of the counter.
#[derive(Debug, Default, PartialEq, Encode, Decode, TypeInfo)]
pub struct Count {
    /// The increments since the last reset.
    pub total: u64,
    /// The resets.
    pub resets: u32,
}

#[calls]
impl Counter {
    /// Adds one.
    #[call(index = 0, weight = Weight::micros(2).reads(1).writes(1))]
    pub fn increment(&self, _: Signed) -> Outcome {
        let count = self.count.get();
        let total = count.total.checked_add(1).ok_or(DispatchError::OVERFLOW)?;
        self.count.set(&Count { total, ..count });
        Ok(())
    }

    /// Sets the total to zero.
    #[call(index = 1, weight = Weight::micros(2).reads(1).writes(1))]
    pub fn reset(&self, _: Signed) -> Outcome {
        let resets = self.count.get().resets.checked_add(1).ok_or(DispatchError::OVERFLOW)?;
        self.count.set(&Count { total: 0, resets });
        Ok(())
    }

    /// The state of the counter.
    pub fn count(&self) -> Count {
        self.count.get()
    }
}

impl Hooks for Counter {
    fn on_upgrade(&self, from_spec: u32) {
        if from_spec < 2 {
            self.count.migrate(|total: u32| Count { total: total.into(), resets: 0 });
        }
    }
}
