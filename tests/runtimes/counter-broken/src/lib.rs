//! A runtime that passes every check of `set_code`, and then fails in its migration.

#![no_std]

#[path = "../../with_counter.rs"]
mod with_counter;

pub use with_counter::*;

use mortise_framework::prelude::*;

const SPEC_VERSION: u32 = 2;

/// A counter whose type changed with no thought for the stored value.
#[derive(Module)]
#[module(hooks)]
pub struct Counter {
    /// How often it was raised.
    count: Value<u128, OrDefault>,
}

#[calls]
impl Counter {}

impl Hooks for Counter {
    fn on_upgrade(&self, _: u32) {
        self.count.set(&self.count.get());
    }
}
