//! Turns a list of modules into a runtime: [`runtime!`] lists them, and [`export!`] gives a host
//! the standard runtime APIs over them.
//!
//! Nothing that matters stays in memory between two calls from the host.

#![no_std]

extern crate alloc;

mod about;
#[cfg(any(test, target_arch = "wasm32"))]
#[cfg_attr(test, allow(unreachable_pub, reason = "only a blob exports it"))]
mod allocator;
mod apis;
mod benchmarks;
mod block;
#[cfg(any(test, target_arch = "wasm32"))]
mod copy;
mod era;
mod export;
mod extrinsic;
mod genesis;
mod metadata;
mod open_keys;
mod parachain;
mod payment;
mod rehearsal;
mod transaction;

#[doc(hidden)]
pub use benchmarks::answer_benchmarks;
pub use era::Era;
pub use extrinsic::{MAX_CALL_DEPTH, MAX_CALL_MEMORY_BYTES, MultiSignature};
#[doc(hidden)]
pub use mortise_macros::if_builder_set;
pub use mortise_macros::runtime;
pub use mortise_system::System;

#[doc(hidden)]
pub use {
    about::{About, describe},
    apis::answer,
    export::least_spec,
    metadata::describe_calls,
    mortise_framework as framework,
    parachain::answer_parachain,
};
#[cfg(target_arch = "wasm32")]
#[doc(hidden)]
pub use {allocator::Recycling, dlmalloc::GlobalDlmalloc, export::abort_on_panic};

use mortise_framework::{
    Dispatch, Row,
    api::{InvalidTransaction, ValidTransaction},
};

/// What a runtime calls itself.
#[derive(Clone, Copy, Debug)]
pub struct Version {
    /// The name, which no upgrade may change.
    pub name: &'static str,
    /// Raise it for every upgrade.
    pub spec: u32,
    /// Raise it when the index or arguments of an existing call change.
    pub transaction: u32,
}

/// A list of modules. [`runtime!`] implements it.
pub trait Runtime: 'static {
    /// A call of any of its modules.
    type Call: Dispatch;

    #[doc(hidden)]
    fn system() -> &'static System;

    #[doc(hidden)]
    fn rows() -> &'static [Row];

    #[doc(hidden)]
    fn list_cases(cases: &mut mortise_framework::Cases);

    /// The index of the module whose inherent `call` is, if it is one.
    #[doc(hidden)]
    fn inherent_of(call: &Self::Call) -> Option<u8>;

    /// Whether `call` is made without a signature, and is no inherent.
    #[doc(hidden)]
    fn is_unsigned(call: &Self::Call) -> bool;

    #[doc(hidden)]
    fn validate_unsigned(call: &Self::Call) -> Result<ValidTransaction, InvalidTransaction>;
}

#[doc(hidden)]
pub const fn all_differ(mut names: &[&str]) -> bool {
    while let [first, rest @ ..] = names {
        let mut index = 0;
        while index < rest.len() {
            if first.eq_ignore_ascii_case(rest[index]) {
                return false;
            }
            index += 1;
        }
        names = rest;
    }
    true
}

/// Whether a block at the runtime's limit leaves room for its header under the host's.
#[doc(hidden)]
pub const fn fits_the_host(system: &System) -> bool {
    system.max_block_bytes as usize <= mortise_framework::primitives::Block::MAX_BYTES - (1 << 20)
}
