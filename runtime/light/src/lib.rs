//! Verifies a Mortise chain's finality, state and messages without trusting whoever supplies them.
//!
//! It does no I/O. Runtimes, `mortise verify` and browsers all run this code, each on its own back
//! end of `mortise-host-functions`.

#![no_std]

extern crate alloc;

mod client;
mod finality;
mod key_client;
pub mod outbox;

pub use client::LightClient;
pub use finality::{Error, Signed, read};
pub use key_client::KeyClient;
