//! Connects Mortise nodes over libp2p: the [`Link`](mortise_link::Link) that a real node runs on.
//!
//! One driver owns the sockets and decides whom to dial. Each connection has a task that greets the
//! peer and then moves its messages. `docs/networking.md` has the wire formats and every limit.

mod address;
mod book;
mod budget;
mod config;
mod connection;
mod dialling;
mod driver;
mod error;
mod handshake;
mod key;
mod messages;
mod muxer;
mod network;
mod peers;
#[cfg(any(test, feature = "raw-peer"))]
pub mod raw;
mod record;
mod reputation;
mod requests;
mod room;
mod streams;
mod tcp;
#[cfg(test)]
mod tests;
mod wire;

pub use config::Config;
pub use error::Error;
pub use key::NodeKey;
pub use libp2p::Multiaddr;
pub use network::{Network, PeerInfo};
