//! Seeded mutations of valid input. `scripts/fuzz` runs more of them, from other seeds.

use rand::{prelude::*, rngs::StdRng};
use std::{env, panic};

/// Bytes that mean something to SCALE, RLP, the trie or JSON.
const TELLING: &[u8] =
    b"\x00\x00\x00\x01\x02\x03\x04\x3f\x40\x7f\x80\xb8\xbf\xc0\xf8\xfc\xfe\xff\"{}[],-9e";

/// Makes one to three changes. `below` draws a number under its argument.
pub fn mutate(bytes: &mut Vec<u8>, mut below: impl FnMut(usize) -> usize) {
    for _ in 0..=below(3) {
        let at = below(bytes.len() + 1);
        let end = bytes.len().min(at + 1 + below(8));
        let telling = TELLING[below(TELLING.len())];
        match below(7) {
            0 | 1 if at < end => bytes[at] ^= 1 << below(8),
            2 if at < end => bytes[at] = telling,
            3 => bytes[at..end].fill(telling),
            4 => _ = bytes.drain(at..end),
            5 => _ = bytes.splice(at..at, bytes[at..end].to_vec()),
            _ => bytes.insert(at, telling),
        }
    }
}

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
            decoded +=
                u64::from(outcome.unwrap_or_else(|_| panic!("on 0x{}", hex::encode(&bytes))));
        }
    }
    assert!(decoded > rounds / 50, "only {decoded} inputs got past decoding");
}
