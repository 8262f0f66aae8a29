//! What a pool asks about a transaction, in Substrate's encoding.

use crate::call;
use alloc::vec::Vec;
use codec::{Decode, Encode};
use mortise_primitives::{AccountId, Extrinsic, Hash, Nonce};
use scale_info::TypeInfo;

/// Asks whether a transaction could go in a block after `at`.
#[derive(Encode, Decode)]
pub struct ValidateTransaction {
    /// Where it came from.
    pub source: TransactionSource,
    /// The transaction.
    pub transaction: Extrinsic,
    /// The hash of the block whose state this is, which that state cannot hold.
    pub at: Hash,
}
call!(
    ValidateTransaction,
    "TaggedTransactionQueue_validate_transaction" -> Result<ValidTransaction, TransactionValidityError>
);

/// Asks for the nonce of an account's next transaction.
#[derive(Encode, Decode)]
pub struct AccountNonce(pub AccountId);
call!(AccountNonce, "AccountNonceApi_account_nonce" -> Nonce);

/// Where a transaction came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub enum TransactionSource {
    /// A block that left the best chain.
    InBlock,
    /// The node itself.
    Local,
    /// A client or a peer.
    External,
}

/// How a pool should order a transaction.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct ValidTransaction {
    /// Higher goes first.
    pub priority: u64,
    /// Tags that other transactions must provide before this one. A nonce's tag is the encoding of
    /// `(account, nonce)`.
    pub requires: Vec<Vec<u8>>,
    /// Tags that this one provides. No two transactions of a chain provide the same tag.
    pub provides: Vec<Vec<u8>>,
    /// For how many more blocks it can be valid.
    pub longevity: u64,
    /// Whether to tell peers of it.
    pub propagate: bool,
}

impl ValidTransaction {
    /// For an unsigned transaction that goes first and does not expire. A pool keeps one of each tag.
    pub fn urgent(tag: Vec<u8>) -> Self {
        let (priority, longevity) = (u64::MAX, u64::MAX);
        Self {
            priority,
            requires: Vec::new(),
            provides: alloc::vec![tag],
            longevity,
            propagate: true,
        }
    }
}

/// Why a transaction is not valid.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo, thiserror::Error)]
pub enum TransactionValidityError {
    /// It breaks a rule.
    #[error(transparent)]
    Invalid(#[from] InvalidTransaction),
    /// The runtime cannot tell.
    #[error(transparent)]
    Unknown(#[from] UnknownTransaction),
}

/// The rule that a transaction breaks. Wallets match on these messages, so they are Substrate's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo, thiserror::Error)]
pub enum InvalidTransaction {
    /// It does not decode, or its call cannot be made this way.
    #[error("Transaction call is not expected")]
    Call,
    /// The sender cannot pay the fee.
    #[error("Inability to pay some fees (e.g. account balance too low)")]
    Payment,
    /// Its nonce is ahead of the account's.
    #[error("Transaction will be valid in the future")]
    Future,
    /// Its nonce was already used.
    #[error("Transaction is outdated")]
    Stale,
    /// The signature does not hold for this chain, runtime version and era.
    #[error("Transaction has a bad signature")]
    BadProof,
    /// The block that its era starts from is no longer known.
    #[error("Transaction has an ancient birth block")]
    AncientBirthBlock,
    /// It is too heavy or too long for what is left of the block.
    #[error("Transaction would exhaust the block limits")]
    ExhaustsResources,
    /// A rule of the runtime's own.
    #[error("Custom error: {0}")]
    Custom(u8),
    /// An inherent was refused.
    #[error("A call was labelled as mandatory, but resulted in an Error.")]
    BadMandatory,
    /// It is an inherent, which only a block's author can add.
    #[error("Transaction dispatch is mandatory; transactions must not be validated.")]
    MandatoryValidation,
    /// The sender's address is not one that can sign.
    #[error("Invalid signing address")]
    BadSigner,
}

/// Why a runtime cannot tell whether a transaction is valid.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo, thiserror::Error)]
pub enum UnknownTransaction {
    /// Its address names no account.
    #[error("Could not lookup information required to validate the transaction")]
    CannotLookup,
    /// It is unsigned, and no module vouches for it.
    #[error("Could not find an unsigned validator for the unsigned transaction")]
    NoUnsignedValidator,
    /// A rule of the runtime's own.
    #[error("Custom error: {0}")]
    Custom(u8),
}
