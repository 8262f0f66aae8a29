//! How a call fails. The encodings are Substrate's, so wallets can name every error.

use crate::{Description, Item, Place};
use codec::{Decode, Encode};
use core::{convert::Infallible, marker::PhantomData};
use scale_info::TypeInfo;

/// What a call returns. `E` is its module's error enum, if it has one.
pub type Outcome<E = Infallible> = Result<(), Failure<E>>;

/// Why a call failed. `?` and [`ensure!`](crate::ensure) convert to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure<E> {
    /// An error of the call's own module.
    Own(E),
    /// An error of another module, or of the framework.
    Other(DispatchError),
}

/// A module's error enum, of at most four bytes. `#[calls]` implements it.
pub trait ModuleError: Encode {}

impl<E: ModuleError> From<E> for Failure<E> {
    fn from(error: E) -> Self {
        Self::Own(error)
    }
}

impl<E> From<DispatchError> for Failure<E> {
    fn from(error: DispatchError) -> Self {
        Self::Other(error)
    }
}

#[doc(hidden)]
impl<E: ModuleError> Failure<E> {
    pub fn in_module(self, index: u8) -> DispatchError {
        match self {
            Self::Own(error) => DispatchError::of_module(index, &error),
            Self::Other(error) => error,
        }
    }
}

#[doc(hidden)]
impl Failure<Infallible> {
    pub fn in_module(self, _: u8) -> DispatchError {
        let Self::Other(error) = self;
        error
    }
}

/// Why a call failed, as the chain records it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
#[non_exhaustive]
pub enum DispatchError {
    /// No reason is given.
    #[codec(index = 0)]
    Other,
    /// An address names no account.
    #[codec(index = 1)]
    CannotLookup,
    /// The caller may not make this call.
    #[codec(index = 2)]
    BadOrigin,
    /// A module refused.
    #[codec(index = 3)]
    Module(ErrorCode),
    /// A number left its range.
    #[codec(index = 8)]
    Arithmetic(ArithmeticError),
}

/// An error of a module.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct ErrorCode {
    /// The module's index.
    pub index: u8,
    /// The encoded error, padded with zeros.
    pub error: [u8; 4],
}

/// How a number left its range.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub enum ArithmeticError {
    /// Too small.
    Underflow,
    /// Too large.
    Overflow,
    /// Divided by zero.
    DivisionByZero,
}

impl DispatchError {
    /// A sum or product was too large.
    pub const OVERFLOW: Self = Self::Arithmetic(ArithmeticError::Overflow);

    /// The record of `error` from the module in row `index`.
    pub fn of_module(index: u8, error: &impl Encode) -> Self {
        let mut code = ErrorCode { index, error: [0; 4] };
        code.error.iter_mut().zip(error.encode()).for_each(|(to, byte)| *to = byte);
        Self::Module(code)
    }
}

/// The field through which a module reports its errors, of the enum `E`, to other modules.
pub struct Errors<E> {
    module: u8,
    error: PhantomData<fn(E)>,
}

impl<E: Encode> Errors<E> {
    #[doc(hidden)]
    pub const fn at(module: u8, _: Place) -> Self {
        const { assert!(size_of::<E>() <= 4, "a module's error must fit in four bytes") };
        Self { module, error: PhantomData }
    }

    /// `error`, marked as this module's, so that any caller can return it.
    pub fn raise(&self, error: E) -> DispatchError {
        DispatchError::of_module(self.module, &error)
    }

    /// As [`Self::raise`], for a failure that may be another module's.
    pub fn flatten(&self, failure: Failure<E>) -> DispatchError {
        match failure {
            Failure::Own(error) => self.raise(error),
            Failure::Other(error) => error,
        }
    }
}

impl<E: TypeInfo + 'static> Item for Errors<E> {
    fn describe(&self, _: &'static str, description: &mut Description) {
        description.error::<E>();
    }
}

/// Returns the error unless the condition holds.
#[macro_export]
macro_rules! ensure {
    ($condition:expr, $error:expr $(,)?) => {
        let holds: bool = $condition;
        if !holds {
            return ::core::result::Result::Err(::core::convert::From::from($error));
        }
    };
}
