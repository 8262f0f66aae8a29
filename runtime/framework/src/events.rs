//! Events. Each is appended to `System.Events`, so a call that is undone takes its events with it.
//! The weight of the calls that emit them bounds a block's events.

use crate::{Description, Item, Place};
use alloc::vec::Vec;
use codec::{Decode, Encode};
use core::marker::PhantomData;
use mortise_host_functions::storage;
use scale_info::{TypeInfo, meta_type};

const EVENTS: Place = Place::new("System", "Events");

/// The field through which a module emits its events, of the enum `E`.
pub struct Events<E> {
    module: u8,
    event: PhantomData<fn(E)>,
}

impl<E: Encode> Events<E> {
    #[doc(hidden)]
    pub const fn at(module: u8, _: Place) -> Self {
        Self { module, event: PhantomData }
    }

    /// Adds `event` to the block's events.
    pub fn emit(&self, event: E) {
        let mut record = open_record(self.module);
        event.encode_to(&mut record);
        append_record(record);
    }
}

impl<E: TypeInfo + 'static> Item for Events<E> {
    fn describe(&self, _: &'static str, description: &mut Description) {
        description.add(|it| it.event = Some(meta_type::<E>()));
    }
}

fn open_record(module: u8) -> Vec<u8> {
    let mut record = Vec::with_capacity(128);
    (current::get(), module).encode_to(&mut record);
    record
}

fn append_record(mut record: Vec<u8>) {
    const NO_TOPICS: u8 = 0;
    record.push(NO_TOPICS);
    storage::append(EVENTS.prefix(), &record);
}

/// The part of a block in which an event happened.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub enum Phase {
    /// The extrinsic with this index.
    ApplyExtrinsic(u32),
    /// After the last extrinsic.
    Finalization,
    /// Before the first extrinsic.
    Initialization,
}

/// For the executive and the test kit. The phase is in memory to spare each event a storage read,
/// so every call into the runtime must enter one before it emits.
#[doc(hidden)]
impl Phase {
    pub fn enter(self) {
        current::set(self);
    }

    /// The storage key of the block's events.
    pub const fn events_key() -> [u8; 32] {
        *EVENTS.prefix()
    }
}

#[cfg(target_arch = "wasm32")]
mod current {
    use super::Phase;
    use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

    // No block has this many extrinsics.
    const INITIALIZATION: u32 = u32::MAX;
    const FINALIZATION: u32 = u32::MAX - 1;
    static PHASE: AtomicU32 = AtomicU32::new(INITIALIZATION);

    pub(super) fn get() -> Phase {
        match PHASE.load(Relaxed) {
            INITIALIZATION => Phase::Initialization,
            FINALIZATION => Phase::Finalization,
            index => Phase::ApplyExtrinsic(index),
        }
    }

    pub(super) fn set(phase: Phase) {
        let number = match phase {
            Phase::Initialization => INITIALIZATION,
            Phase::Finalization => FINALIZATION,
            Phase::ApplyExtrinsic(index) => index,
        };
        PHASE.store(number, Relaxed);
    }
}

/// Natively each thread has a chain of its own.
#[cfg(not(target_arch = "wasm32"))]
mod current {
    use super::Phase;
    use core::cell::Cell;

    std::thread_local!(static PHASE: Cell<Phase> = const { Cell::new(Phase::Initialization) });

    pub(super) fn get() -> Phase {
        PHASE.get()
    }

    pub(super) fn set(phase: Phase) {
        PHASE.set(phase);
    }
}
