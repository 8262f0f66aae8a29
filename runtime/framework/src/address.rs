//! How wallets name an account in a call or a signature.

use crate::{DispatchError, describe};
use alloc::vec::Vec;
use codec::{Compact, Decode, Encode};
use mortise_primitives::AccountId;
use scale_info::{Type, TypeInfo, TypeParameter, meta_type};

/// An address in Substrate's encoding. Only `Id` names an account.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub enum MultiAddress {
    /// The account itself.
    Id(AccountId),
    /// A short index.
    Index(Compact<()>),
    /// Any bytes.
    Raw(Vec<u8>),
    /// 32 bytes of another kind.
    Address32([u8; 32]),
    /// 20 bytes, as on Ethereum.
    Address20([u8; 20]),
}

impl MultiAddress {
    /// The account that this names.
    pub fn account(&self) -> Result<AccountId, DispatchError> {
        match self {
            Self::Id(account) => Ok(*account),
            _ => Err(DispatchError::CannotLookup),
        }
    }
}

impl From<AccountId> for MultiAddress {
    fn from(account: AccountId) -> Self {
        Self::Id(account)
    }
}

/// Written out because clients find the account type through the first type parameter.
impl TypeInfo for MultiAddress {
    type Identity = Self;

    fn type_info() -> Type {
        let mut ty = describe::enumeration(
            "sp_runtime::multiaddress::MultiAddress",
            &[
                ("Id", 0, "", &[("", "AccountId", meta_type::<AccountId>)]),
                ("Index", 1, "", &[("", "AccountIndex", meta_type::<Compact<()>>)]),
                ("Raw", 2, "", &[("", "Vec<u8>", meta_type::<Vec<u8>>)]),
                ("Address32", 3, "", &[("", "[u8; 32]", meta_type::<[u8; 32]>)]),
                ("Address20", 4, "", &[("", "[u8; 20]", meta_type::<[u8; 20]>)]),
            ],
        );
        ty.type_params = alloc::vec![
            TypeParameter::new("AccountId", Some(meta_type::<AccountId>())),
            TypeParameter::new("AccountIndex", Some(meta_type::<()>())),
        ];
        ty
    }
}
