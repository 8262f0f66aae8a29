//! The time of each thing that is counted, in picoseconds. `docs/weights.md` has the same list.

use mortise_executor::Counts;

const NANO: u64 = 1_000;
const MICRO: u64 = 1_000_000;

/// The cores that check a block's signatures while it executes.
const SIGNATURE_CORES: u64 = 8;

const FUEL: u64 = 125;
const HOST_CALL: u64 = 100 * NANO;
const COPIED_BYTE: u64 = 125;
const HASHED_BYTE: u64 = 2 * NANO;
const STORED_BYTE: u64 = 2 * NANO;
const KEY_READ: u64 = MICRO;
/// With its part of the state root.
const KEY_WRITTEN: u64 = 2 * MICRO;
const BATCHED_SIGNATURE: u64 = 28 * MICRO / SIGNATURE_CORES;
const UNBATCHED_SIGNATURE: u64 = 36 * MICRO / SIGNATURE_CORES;

/// A transaction's entry in the extrinsics root.
pub(super) const EXTRINSIC: u64 = MICRO;
/// Carrying a byte of a block. The limit on length bounds that, so it is no part of any weight.
pub(super) const BLOCK_BYTE: u64 = 10 * NANO;

pub(super) fn price(counts: &Counts) -> u64 {
    let parts = [
        (counts.fuel, FUEL),
        (counts.host_calls, HOST_CALL),
        (counts.copied_bytes, COPIED_BYTE),
        (counts.hashed_bytes, HASHED_BYTE),
        (counts.stored_bytes, STORED_BYTE),
        (counts.keys_read, KEY_READ),
        (counts.keys_written, KEY_WRITTEN),
        (counts.batched_signatures, BATCHED_SIGNATURE),
        (counts.unbatched_signatures, UNBATCHED_SIGNATURE),
        (counts.other_nanos, NANO),
    ];
    parts.iter().map(|(count, each)| count.saturating_mul(*each)).fold(0, u64::saturating_add)
}
