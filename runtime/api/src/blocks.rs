//! Building and executing blocks.
//!
//! An author and an importer make the same calls, so that a block which fitted the author's stack
//! fits every importer's: [`InitializeBlock`], [`ApplyExtrinsics`] as often as needed, then
//! [`FinalizeBlock`].

use crate::{TransactionValidityError, call};
use alloc::{collections::BTreeMap, string::String, vec::Vec};
use codec::{Decode, DecodeAll, Encode};
use mortise_primitives::{Block, Extrinsic, Header};
use scale_info::TypeInfo;

/// Starts a block. Only the parent hash, the number, the slot and any forced session of the header
/// count.
#[derive(Encode, Decode)]
pub struct InitializeBlock(pub Header);
call!(InitializeBlock, "Core_initialize_block" -> ());

/// Asks for the inherents of the block that was started.
#[derive(Encode, Decode)]
pub struct InherentExtrinsics(pub InherentData);
call!(InherentExtrinsics, "BlockBuilder_inherent_extrinsics" -> Vec<Extrinsic>);

/// Applies extrinsics in order and answers for each. One that is refused leaves no trace, and how
/// the extrinsics of a block are split into calls makes no difference.
#[derive(Encode, Decode)]
pub struct ApplyExtrinsics(pub Vec<Extrinsic>);
call!(ApplyExtrinsics, "BlockBuilder_apply_extrinsics" -> Vec<Result<Applied, Refusal>>);

/// Ends the block and answers its unsealed header. The call fails if an inherent is missing.
#[derive(Encode, Decode)]
pub struct FinalizeBlock;
call!(FinalizeBlock, "BlockBuilder_finalize_block" -> Header);

/// Executes an unsealed block in one call, which fails unless the block is valid.
#[derive(Encode, Decode)]
pub struct ExecuteBlock(pub Block);
call!(ExecuteBlock, "Core_execute_block" -> ());

/// An extrinsic that is in the block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub enum Applied {
    /// Its call succeeded.
    #[codec(index = 0)]
    Succeeded,
    /// Its call failed and was undone. The sender paid all the same.
    #[codec(index = 1)]
    Failed,
}

/// Why an extrinsic cannot be in the block at this place.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo, thiserror::Error)]
pub enum Refusal {
    /// The transaction is not valid, or does not fit.
    #[codec(index = 0)]
    #[error(transparent)]
    Invalid(#[from] TransactionValidityError),
    /// The inherent of this module had to come first.
    #[codec(index = 1)]
    #[error("the {0} inherent is missing")]
    MissingInherent(String),
    /// The block already has the inherent of this module.
    #[codec(index = 2)]
    #[error("the {0} inherent is repeated")]
    RepeatedInherent(String),
    /// The inherent of this module belongs later in the block.
    #[codec(index = 3)]
    #[error("the {0} inherent is misplaced")]
    MisplacedInherent(String),
    /// The inherent's module refused it.
    #[codec(index = 4)]
    #[error("the {module} inherent is wrong: {reason}")]
    BadInherent {
        /// The module's name.
        module: String,
        /// The name of the module's error.
        reason: String,
    },
    /// The block takes nothing but inherents, as the first block of a new runtime does.
    #[codec(index = 5)]
    #[error("the block takes only inherents")]
    OnlyInherents,
}

/// What an author knows about the world, by tag. The runtime makes its own inherents from it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct InherentData {
    data: ByTag,
}

/// A map in all but its type. Decoding a `BTreeMap` would add 13 KB to every blob.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
struct ByTag(Vec<([u8; 8], Vec<u8>)>);

impl TypeInfo for ByTag {
    type Identity = BTreeMap<[u8; 8], Vec<u8>>;

    fn type_info() -> scale_info::Type {
        Self::Identity::type_info()
    }
}

impl InherentData {
    /// The tag of the block's time: a `u64` of Unix milliseconds.
    pub const TIMESTAMP: [u8; 8] = *b"timstap0";
    /// The tag of the author's newest finalized block: its `Commitment`, then its `Justification`.
    pub const FINALITY: [u8; 8] = *b"finality";
    /// The tag of the candidates that the author finds includable: a list of `Backed`, in any order.
    pub const CANDIDATES: [u8; 8] = *b"parahead";
    /// The tag of what the relay chain has for a parachain's block: a `Mail`.
    pub const MAIL: [u8; 8] = *b"paramail";

    /// Adds `value` under `tag`.
    pub fn with(mut self, tag: [u8; 8], value: &impl Encode) -> Self {
        let ByTag(data) = &mut self.data;
        data.retain(|(other, _)| *other != tag);
        data.insert(data.partition_point(|(other, _)| *other < tag), (tag, value.encode()));
        self
    }

    /// The value under `tag`, if it is there and is a `T`.
    pub fn get<T: Decode>(&self, tag: [u8; 8]) -> Option<T> {
        let (_, value) = self.data.0.iter().rfind(|(other, _)| *other == tag)?;
        T::decode_all(&mut value.as_slice()).ok()
    }
}
