//! Talks to a node from its metadata, so that one client serves every runtime.
//!
//! [`Metadata`] and [`sign`] work offline; [`Client`] adds the connection. Values are JSON, as
//! `mortise-scale-json` writes them. The node is trusted for facts, but not to behave: every answer
//! has a size limit and every wait an end.

mod client;
mod error;
mod events;
mod finality;
mod heads;
mod listing;
mod metadata;
mod read;
mod rpc;
mod signing;
mod storage;
mod submit;

pub use client::{At, Client, Version};
pub use error::Error;
pub use events::{Event, Failure};
pub use heads::Heads;
pub use listing::{Item, Module, Parameter};
pub use metadata::Metadata;
pub use read::{Entries, Entry};
pub use signing::{Signing, sign};
pub use submit::{Outcome, Status, Terms, Watch};
