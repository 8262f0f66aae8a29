//! Seeded mutations of valid input. `scripts/fuzz` runs more of them, from other seeds.

use crate::{mutation::mutate, to_hex};
use rand::{prelude::*, rngs::StdRng};
use std::{env, panic};

fn setting(name: &str, usual: u64) -> u64 {
    env::var(name).map_or(usual, |text| text.parse().expect("a whole number"))
}

/// Gives `check` changed copies of `valid`. It says whether one got past decoding, as some must. A
/// failure prints its input.
pub fn fuzz(rounds: u64, valid: &[Vec<u8>], mut check: impl FnMut(&[u8]) -> bool) {
    let (mut dice, mut decoded) = (StdRng::seed_from_u64(setting("MORTISE_FUZZ_SEED", 0)), 0);
    for _ in 0..rounds * setting("MORTISE_FUZZ_SCALE", 1) {
        let mut bytes = valid.choose(&mut dice).unwrap().clone();
        mutate(&mut bytes, |bound| dice.random_range(0..bound));
        if !valid.contains(&bytes) {
            let outcome = panic::catch_unwind(panic::AssertUnwindSafe(|| check(&bytes)));
            decoded += u64::from(outcome.unwrap_or_else(|_| panic!("on {}", to_hex(&bytes))));
        }
    }
    assert!(decoded > rounds / 50, "only {decoded} inputs got past decoding");
}
