//! Integers of up to 128 bits. They pass as digits, never through a float.

use std::fmt;

use scale_info::TypeDefPrimitive as Primitive;
use serde_json::Value;

use crate::Problem;
use crate::error::shorten;

#[derive(Clone, Copy)]
pub(crate) struct Integer {
    pub(crate) bytes: usize,
    pub(crate) signed: bool,
}

impl Integer {
    pub(crate) fn of(primitive: &Primitive) -> Result<Self, Problem> {
        use Primitive::{I8, I16, I32, I64, I128, U8, U16, U32, U64, U128};
        let bytes = match primitive {
            U8 | I8 => 1,
            U16 | I16 => 2,
            U32 | I32 => 4,
            U64 | I64 => 8,
            U128 | I128 => 16,
            _ => return Err(Problem::Unsupported("an integer of over 128 bits")),
        };
        Ok(Self { bytes, signed: matches!(primitive, I8 | I16 | I32 | I64 | I128) })
    }

    /// The number in `json`, in two's complement.
    pub(crate) fn parse(self, json: &Value) -> Result<u128, Problem> {
        let text = match json {
            Value::Number(number) => number.to_string(),
            Value::String(text) => text.replace('_', ""),
            _ => String::new(),
        };
        let digits = text.strip_prefix('-').unwrap_or(&text);
        if digits.is_empty() || !digits.bytes().all(|digit| digit.is_ascii_digit()) {
            return Err(Problem::expected("a whole number", json));
        }
        let bits = if self.signed { text.parse().map(i128::cast_unsigned) } else { text.parse() };
        bits.ok()
            .filter(|&bits| self.holds(bits))
            .ok_or_else(|| Problem::OutOfRange { found: shorten(&text), ty: self.to_string() })
    }

    pub(crate) fn holds(self, bits: u128) -> bool {
        self.extend(bits) == bits
    }

    /// The number in the low bytes of `bits`.
    pub(crate) fn json(self, bits: u128) -> Value {
        let bits = self.extend(bits);
        if self.signed { bits.cast_signed().into() } else { bits.into() }
    }

    /// Fills what is above this type's bytes with its sign.
    fn extend(self, bits: u128) -> u128 {
        let spare = 128 - 8 * self.bytes;
        if self.signed {
            ((bits << spare).cast_signed() >> spare).cast_unsigned()
        } else {
            bits << spare >> spare
        }
    }
}

impl fmt::Display for Integer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", if self.signed { 'i' } else { 'u' }, 8 * self.bytes)
    }
}
