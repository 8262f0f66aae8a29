//! Made-up Ethereum blocks, for tests and benchmarks. Nothing here is fit for real keys.

#![no_std]

extern crate alloc;

mod block;
mod key;
mod receipt;

pub use block::{Block, Draft, ancestry, longest_ancestry};
pub use key::Key;
pub use receipt::{Log, Receipt, word};
