//! Assertions that say what happened instead.

use crate::{Emitted, TestChain, TestRuntime};
use codec::Encode;
use mortise_framework::host::storage;
use scale_info::TypeInfo;
use std::fmt::Debug;

macro_rules! assertions {
    ($chain:ty) => {
        impl $chain {
            /// Panics unless the present block has `event`.
            #[track_caller]
            pub fn assert_emitted(&mut self, event: impl Encode + TypeInfo + 'static) {
                assert_among(&self.events(), &event);
            }

            /// Panics unless `call` fails with `error` and leaves storage and events as they were.
            ///
            /// Nothing is undone for it, so this also holds of a method that other modules call.
            /// For a call that counts on dispatch to undo its writes, wrap it in
            /// [`transact`](mortise_framework::transact).
            #[track_caller]
            pub fn assert_noop<T, E: Debug + PartialEq>(
                &mut self,
                call: impl FnOnce() -> Result<T, E>,
                error: impl Into<E>,
            ) {
                let (before, outcome, after) =
                    self.run(|| (storage::root(), call(), storage::root()));
                assert_eq!(outcome.map(drop), Err(error.into()), "the call has another outcome");
                assert!(before == after, "the call failed as it should, but changed the state");
            }
        }
    };
}

assertions!(TestChain);
assertions!(TestRuntime);

#[track_caller]
fn assert_among<E: Encode + TypeInfo + 'static>(events: &[Emitted], wanted: &E) {
    if events.iter().any(|emitted| emitted.is(wanted)) {
        return;
    }
    let describe = |emitted: &Emitted| match emitted.is_variant_of(wanted) {
        true => format!("{} (with other fields)", emitted.name),
        false => emitted.name.clone(),
    };
    let found: Vec<_> = events.iter().map(describe).collect();
    panic!("the block lacks that event. It has: [{}]", found.join(", "));
}
