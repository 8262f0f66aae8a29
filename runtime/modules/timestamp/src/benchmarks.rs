//! The worst case of each call.

use crate::{Timestamp, TimestampCall};
use mortise_framework::prelude::*;

impl Benchmarks for Timestamp {
    fn benchmarks(&self, bench: &mut Bench<TimestampCall>) {
        bench.call("an ordinary block", |_| {
            let now = Compact(self.now.take());
            Ok((Origin::Inherent, TimestampCall::Set { now }))
        });
    }
}
