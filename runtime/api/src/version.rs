//! How a runtime says what it is and what it can answer.

use crate::call;
use alloc::{string::String, vec::Vec};
use codec::{Decode, Encode};
use scale_info::TypeInfo;

/// A family of methods, named `<name>_<method>`, at a version.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Api {
    /// The name.
    pub name: &'static str,
    /// The 8-byte Blake2b of the name.
    pub id: [u8; 8],
    /// The version.
    pub version: u32,
}

impl Api {
    /// `version`, `initialize_block`, `execute_block`.
    pub const CORE: Self = Self::new("Core", 0xdf6acb689907609b, 4);
    /// `metadata`, `metadata_versions`, `metadata_at_version`.
    pub const METADATA: Self = Self::new("Metadata", 0x37e397fc7c91f5e4, 2);
    /// `apply_extrinsic`, `apply_extrinsics`, `finalize_block`, `inherent_extrinsics`.
    pub const BLOCK_BUILDER: Self = Self::new("BlockBuilder", 0x40fe3ad401f8959a, 6);
    /// `validate_transaction`.
    pub const TRANSACTION_QUEUE: Self = Self::new("TaggedTransactionQueue", 0xd2bc9897eed08f15, 3);
    /// `account_nonce`.
    pub const ACCOUNT_NONCE: Self = Self::new("AccountNonceApi", 0xbc9d89904f5b923f, 1);
    /// `query_info`, `query_fee_details`, `query_weight_to_fee`, `query_length_to_fee`.
    pub const TRANSACTION_PAYMENT: Self = Self::new("TransactionPaymentApi", 0x37c8bb1350a9a2a8, 4);
    /// `type`, `preset`, `build`.
    pub const GENESIS: Self = Self::new("Genesis", 0x7680b371fe449e5b, 1);
    /// `report`.
    pub const OFFENCES: Self = Self::new("Offences", 0x4f63f243c7571bf3, 1);
    /// `is_migrating`, `is_on_probation`, `check_state`, `make_probe`.
    pub const UPGRADE: Self = Self::new("Upgrade", 0xb9aba5919ec8c9e8, 1);
    /// `anchor`, `is_proven`, `is_payable`.
    pub const EXCHANGE: Self = Self::new("Exchange", 0xbfc912c7aa34b4fb, 1);
    /// `prove`.
    pub const MESSAGES: Self = Self::new("Messages", 0x63380a1808454eab, 1);
    /// `status`, `transcript`, `transaction`.
    pub const CHAIN_KEY: Self = Self::new("ChainKey", 0x8859198cca983736, 1);
    /// `status`, `terms`, `code`, `is_admissible`, `report`.
    pub const PARACHAINS: Self = Self::new("Parachains", 0xfa210577a49b2d01, 1);

    /// What a runtime must have for a node to build blocks with it, and for clients to replace it.
    pub const REQUIRED: &[Self] = &[
        Self::CORE,
        Self::METADATA,
        Self::BLOCK_BUILDER,
        Self::TRANSACTION_QUEUE,
        Self::ACCOUNT_NONCE,
    ];

    /// What a version does not list, since clients warn of every listed API that they do not know.
    #[doc(hidden)]
    pub const UNLISTED: &[Self] = &[
        Self::GENESIS,
        Self::OFFENCES,
        Self::UPGRADE,
        Self::EXCHANGE,
        Self::MESSAGES,
        Self::CHAIN_KEY,
        Self::PARACHAINS,
    ];

    const fn new(name: &'static str, id: u64, version: u32) -> Self {
        Self { name, id: id.to_be_bytes(), version }
    }
}

/// A runtime's identity, in Substrate's encoding.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct RuntimeVersion {
    /// The name, which an upgrade must keep.
    pub spec_name: String,
    /// The kit that built it.
    pub impl_name: String,
    /// Unused.
    pub authoring_version: u32,
    /// The version, which an upgrade must raise. Transactions are signed for it.
    pub spec_version: u32,
    /// Unused.
    pub impl_version: u32,
    /// The id and version of each API.
    pub apis: Vec<([u8; 8], u32)>,
    /// Rises when the encoding of an existing call changes.
    pub transaction_version: u32,
    /// The trie's state version: always 1.
    pub system_version: u8,
}

impl RuntimeVersion {
    /// The first of [`Api::REQUIRED`] that this runtime lacks, or has in too old a version.
    pub fn missing_api(&self) -> Option<Api> {
        let has = |api: &Api| self.apis.iter().any(|&(id, at)| id == api.id && at >= api.version);
        Api::REQUIRED.iter().copied().find(|api| !has(api))
    }
}

/// Asks a runtime what it is. It must answer on an empty state.
#[derive(Encode, Decode)]
pub struct CoreVersion;
call!(CoreVersion, "Core_version" -> RuntimeVersion);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_id_is_the_hash_of_its_name() {
        for api in Api::REQUIRED.iter().chain(Api::UNLISTED).chain(&[Api::TRANSACTION_PAYMENT]) {
            let hash = blake2b_simd::Params::new().hash_length(8).hash(api.name.as_bytes());
            assert_eq!(api.id, hash.as_bytes(), "{}", api.name);
        }
    }
}
