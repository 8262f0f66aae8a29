//! Several calls in one transaction. A batch weighs the sum of its calls, made or not.

#![no_std]

mod benchmarks;

use core::marker::PhantomData;
use mortise_framework::prelude::*;

/// The most calls in a batch. A transaction with more does not decode.
pub const MAX_CALLS: usize = 1024;

/// Batches of calls.
#[derive(Module)]
#[module(hooks, benchmarks)]
pub struct Utility<C: Dispatch> {
    events: Events<Event>,
    calls: PhantomData<C>,
}

/// The events of `Utility`.
#[derive(Encode, TypeInfo)]
#[allow(missing_docs)]
pub enum Event {
    /// A batch stopped at the call with this index. The calls before it stand.
    BatchInterrupted { index: u32, error: DispatchError },
    /// Every call of a batch succeeded.
    BatchCompleted,
    /// Every call of a batch was made, and some failed.
    BatchCompletedWithErrors,
    /// A call of a batch succeeded.
    ItemCompleted,
    /// A call of a batch failed and was undone.
    ItemFailed { error: DispatchError },
}

fn weight_of(calls: &[impl Dispatch]) -> Weight {
    const OVERHEAD: Weight = Weight::micros(2);
    // With much less, a block of empty batches takes two cores longer than its slot.
    const BASE: Weight = Weight::micros(5);
    calls.iter().map(|call| call.weight().plus(OVERHEAD)).sum::<Weight>().plus(BASE)
}

#[calls]
impl<C: Dispatch> Utility<C> {
    /// Makes the calls in order, and stops at the first that fails. The calls before it stand.
    #[call(index = 0, weight = weight_of(calls))]
    pub fn batch(&self, origin: Origin, calls: BoundedVec<C, MAX_CALLS>) -> Outcome {
        for (index, call) in (0..).zip(calls) {
            if let Err(error) = call.dispatch(origin) {
                self.events.emit(Event::BatchInterrupted { index, error });
                return Ok(());
            }
            self.events.emit(Event::ItemCompleted);
        }
        self.events.emit(Event::BatchCompleted);
        Ok(())
    }

    /// Makes the calls in order. If one fails, all are undone.
    #[call(index = 2, weight = weight_of(calls))]
    pub fn batch_all(&self, origin: Origin, calls: BoundedVec<C, MAX_CALLS>) -> Outcome {
        for call in calls {
            call.dispatch(origin)?;
            self.events.emit(Event::ItemCompleted);
        }
        self.events.emit(Event::BatchCompleted);
        Ok(())
    }

    /// Makes every call, in order, whether or not the others fail.
    #[call(index = 4, weight = weight_of(calls))]
    pub fn force_batch(&self, origin: Origin, calls: BoundedVec<C, MAX_CALLS>) -> Outcome {
        let mut summary = Event::BatchCompleted;
        for call in calls {
            match call.dispatch(origin) {
                Ok(()) => self.events.emit(Event::ItemCompleted),
                Err(error) => {
                    self.events.emit(Event::ItemFailed { error });
                    summary = Event::BatchCompletedWithErrors;
                }
            }
        }
        self.events.emit(summary);
        Ok(())
    }
}

impl<C: Dispatch> Hooks for Utility<C> {
    fn describe(&self, description: &mut Description) {
        let docs = "The most calls in a batch.";
        description.constant("batched_calls_limit", docs, &(MAX_CALLS as u32));
    }
}
