//! Warp sync: a new node verifies one justification a session, then copies a recent state in proven
//! chunks. Every node serves it. `docs/sync.md` has the protocol and its limits.

mod machine;
mod progress;
mod server;
mod task;
#[cfg(test)]
mod tests;
mod wire;
mod work;

pub use server::serve;
pub use task::Client;
