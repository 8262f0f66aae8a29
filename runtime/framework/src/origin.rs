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
            ]
        };
        assert_eq!(admits(Origin::Root), [true, false, false]);
        assert_eq!(admits(Origin::Signed(AccountId([1; 32]))), [false, true, false]);
        assert_eq!(admits(Origin::Inherent), [false, false, true]);
    }
}
