#![allow(dead_code, unreachable_pub)]
//! What a host asks a new runtime, to learn whether a chain could live with it.
//!
//! All of these are for the state of a finished block. A runtime may lack them.

macro_rules! call {
    ($c:ty, $m:literal -> $o:ty) => {
        impl mortise_api::Call for $c {
            const METHOD: &'static str = $m;
            type Output = $o;
        }
    };
}

use codec::{Decode, Encode};
use mortise_primitives::Extrinsic;

/// Asks whether migrations are still under way, so that the next block takes no transactions.
#[derive(Encode, Decode)]
pub struct IsMigrating;
call!(IsMigrating, "Upgrade_is_migrating" -> bool);

/// Asks whether the runtime is so new that an author should try a child of each block it builds.
#[derive(Encode, Decode)]
pub struct IsOnProbation;
call!(IsOnProbation, "Upgrade_is_on_probation" -> bool);

/// Asks what is wrong with the state that the migrations left, reading this many entries of each map.
#[derive(Encode, Decode)]
pub struct CheckState(pub u32);
call!(CheckState, "Upgrade_check_state" -> Result<(), String>);

/// Funds the account of this ed25519 key, and asks for a harmless transaction from it. The state
/// that the call leaves must never become a block's.
#[derive(Encode, Decode)]
pub struct MakeProbe(pub [u8; 32]);
call!(MakeProbe, "Upgrade_make_probe" -> Probe);

/// A transaction that lacks its signature.
#[derive(Encode, Decode)]
pub struct Probe {
    /// What to sign.
    pub message: Vec<u8>,
    /// The bytes before the signature.
    pub head: Vec<u8>,
    /// The bytes after it.
    pub tail: Vec<u8>,
}

impl Probe {
    /// The whole transaction.
    pub fn signed(&self, signature: &[u8]) -> Extrinsic {
        Extrinsic([&self.head, signature, &self.tail].concat())
    }
}
