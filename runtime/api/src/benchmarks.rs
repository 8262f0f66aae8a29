//! The calls by which `mortise bench` measures a runtime. Only a blob that was built for that has
//! them. Weights are in picoseconds.

use crate::call;
use alloc::{string::String, vec::Vec};
use codec::{Decode, Encode};
use mortise_primitives::{AccountId, BlockNumber};

/// Asks what there is to measure.
#[derive(Encode, Decode)]
pub struct List;
call!(List, "Benchmarks_v1_list" -> Listing);

/// A runtime's calls, cases and limits.
#[derive(Encode, Decode)]
pub struct Listing {
    /// The two bytes that start each call, with the names of its module and of itself.
    pub calls: Vec<([u8; 2], String, String)>,
    /// The module and the label of each case.
    pub cases: Vec<(String, String)>,
    /// What a transaction weighs beside its call.
    pub transaction_weight: u64,
    /// The most weight in a block.
    pub block_weight: u64,
    /// The most bytes of extrinsics in a block.
    pub block_bytes: u32,
}

/// Writes the state of a case. A halted case writes nothing.
#[derive(Clone, Encode, Decode)]
pub struct Prepare {
    /// Its place in the listing.
    pub case: u32,
    /// How often it has been prepared on this state.
    pub round: u32,
    /// A funded account whose key the host has.
    pub caller: AccountId,
    /// Its sizes, in the order in which it asks for them. A missing one is at its largest.
    pub sizes: Vec<u32>,
    /// The encoded answers to what it has wanted so far.
    pub answers: Vec<Vec<u8>>,
}
call!(Prepare, "Benchmarks_v1_prepare" -> Result<Prepared, Halted>);

/// A case that is ready.
#[derive(Encode, Decode)]
pub struct Prepared {
    /// The name, least value and greatest value of each size.
    pub sizes: Vec<(String, u32, u32)>,
    /// What to measure.
    pub run: Run,
}

/// Why a case is not ready.
#[derive(Encode, Decode)]
pub enum Halted {
    /// It has to start again, with one more answer.
    Wants(Want),
    /// It is wrong, for this reason.
    Failed(String),
}

/// What only the holder of a numbered signer's keys can make.
#[derive(Encode, Decode)]
pub enum Want {
    /// The signer's session keys.
    Keys(u32),
    /// The signer's ed25519 signature of a message.
    Ed25519(u32, Vec<u8>),
    /// The sum of the BLS signatures of a message, from one signer up to but without another.
    Bls(u32, u32, Vec<u8>),
}

/// Does the work that is measured. The answer is its declared weight, or why it failed.
#[derive(Encode, Decode)]
pub enum Run {
    /// Decodes, weighs and makes a call.
    Call(Sender, Vec<u8>),
    /// Runs both hooks of the module with this index.
    Hooks(u8, BlockNumber),
}
call!(Run, "Benchmarks_v1_run" -> Result<u64, String>);

/// The origin of a call.
#[derive(Clone, Copy, Encode, Decode)]
#[allow(missing_docs)]
pub enum Sender {
    Root,
    Signed(AccountId),
    Inherent,
    Unsigned,
}
