//! The calls that a host makes into a runtime.
//!
//! Each call is a struct whose encoding is the call's input, so a host and a runtime that both use
//! this crate cannot disagree on a method's name or types. A published call never changes: a new
//! one raises its API's version.

#![no_std]

extern crate alloc;

#[doc(hidden)]
pub mod benchmarks;
mod blocks;
#[doc(hidden)]
pub mod chain_key;
mod genesis;
#[doc(hidden)]
pub mod parachains;
mod upgrades;
mod validators;
mod validity;
mod version;

pub use blocks::{
    Applied, ApplyExtrinsics, ExecuteBlock, FinalizeBlock, InherentData, InherentExtrinsics,
    InitializeBlock, Refusal,
};
pub use genesis::{BuildGenesis, GenesisPreset, GenesisType, Preset};
pub use upgrades::{CheckState, IsMigrating, IsOnProbation, MakeProbe, Probe};
pub use validators::ReportOffence;
pub use validity::{
    AccountNonce, InvalidTransaction, TransactionSource, TransactionValidityError,
    UnknownTransaction, ValidTransaction, ValidateTransaction,
};
pub use version::{Api, CoreVersion, RuntimeVersion};

use codec::{Decode, Encode};

/// A call into a runtime.
pub trait Call: Encode + Decode {
    /// The name that `state_call` knows it by.
    const METHOD: &'static str;
    /// What the runtime answers.
    type Output: Encode + Decode;
}

macro_rules! call {
    ($call:ty, $method:literal -> $output:ty) => {
        impl $crate::Call for $call {
            const METHOD: &'static str = $method;
            type Output = $output;
        }
    };
}
use call;
