//! The allocator of every runtime: a few freed blocks of each small size, in front of a general one.
//!
//! A transaction frees what the next one allocates, so most requests end here. None of it is inlined:
//! a copy at every drop would be a fifth of a blob.

#![allow(unsafe_code)]

use core::alloc::{GlobalAlloc, Layout};
use core::{cell::Cell, ptr};

const ALIGN: usize = 8;
const STEP: usize = 16;
/// What `dlmalloc` adds to a block, so that rounding up wastes little more than it does.
const OVERHEAD: usize = 4;
const CLASSES: usize = 16;
/// Of each class. The rest go back, so at most 70 KB are kept from requests of other sizes.
const MAX_KEPT: usize = 32;

/// Recycles the small blocks of `A`.
pub struct Recycling<A> {
    general: A,
    kept: [Kept; CLASSES],
}

/// Free blocks of one size, each of which starts with the address of the next.
struct Kept {
    first: Cell<*mut u8>,
    count: Cell<usize>,
}

// SAFETY: a runtime has one thread, since a node refuses shared memory.
#[cfg(target_arch = "wasm32")]
unsafe impl<A: Sync> Sync for Recycling<A> {}

fn class_of(size: usize, align: usize) -> Option<usize> {
    let class = size.wrapping_add(OVERHEAD - 1) / STEP;
    (class < CLASSES && align <= ALIGN).then_some(class)
}

/// What the general allocator is told of a block.
fn whole(layout: Layout) -> Layout {
    let rounded = |class| Layout::from_size_align((class + 1) * STEP - OVERHEAD, ALIGN).ok();
    class_of(layout.size(), layout.align()).and_then(rounded).unwrap_or(layout)
}

impl<A> Recycling<A> {
    /// With nothing kept.
    pub const fn new(general: A) -> Self {
        let kept = [const { Kept { first: Cell::new(ptr::null_mut()), count: Cell::new(0) } }; _];
        Self { general, kept }
    }

    fn kept(&self, layout: Layout) -> Option<&Kept> {
        class_of(layout.size(), layout.align()).map(|class| &self.kept[class])
    }
}

// SAFETY: every block is one of `general` with the layout `whole`, which is the same for all of a class,
// covers the request, and has room and alignment for an address. A kept block is in one list, once.
unsafe impl<A: GlobalAlloc> GlobalAlloc for Recycling<A> {
    #[inline(never)]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if let Some(kept) = self.kept(layout)
            && let Some(count) = kept.count.get().checked_sub(1)
        {
            kept.count.set(count);
            // SAFETY: `dealloc` wrote it.
            return kept.first.replace(unsafe { kept.first.get().cast::<*mut u8>().read() });
        }
        // SAFETY: it is no smaller than the caller's.
        unsafe { self.general.alloc(whole(layout)) }
    }

    #[inline(never)]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        match self.kept(layout) {
            Some(kept) if kept.count.get() < MAX_KEPT => {
                kept.count.set(kept.count.get() + 1);
                // SAFETY: the caller has given the block up.
                unsafe { block.cast::<*mut u8>().write(kept.first.replace(block)) }
            }
            // SAFETY: it was allocated with this layout.
            _ => unsafe { self.general.dealloc(block, whole(layout)) },
        }
    }

    #[inline(never)]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        let align = layout.align();
        // SAFETY: the caller promises that the block has `layout`, and that `size` makes a valid one.
        unsafe {
            match (class_of(layout.size(), align), class_of(size, align)) {
                (None, None) => self.general.realloc(block, layout, size),
                (old, new) if old == new => block,
                _ => {
                    let moved = self.alloc(Layout::from_size_align_unchecked(size, align));
                    if !moved.is_null() {
                        moved.copy_from_nonoverlapping(block, layout.size().min(size));
                        self.dealloc(block, layout);
                    }
                    moved
                }
            }
        }
    }

    #[inline(never)]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise is the same, and the block has this size.
        unsafe {
            let block = self.alloc(layout);
            if !block.is_null() {
                block.write_bytes(0, layout.size());
            }
            block
        }
    }
}

#[cfg(test)]
mod tests {
    extern crate std;

    use super::*;
    use alloc::{collections::BTreeMap, vec::Vec};
    use core::{cell::RefCell, slice};
    use rand::prelude::*;
    use std::alloc::System;

    /// Knows the layout of each block that is out.
    #[derive(Default)]
    struct Strict(RefCell<BTreeMap<*mut u8, Layout>>);

    unsafe impl GlobalAlloc for Strict {
        unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
            let block = unsafe { System.alloc(layout) };
            self.0.borrow_mut().insert(block, layout);
            block
        }

        unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
            assert_eq!(self.0.borrow_mut().remove(&block), Some(layout));
            unsafe { System.dealloc(block, layout) }
        }
    }

    #[test]
    fn blocks_fit_keep_their_bytes_and_all_but_a_few_go_back() {
        let (allocator, rng) = (Recycling::new(Strict::default()), &mut StdRng::seed_from_u64(1));
        let holds = |block, length, byte| {
            unsafe { slice::from_raw_parts::<u8>(block, length) }.iter().all(|it| *it == byte)
        };
        let mut live: Vec<(*mut u8, Layout, u8)> = Vec::new();
        for step in 0..40_000 {
            let (size, mut align) = (rng.random_range(1..300), 1 << rng.random_range(0..5));
            let growing = step / 10_000 % 2 == 0;
            let block = if live.is_empty() || rng.random_bool(if growing { 0.6 } else { 0.1 }) {
                let block = unsafe {
                    allocator.alloc_zeroed(Layout::from_size_align(size, align).unwrap())
                };
                assert!(holds(block, size, 0));
                block
            } else {
                let (block, layout, byte) = live.swap_remove(rng.random_range(..live.len()));
                assert!(holds(block, layout.size(), byte));
                if rng.random_bool(0.8) {
                    unsafe { allocator.dealloc(block, layout) };
                    continue;
                }
                align = layout.align();
                let block = unsafe { allocator.realloc(block, layout, size) };
                assert!(holds(block, size.min(layout.size()), byte));
                block
            };
            let given = allocator.general.0.borrow()[&block];
            assert!(given.size() >= size && given.align() >= align);
            let byte = rng.random();
            unsafe { block.write_bytes(byte, size) };
            live.push((block, Layout::from_size_align(size, align).unwrap(), byte));
        }
        live.into_iter().for_each(|(block, layout, _)| unsafe { allocator.dealloc(block, layout) });
        assert_eq!(allocator.general.0.borrow().len(), CLASSES * MAX_KEPT);
    }
}
