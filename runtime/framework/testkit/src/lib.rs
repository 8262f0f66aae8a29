//! Tests modules and runtimes natively, with no wasm build and no node.
//!
//! [`TestChain`] calls a module's methods directly. [`TestRuntime`] drives a whole runtime through
//! the calls that a node makes, with signed transactions.

mod accounts;
mod advance;
mod assertions;
mod chain;
mod events;
mod runtime;

pub use accounts::{ALICE, BOB, CHARLIE, key, session_keys};
pub use chain::TestChain;
pub use events::Emitted;
pub use mortise_crypto::{Keypair, Scheme};
pub use runtime::{Terms, TestRuntime};
