//! What a runtime module is made of: storage, calls, origins, events, errors, weights and hooks.
//!
//! A module is a struct with `#[derive(Module)]` and one `impl` block with `#[calls]`. Start from
//! [`prelude`]; `docs/runtime.md` has a whole module and a whole runtime.

#![no_std]

extern crate alloc;
#[cfg(not(target_arch = "wasm32"))]
extern crate std;

mod address;
mod apis;
mod benchmark;
mod bounded;
pub mod describe;
mod events;
mod fees;
mod migration;
mod module;
mod origin;
mod outcome;
mod row;
mod storage;
mod unsigned;
mod waiver;
mod weight;

pub use address::MultiAddress;
pub use apis::{ApiDescription, Apis, MethodDescription};
pub use benchmark::{Bench, Benchmarks, Case, Cases, Halt};
pub use bounded::{BoundedVec, TooLong};
pub use describe::Description;
pub use events::{Events, Phase};
pub use fees::{Bill, Fees, InclusionFee, Share};
pub use migration::Migration;
pub use module::{
    Calls, Configures, Dispatch, Genesis, GenesisError, Hooks, Item, MakesInherent, Module,
};
pub use origin::{FromOrigin, Inherent, OptionalInherent, Origin, Root, Signed, Unsigned};
pub use outcome::{
    ArithmeticError, DispatchError, ErrorCode, Errors, Failure, ModuleError, Outcome,
};
pub use row::Row;
pub use storage::{
    Blake2Concat, Entry, KeyHasher, Map, OrDefault, OrNone, Place, Sampler, Twox64Concat, Value,
    WhenAbsent,
};
pub use unsigned::{UnsignedCalls, ValidatesUnsigned};
pub use waiver::Waiver;
pub use weight::Weight;

pub use codec;
pub use mortise_api::{self as api, InherentData, Preset};
pub use mortise_host_functions::{self as host, storage::transact};
pub use mortise_macros::{Module, calls};
pub use mortise_primitives as primitives;
pub use scale_info;

/// What nearly every module needs.
pub mod prelude {
    pub use crate::{Bench, Benchmarks};
    pub use crate::{
        BoundedVec, Description, Dispatch, DispatchError, Errors, Events, Genesis, GenesisError,
        Hooks, Map, Migration, Module, MultiAddress, OrDefault, Origin, Outcome, Preset, Root,
        Signed, Value, Weight, calls, ensure,
    };
    pub use alloc::{boxed::Box, vec::Vec};
    pub use codec::{Compact, Decode, Encode};
    pub use mortise_primitives::{AccountId, Balance, BlockNumber, Hash};
    pub use scale_info::TypeInfo;
}
