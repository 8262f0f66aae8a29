//! The worst case of each call.

use crate::{Randomness, RandomnessCall};
use mortise_framework::prelude::*;

impl Benchmarks for Randomness {
    fn benchmarks(&self, bench: &mut Bench<RandomnessCall>) {
        bench.call("any draw", |case| Ok((case.signed(), RandomnessCall::Request {})));
        bench.hooks("closing a draw", |_| {
            self.ticket();
            Ok(mortise_system::block_number())
        });
    }
}
