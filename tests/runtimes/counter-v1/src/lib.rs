//! The runtime that upgrade tests start from: the reference modules and a counter.

#![no_std]

#[path = "../../with_counter.rs"]
mod with_counter;

pub use with_counter::*;

use mortise_framework::prelude::*;

const SPEC_VERSION: u32 = 1;

/// A number that anybody can raise.
#[derive(Module)]
pub struct Counter {
    /// How often it was raised.
    count: Value<u32, OrDefault>,
}

#[calls]
impl Counter {
    /// Adds one.
    #[call(index = 0, weight = Weight::micros(2).reads(1).writes(1))]
    pub fn increment(&self, _: Signed) -> Outcome {
        self.count.set(&self.count.get().checked_add(1).ok_or(DispatchError::OVERFLOW)?);
        Ok(())
    }
}
