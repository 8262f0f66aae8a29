//! The mathematics of a BLS key that validators hold together, without I/O or a clock.
//!
//! A key is made as in Pedersen's protocol (1991): each dealer splits a secret of its own by
//! Feldman's scheme, and a share is the sum of the pieces. It is handed on as Desmedt and Jajodia
//! (1997) do: each holder splits its share, and a new share is the pieces interpolated.
//! `docs/chain-key.md` gives the formats. Time and memory grow with dealers times players.

mod dealing;
mod polynomial;
#[doc(hidden)]
pub mod rehearsal;
mod secret;
mod verdict;

pub use dealing::Ceremony;
pub use polynomial::combine;
pub use secret::Secret;
pub use verdict::TooFewDealers;
