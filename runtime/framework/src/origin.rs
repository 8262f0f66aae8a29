//! Who makes a call. The type of a call's first argument is its check of the origin.

use crate::DispatchError;
use mortise_primitives::AccountId;

/// Any origin. A call that takes this checks it itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Origin {
    /// The chain's governance.
    Root,
    /// The account that signed the transaction.
    Signed(AccountId),
    /// The block's author, through an inherent.
    Inherent,
    /// Nobody: a transaction without a signature.
    Unsigned,
}

/// Admits a transaction signed by this account.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Signed(pub AccountId);

/// Admits the chain's governance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Root;

/// Admits the block's author, and makes the call its module's inherent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Inherent;

/// As [`Inherent`], for a call that a block may lack. It comes after the other inherents and before
/// any transaction, and must itself refuse to be made too often.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OptionalInherent;

/// Admits a transaction without a signature. It pays no fee, so no block holds one that fails, and
/// the call must itself refuse to be repeated. See [`ValidatesUnsigned`](crate::ValidatesUnsigned).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Unsigned;

/// A check of the origin.
#[diagnostic::on_unimplemented(
    message = "a call's first argument is its origin: `Signed`, `Root`, `Inherent` or `Origin`"
)]
pub trait FromOrigin: Sized {
    /// Admits `origin`, or answers [`DispatchError::BadOrigin`].
    fn from_origin(origin: Origin) -> Result<Self, DispatchError>;
}

impl FromOrigin for Origin {
    fn from_origin(origin: Origin) -> Result<Self, DispatchError> {
        Ok(origin)
    }
}

impl FromOrigin for Signed {
    fn from_origin(origin: Origin) -> Result<Self, DispatchError> {
        match origin {
            Origin::Signed(account) => Ok(Self(account)),
            _ => Err(DispatchError::BadOrigin),
        }
    }
}

impl FromOrigin for Root {
    fn from_origin(origin: Origin) -> Result<Self, DispatchError> {
        (origin == Origin::Root).then_some(Self).ok_or(DispatchError::BadOrigin)
    }
}

impl FromOrigin for Inherent {
    fn from_origin(origin: Origin) -> Result<Self, DispatchError> {
        (origin == Origin::Inherent).then_some(Self).ok_or(DispatchError::BadOrigin)
    }
}

impl FromOrigin for OptionalInherent {
    fn from_origin(origin: Origin) -> Result<Self, DispatchError> {
        Inherent::from_origin(origin).map(|_| Self)
    }
}

impl FromOrigin for Unsigned {
    fn from_origin(origin: Origin) -> Result<Self, DispatchError> {
        (origin == Origin::Unsigned).then_some(Self).ok_or(DispatchError::BadOrigin)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_check_admits_only_its_own_origin() {
        let admits = |origin| {
            [
                Root::from_origin(origin).is_ok(),
                Signed::from_origin(origin).is_ok(),
                Inherent::from_origin(origin).is_ok(),
                OptionalInherent::from_origin(origin).is_ok(),
                Unsigned::from_origin(origin).is_ok(),
            ]
        };
        assert_eq!(admits(Origin::Root), [true, false, false, false, false]);
        assert_eq!(admits(Origin::Signed(AccountId([1; 32]))), [false, true, false, false, false]);
        assert_eq!(admits(Origin::Inherent), [false, false, true, true, false]);
        assert_eq!(admits(Origin::Unsigned), [false, false, false, false, true]);
    }
}
