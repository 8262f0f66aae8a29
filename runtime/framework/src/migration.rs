//! A change of a module's storage, from one version to the next. `System` runs them.

use crate::{KeyHasher, Map, Weight};
use alloc::{boxed::Box, vec::Vec};
use codec::{Decode, DecodeAll, Encode};

/// For finding, decoding and storing a small entry.
const MAP_ENTRY: Weight = Weight::micros(5).reads(2).writes(1);

type Step<'a> = dyn Fn(Option<&[u8]>) -> Option<Vec<u8>> + 'a;
type Before<'a> = dyn Fn() -> Result<Vec<u8>, &'static str> + 'a;
type After<'a> = dyn Fn(&[u8]) -> Result<(), &'static str> + 'a;

/// What brings a module's storage to a version. List it in
/// [`Hooks::migrations`](crate::Hooks::migrations).
///
/// It is made of steps, and each block runs as many as fit.
pub struct Migration<'a> {
    #[doc(hidden)]
    pub version: u16,
    #[doc(hidden)]
    pub weight: Weight,
    #[doc(hidden)]
    pub step: Box<Step<'a>>,
    #[doc(hidden)]
    pub checks: Option<(Box<Before<'a>>, Box<After<'a>>)>,
}

impl<'a> Migration<'a> {
    /// Runs `change` once.
    pub fn once(version: u16, weight: Weight, change: impl Fn() + 'a) -> Self {
        Self::steps(version, weight, move |_: Option<()>| {
            change();
            None
        })
    }

    /// Runs `step`, which has this weight, until it answers `None`. It is given what it answered
    /// the time before, and `None` the first time.
    pub fn steps<Cursor: Encode + Decode>(
        version: u16,
        weight: Weight,
        step: impl Fn(Option<Cursor>) -> Option<Cursor> + 'a,
    ) -> Self {
        let step = move |cursor: Option<&[u8]>| Some(step(cursor.map(decode_own))?.encode());
        Self { version, weight, step: Box::new(step), checks: None }
    }

    /// Converts each value of `map`, one in a step, and removes those that become `None`.
    ///
    /// `New` is the type at this version, which a later migration may change again.
    pub fn map<K: Decode, V: Decode, A, H: KeyHasher, Old: Decode, New: Encode>(
        version: u16,
        map: &'a Map<K, V, A, H>,
        convert: impl Fn(K, Old) -> Option<New> + 'a,
    ) -> Self {
        Self::steps(version, MAP_ENTRY, move |last| map.convert_after(last, &convert))
    }

    /// Gives each step this weight.
    pub fn weighing(self, weight: Weight) -> Self {
        Self { weight, ..self }
    }

    /// Runs `before` ahead of the first step, and gives what it answers to `after`, which follows
    /// the last. If either fails, nodes reject the upgrade. Each must fit in a block.
    pub fn checked<Noted: Encode + Decode>(
        self,
        before: impl Fn() -> Result<Noted, &'static str> + 'a,
        after: impl Fn(Noted) -> Result<(), &'static str> + 'a,
    ) -> Self {
        let before = move || before().map(|noted| noted.encode());
        let after = move |noted: &[u8]| after(decode_own(noted));
        Self { checks: Some((Box::new(before), Box::new(after))), ..self }
    }
}

fn decode_own<T: Decode>(mut bytes: &[u8]) -> T {
    T::decode_all(&mut bytes).expect("a migration reads what it wrote itself")
}
