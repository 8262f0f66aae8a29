//! A module with its types erased, so that the executive is compiled once and not for each module.

use crate::{Calls, Description, Genesis, GenesisError, Hooks, Module, Sampler};
use alloc::vec::Vec;
use codec::{Decode, Encode};
use mortise_api::{InherentData, Preset};
use scale_info::meta_type;

/// One row of a runtime. `runtime!` makes them, for the executive.
#[doc(hidden)]
#[derive(Clone, Copy)]
pub struct Row {
    pub index: u8,
    pub name: &'static str,
    pub has_inherent: bool,
    pub module: &'static dyn AnyModule,
}

impl Row {
    pub const fn new<M: Module + Calls + Hooks + Genesis>(index: u8, module: &'static M) -> Self {
        Self { index, name: M::NAME, has_inherent: M::HAS_INHERENT, module }
    }

    pub fn description(&self) -> Description {
        let mut description = Description::default();
        self.module.describe_all(&mut description);
        description
    }

    pub fn samplers(&self) -> Vec<Sampler> {
        let mut description = Description::for_samplers();
        self.module.describe_all(&mut description);
        description.samplers
    }
}

#[doc(hidden)]
pub trait AnyModule: Hooks + Sync {
    fn describe_all(&self, description: &mut Description);
    fn encoded_inherent(&self, data: &InherentData) -> Option<Vec<u8>>;
    fn encode_preset(&self, preset: &Preset, output: &mut Vec<u8>);
    fn build_genesis(&self, input: &mut &[u8]) -> Result<(), GenesisError>;
}

impl<M: Module + Calls + Hooks + Genesis> AnyModule for M {
    fn describe_all(&self, description: &mut Description) {
        self.describe_fields(description);
        self.describe_other_fields(description);
        description.add(|it| {
            M::describe_calls(it);
            self.describe(it);
            it.genesis = Some(meta_type::<M::Genesis>()).filter(|ty| *ty != meta_type::<()>());
            if let Some(last) = self.migrations().last() {
                it.constant("StorageVersion", "The version of its storage.", &last.version);
            }
        });
    }

    fn encoded_inherent(&self, data: &InherentData) -> Option<Vec<u8>> {
        self.inherent(data).map(|call| call.encode())
    }

    fn encode_preset(&self, preset: &Preset, output: &mut Vec<u8>) {
        self.preset(preset).encode_to(output);
    }

    fn build_genesis(&self, input: &mut &[u8]) -> Result<(), GenesisError> {
        self.genesis(Decode::decode(input).or(Err("the settings do not decode"))?)
    }
}
