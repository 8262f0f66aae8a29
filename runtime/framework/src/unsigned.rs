//! Transactions that nobody signs or pays for, such as the reports that nodes make by themselves.

use crate::{Calls, Description, Item, Place};
use codec::Encode;
use core::marker::PhantomData;
use mortise_api::{InvalidTransaction, ValidTransaction};
use mortise_primitives::Extrinsic;

/// A module with calls whose origin is [`Unsigned`](crate::Unsigned).
pub trait ValidatesUnsigned: Calls {
    /// Whether a pool should keep `call`. Anybody can ask for free, so cheap checks come first.
    fn validate_unsigned(&self, call: &Self::Call) -> Result<ValidTransaction, InvalidTransaction>;
}

/// The field through which a module makes unsigned transactions of its calls, the enum `C`.
pub struct UnsignedCalls<C> {
    module: u8,
    call: PhantomData<fn(C)>,
}

impl<C: Encode> UnsignedCalls<C> {
    #[doc(hidden)]
    pub const fn at(module: u8, _: Place) -> Self {
        Self { module, call: PhantomData }
    }

    /// The transaction that makes `call`.
    pub fn transaction(&self, call: &C) -> Extrinsic {
        const VERSION: u8 = 4;
        Extrinsic((VERSION, self.module, call).encode())
    }
}

impl<C> Item for UnsignedCalls<C> {
    fn describe(&self, _: &'static str, _: &mut Description) {}
}
