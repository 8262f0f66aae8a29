//! Making a chain's first state.
//!
//! A runtime reads no JSON. It describes the type of its genesis settings, and the host converts
//! the chain spec to that type.

use crate::call;
use alloc::{string::String, vec::Vec};
use codec::{Decode, Encode};
use mortise_primitives::{AccountId, Digest, SessionKeys};
use scale_info::{PortableRegistry, TypeInfo};

/// Asks for the type of the runtime's genesis settings: its id, and the registry that holds it.
#[derive(Encode, Decode)]
pub struct GenesisType;
call!(GenesisType, "Genesis_type" -> (u32, PortableRegistry));

/// Asks for encoded genesis settings that suit a test chain.
#[derive(Encode, Decode)]
pub struct GenesisPreset(pub Preset);
call!(GenesisPreset, "Genesis_preset" -> Vec<u8>);

/// Writes the first state from encoded genesis settings, or says what is wrong with them.
///
/// The answer is the digest of the genesis header, which has the launch time as its slot and
/// announces session 0. The host has already put the runtime in the state.
#[derive(Encode, Decode)]
pub struct BuildGenesis(pub Vec<u8>);
call!(BuildGenesis, "Genesis_build" -> Result<Digest, String>);

/// Who takes part in a test chain. Each module makes its own settings from this.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Preset {
    /// The first validators.
    pub validators: Vec<(AccountId, SessionKeys)>,
    /// The accounts to give plenty of funds.
    pub funded: Vec<AccountId>,
    /// The account that may act as root.
    pub sudo: Option<AccountId>,
    /// The blocks in a session, if not the runtime's own choice.
    pub session_blocks: Option<u32>,
}
