//! The traits of a module. The macros write [`Module`] and [`Calls`]; the rest are yours.

use crate::{Apis, Description, DispatchError, Fees, Migration, Origin, Weight};
use alloc::{string::String, vec::Vec};
use codec::{Decode, Encode};
use mortise_api::{InherentData, InvalidTransaction, Preset, ValidTransaction};
use mortise_primitives::{AccountId, BlockNumber};
use scale_info::TypeInfo;

/// A module's name, settings and fields. `#[derive(Module)]` writes it.
pub trait Module: Sync + 'static {
    /// Its name in metadata and in storage keys.
    const NAME: &'static str;
    /// Its `pub` fields.
    type Config;

    #[doc(hidden)]
    fn describe_fields(&self, description: &mut Description);

    // No vtable may have this, or every blob would have the benchmarks.
    #[doc(hidden)]
    fn list_cases(&self, _cases: &mut crate::Cases) {}
}

/// The settings of the module `M`. `#[derive(Module)]` writes it.
pub trait Configures<M> {
    /// The module, for the row `index` of a runtime.
    fn build(self, index: u8) -> M;
}

/// A private field of a module.
#[doc(hidden)]
#[diagnostic::on_unimplemented(
    message = "a module's private field is a `Value`, a `Map`, `Events` or `Errors`",
    note = "stored and emitted types need `TypeInfo`; a setting must be `pub`"
)]
pub trait Item {
    fn describe(&self, docs: &'static str, description: &mut Description);
}

/// A module's calls. `#[calls]` writes it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` needs an `impl` block with `#[calls]`, even if it has no calls"
)]
pub trait Calls {
    /// One variant for each call.
    type Call: Encode + Decode + TypeInfo + 'static;

    #[doc(hidden)]
    const HAS_INHERENT: bool = false;

    /// The most that `call` can take.
    fn weight(&self, call: &Self::Call) -> Weight;

    #[doc(hidden)]
    fn dispatch(&self, index: u8, origin: Origin, call: Self::Call) -> Result<(), DispatchError>;

    #[doc(hidden)]
    fn describe_calls(description: &mut Description);

    #[doc(hidden)]
    fn is_inherent(_call: &Self::Call) -> bool {
        false
    }

    #[doc(hidden)]
    fn inherent(&self, _data: &InherentData) -> Option<Self::Call> {
        None
    }

    #[doc(hidden)]
    fn is_unsigned(_call: &Self::Call) -> bool {
        false
    }

    #[doc(hidden)]
    fn unsigned(&self, _call: &Self::Call) -> Result<ValidTransaction, InvalidTransaction> {
        Err(InvalidTransaction::Call)
    }
}

/// A module with a call whose origin is [`Inherent`](crate::Inherent). Every block has that call
/// exactly once, before its transactions. Or the origin is
/// [`OptionalInherent`](crate::OptionalInherent), and a block may lack the call.
pub trait MakesInherent: Calls {
    /// The call for the block being built. Unless it is optional, no block ends without one.
    fn make_inherent(&self, data: &InherentData) -> Option<Self::Call>;
}

/// A call of any module: the type parameter of a module that wraps other calls.
pub trait Dispatch: Encode + Decode + TypeInfo + Sync + 'static {
    /// The most that the call can take.
    fn weight(&self) -> Weight;

    /// Makes the call, and undoes its writes and events if it fails.
    fn dispatch(self, origin: Origin) -> Result<(), DispatchError>;
}

/// What a module does without being called. Mark the module `#[module(hooks)]` to implement it.
///
/// A hook cannot be refused, so its work must be bounded: a hook that panics stops the block.
#[diagnostic::on_unimplemented(message = "`{Self}` has `#[module(hooks)]` but no `impl Hooks`")]
pub trait Hooks {
    /// Runs once, in the first block of a new runtime, before any migration or `on_initialize`.
    /// `from_spec` is the spec version that wrote the storage.
    fn on_upgrade(&self, _from_spec: u32) {}

    /// The changes of the module's storage, by versions that rise one by one from 1. An upgrade
    /// runs those that the chain has not had. Any but the last may go once every chain has had it.
    fn migrations(&self) -> Vec<Migration<'_>> {
        Vec::new()
    }

    /// Gives `who` what it needs from this module to send a transaction, such as funds. It runs only
    /// in the rehearsal of an upgrade, whose state is thrown away.
    fn endow(&self, _who: &AccountId) {}

    /// Runs before a block's extrinsics. Answers its own weight plus that of `on_finalize`.
    fn on_initialize(&self, _number: BlockNumber) -> Weight {
        Weight::ZERO
    }

    /// Runs after a block's extrinsics.
    fn on_finalize(&self, _number: BlockNumber) {}

    /// Adds to the metadata what the fields do not say, such as computed constants.
    fn describe(&self, _description: &mut Description) {}

    /// For storage that is no field of the module.
    #[doc(hidden)]
    fn describe_other_fields(&self, _description: &mut Description) {}

    /// Lists the module's runtime APIs. It runs on an empty state too, so only the answers may
    /// read storage.
    fn serve(&self, _apis: &mut Apis) {}

    /// The module itself, if it charges for transactions. The first such row does.
    fn fees(&self) -> Option<&dyn Fees> {
        None
    }
}

/// What is wrong with a module's genesis settings, for the author of the chain spec.
pub type GenesisError = String;

/// A module's first state. Mark the module `#[module(genesis)]` to implement it.
#[diagnostic::on_unimplemented(message = "`{Self}` has `#[module(genesis)]` but no `impl Genesis`")]
pub trait Genesis {
    /// The module's part of a chain spec.
    type Genesis: Default + Encode + Decode + TypeInfo + 'static;

    /// Settings that suit a test chain with these participants.
    fn preset(&self, _preset: &Preset) -> Self::Genesis {
        Self::Genesis::default()
    }

    /// Writes the first state.
    fn genesis(&self, settings: Self::Genesis) -> Result<(), GenesisError>;
}
