//! The `memcpy` of every runtime.
//!
//! The compiler's own works round unaligned addresses byte by byte. Wasm may load any address, and
//! a transaction makes many short copies, so this one saves it much of its time.

#![allow(unsafe_code)]

use core::mem::MaybeUninit;

/// # Safety
///
/// As C's `memcpy`.
#[cfg(target_arch = "wasm32")]
#[unsafe(no_mangle)]
unsafe extern "C" fn memcpy(to: *mut u8, from: *const u8, length: usize) -> *mut u8 {
    // SAFETY: the caller's promise is the same.
    unsafe { copy(to, from, length) };
    to
}

/// Covers the bytes with words, the last of which may overlap the ones before.
///
/// # Safety
///
/// Both pointers are valid for `length` bytes, and these are apart or the very same.
#[inline(always)]
unsafe fn copy(to: *mut u8, from: *const u8, length: usize) {
    // Only words are moved: for anything larger the compiler could call `memcpy`.
    macro_rules! words {
        ($word:ty: $($at:expr),+) => {{$(
            // SAFETY: each arm below keeps its words within `length`, and any bytes are a `MaybeUninit`.
            unsafe {
                let word = from.add($at).cast::<MaybeUninit<$word>>().read_unaligned();
                to.add($at).cast::<MaybeUninit<$word>>().write_unaligned(word);
            }
        )+}};
    }
    if length > 32 {
        let (mut at, last) = (0, length.wrapping_sub(32));
        while at < last {
            words!(u64: at, at | 8, at | 16, at | 24);
            at = at.wrapping_add(32);
        }
        words!(u64: last, length - 24, length - 16, length - 8);
    } else if length >= 16 {
        words!(u64: 0, 8, length - 16, length - 8);
    } else if length >= 8 {
        words!(u64: 0, length - 8);
    } else if length >= 4 {
        words!(u32: 0, length - 4);
    } else if length >= 1 {
        words!(u8: 0, length / 2, length - 1);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_length_is_copied_between_any_alignments_and_nothing_else_changes() {
        let source: [u8; 250] = core::array::from_fn(|index| index as u8 + 1);
        for length in 0..=200 {
            for (to, from) in (8..16).flat_map(|to| (8..16).map(move |from| (to, from))) {
                let (mut made, mut expected) = ([0; 250], [0; 250]);
                expected[to..][..length].copy_from_slice(&source[from..][..length]);
                // SAFETY: both arrays have room after these offsets.
                unsafe { copy(made.as_mut_ptr().add(to), source.as_ptr().add(from), length) };
                assert_eq!(made, expected, "{length} bytes from {from} to {to}");
            }
        }
    }
}
