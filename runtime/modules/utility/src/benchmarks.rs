//! The worst case of each call. The wrapped calls are the lightest, so that their weight hides
//! nothing.

use crate::{MAX_CALLS, Utility, UtilityCall};
use mortise_framework::{Case, Halt, prelude::*};

fn remarks<C: Dispatch>(case: &mut Case) -> Result<BoundedVec<C, MAX_CALLS>, Halt> {
    let count = case.size("calls", 0..=MAX_CALLS);
    let calls: Result<Vec<C>, Halt> = (0..count).map(|_| case.remark(0)).collect();
    Ok(calls?.try_into()?)
}

impl<C: Dispatch> Benchmarks for Utility<C> {
    fn benchmarks(&self, bench: &mut Bench<UtilityCall<C>>) {
        bench.call("empty remarks", |case| {
            Ok((case.signed(), UtilityCall::Batch { calls: remarks(case)? }))
        });
        bench.call("empty remarks", |case| {
            Ok((case.signed(), UtilityCall::BatchAll { calls: remarks(case)? }))
        });
        bench.call("empty remarks", |case| {
            Ok((case.signed(), UtilityCall::ForceBatch { calls: remarks(case)? }))
        });
    }
}
