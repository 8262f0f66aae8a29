//! The worst case of the hooks.

use crate::{Multiplier, TransactionPayment};
use mortise_framework::prelude::*;

impl Benchmarks for TransactionPayment {
    fn benchmarks(&self, bench: &mut Bench<Self::Call>) {
        bench.hooks("the multiplier moves", |_| {
            self.next_fee_multiplier.set(&Multiplier::MAX);
            Ok(mortise_system::block_number())
        });
    }
}
