//! The bytes of several formats that have most of them in common, kept once.

use alloc::vec::Vec;
use codec::{Compact, Decode, Encode};

/// A set of formats: the bit `1 << (format - 14)` for each.
#[derive(Clone, Copy, PartialEq, Encode, Decode)]
pub(super) struct Formats(u8);

impl Formats {
    pub(super) const V14: Self = Self(0b001);
    pub(super) const V15: Self = Self(0b010);
    pub(super) const V16: Self = Self(0b100);
    pub(super) const UNTIL_15: Self = Self(0b011);
    pub(super) const FROM_15: Self = Self(0b110);
    pub(super) const ALL: Self = Self(0b111);

    pub(super) fn of(format: u32) -> Option<Self> {
        (14..=16).contains(&format).then(|| Self(1 << (format - 14)))
    }

    pub(super) fn and(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

/// Runs of bytes, each with the formats that have it.
#[derive(Default)]
pub(super) struct Runs(Vec<(Formats, Vec<u8>)>);

impl Runs {
    pub(super) fn push(&mut self, formats: Formats, bytes: &[u8]) {
        match self.0.last_mut() {
            Some((last, run)) if *last == formats => run.extend(bytes),
            _ => self.0.push((formats, bytes.into())),
        }
    }

    pub(super) fn write(&self, output: &mut Vec<u8>) {
        self.0.iter().for_each(|run| run.encode_to(output));
    }
}

/// Appends the bytes of one format, from what [`Runs::write`] wrote.
pub(super) fn select(mut runs: &[u8], format: Formats, output: &mut Vec<u8>) -> Option<()> {
    while !runs.is_empty() {
        let (formats, Compact(length)) = <(Formats, Compact<u32>)>::decode(&mut runs).ok()?;
        let run = runs.split_off(..length as usize)?;
        if formats.and(format) == format {
            output.extend(run);
        }
    }
    Some(())
}
