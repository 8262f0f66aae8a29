//! Hashing, signatures and key derivation for Mortise.
//!
//! What `verify`, `verify_batch`, `secp256k1_recover` and `bls` accept is a consensus rule. Keys,
//! secret URIs and addresses are Substrate's. Nothing here keeps state between calls.

pub mod bls;
pub mod ss58;

mod keypair;
mod lanes;
mod signature;
mod uri;

pub use keypair::Keypair;
#[doc(hidden)]
pub use lanes::blake2_each;
pub use mortise_hashing as hashing;
pub use signature::{Claim, Scheme, secp256k1_recover, verify, verify_batch};
pub use uri::{DEV_PHRASE, UriError, generate_phrase};
